// Package xmlsig verifies a document's enveloped signature in one pass.
//
// The caller sees the document only as the tokens and bytes that go into the
// digest, so it cannot use anything unsigned: not the ds:Signature element, not
// comments, and in the bytes not even a namespace declaration that exclusive
// canonicalisation leaves out.
package xmlsig

import (
	"bytes"
	"crypto"
	"errors"
	"io"

	dsig "github.com/russellhaering/goxmldsig"

	"github.com/affilmap/affilmap/metadata/internal/c14n"
	"github.com/affilmap/affilmap/metadata/internal/xmlstream"
)

// Trust is whose signature counts. KeyInfo never does.
type Trust struct {
	Keys      []crypto.PublicKey
	AllowWeak bool
}

// A Visitor is given the root element's tokens, each with its canonical form.
// Both are valid only during the call, and unverified until Walk returns nil.
type Visitor func(t *xmlstream.Token, canonical []byte) error

// Walk visits the document and returns nil only if a trusted key signed it.
func Walk(r *xmlstream.Reader, trust Trust, visit Visitor) error {
	head, root, sig, err := readHead(r)
	if err != nil {
		return err
	}
	ref, err := verifySignedInfo(root, sig, trust)
	if err != nil {
		return err
	}
	digest := digester{hash: ref.hash.New()}
	err = walk(r, head, ref.method, func(t *xmlstream.Token, canonical []byte) error {
		if t.Depth == 2 && isSignature(t) {
			return errors.New("the root element has more than one signature")
		}
		if t.Depth > 0 || ref.wholeDocument {
			digest.write(canonical)
		}
		if t.Depth == 0 {
			return nil
		}
		return visit(t, canonical)
	})
	if sum := digest.sum(); err == nil && !bytes.Equal(sum, ref.digest) {
		return errors.New("the digest does not match the signature: the document was changed after it was signed")
	}
	return err
}

// WalkUnsigned visits the document and verifies nothing.
func WalkUnsigned(r *xmlstream.Reader, visit Visitor) error {
	return walk(r, nil, c14n.Method{}, func(t *xmlstream.Token, canonical []byte) error {
		if t.Depth == 0 {
			return nil
		}
		return visit(t, canonical)
	})
}

// walk visits head and then the rest of r, without comments.
func walk(r *xmlstream.Reader, head []*xmlstream.Token, method c14n.Method, visit Visitor) error {
	w := c14n.Writer{Method: method}
	var canonical []byte
	var written int64
	for {
		var t *xmlstream.Token
		var err error
		if len(head) > 0 {
			t, head = head[0], head[1:]
		} else if t, err = r.Next(); err == io.EOF { //nolint:errorlint // a wrapped EOF is a failed read
			return nil
		} else if err != nil {
			return err
		}
		// XML Signature §4.4.3.3: a same-document reference drops comments,
		// even before a #WithComments transform.
		if t.Kind == xmlstream.Comment {
			continue
		}
		canonical = w.Append(canonical[:0], t)
		// Exclusive C14N repeats a declaration on every element that uses it.
		if written += int64(len(canonical)); written > 16*r.Offset()+8<<20 {
			return errors.New("the canonical form is more than the limit of 16 times the document's size")
		}
		if err := visit(t, canonical); err != nil {
			return err
		}
	}
}

func isSignature(t *xmlstream.Token) bool {
	return t.Kind == xmlstream.Start && t.Name.Is(dsig.Namespace, dsig.SignatureTag)
}

// readHead reads to the end of the signature, which SAML's schema makes the
// root's first child. The tokens before it wait in head, since only the
// signature says how to canonicalise them.
func readHead(r *xmlstream.Reader) (head []*xmlstream.Token, root *xmlstream.Token, sig []*xmlstream.Token, err error) {
	const maxTokens, maxPieces, maxHead, maxSignature = 4096, 1 << 17, 16 << 20, 1 << 20
	var sigStart int64
	pieces := 0 // tokens and attributes
	for {
		t, err := r.Next()
		if err != nil {
			return nil, nil, nil, err
		}
		switch pieces += 1 + len(t.Attrs); {
		case pieces > maxPieces || len(head)+len(sig) > maxTokens || r.Offset() > maxHead || sig != nil && r.Offset()-sigStart > maxSignature:
			return nil, nil, nil, errors.New("the signature is past the limit of 1 MiB, or does not end within 4,096 tokens, 131,072 attributes and 16 MiB")
		case sig != nil:
			if sig = append(sig, t.Clone()); t.Kind == xmlstream.End && t.Depth == 2 {
				return head, root, sig, nil
			}
		case t.Depth == 2 && isSignature(t):
			sig, sigStart = append(sig, t.Clone()), r.Offset()
		case t.Depth == 2 || t.Kind == xmlstream.End:
			return nil, nil, nil, &UnsignedError{Root: root.Name, Misplaced: signatureFollows(r)}
		case t.Kind == xmlstream.Start:
			root = t.Clone()
			head = append(head, root)
		case t.Kind != xmlstream.Comment:
			head = append(head, t.Clone())
		}
	}
}

// signatureFollows reads on, for nothing but the wording of an error.
func signatureFollows(r *xmlstream.Reader) bool {
	for {
		t, err := r.Next()
		if err != nil || t.Depth == 2 && isSignature(t) {
			return err == nil
		}
	}
}

// An UnsignedError says that the root element does not start with a signature.
type UnsignedError struct {
	Root      xmlstream.Name
	Misplaced bool // a later child is a signature
}

func (e *UnsignedError) Error() string {
	if e.Misplaced {
		return "the signature is in the wrong place, so the document is not signed: ds:Signature must be the root element's first child"
	}
	return "the document is not signed: the root element's first child must be its ds:Signature"
}
