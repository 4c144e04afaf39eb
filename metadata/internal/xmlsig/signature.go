package xmlsig

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/affilmap/affilmap/metadata/internal/c14n"
	"github.com/affilmap/affilmap/metadata/internal/xmlstream"
)

// A reference is what a verified SignedInfo says of the document.
type reference struct {
	wholeDocument bool // URI="" also covers processing instructions outside the root
	method        c14n.Method
	hash          crypto.Hash
	digest        []byte
}

// verifySignedInfo checks the signature value, and returns the one reference
// that it covers.
func verifySignedInfo(root *xmlstream.Token, sig []*xmlstream.Token, trust Trust) (reference, error) {
	signature := tree(sig)
	parts, err := children(signature, "SignedInfo SignatureValue", "KeyInfo", "Object")
	if err != nil {
		return reference{}, err
	}
	info, err := children(parts[0], "CanonicalizationMethod SignatureMethod Reference")
	if err != nil {
		return reference{}, err
	}
	method, err := canonicalization(info[0])
	if err != nil {
		return reference{}, err
	}
	algorithm, err := signatureAlgorithm(algorithmOf(info[1]), trust.AllowWeak)
	if err != nil {
		return reference{}, err
	}
	ref, err := readReference(info[2], root, trust.AllowWeak)
	if err != nil {
		return reference{}, err
	}
	value, err := base64Text(parts[1])
	if err != nil {
		return reference{}, err
	}
	signed, err := canonicalSignedInfo(method, root, sig)
	if err != nil {
		return reference{}, err
	}
	if err = algorithm.verify(trust, signed, value); errors.Is(err, errNoKey) && namesTrustedKey(signature, trust) {
		err = errors.New("the signature does not verify, though the document's own certificate is a configured one: its bytes were changed after it was signed, as by reformatting")
	}
	return ref, err
}

// namesTrustedKey reads KeyInfo, for nothing but the wording of an error.
func namesTrustedKey(signature *etree.Element, trust Trust) bool {
	for _, el := range signature.FindElements("./ds:KeyInfo/ds:X509Data/ds:X509Certificate") {
		der, _ := base64Text(el)
		for _, key := range trust.Keys {
			if encoded, err := x509.MarshalPKIXPublicKey(key); err == nil && bytes.Contains(der, encoded) {
				return true
			}
		}
	}
	return false
}

// canonicalSignedInfo canonicalises the signature's first child. goxmldsig's
// canonicalisers will not do: they ignore #default in a PrefixList, and let an
// ancestor's declarations and xml: attributes override the element's own.
func canonicalSignedInfo(method c14n.Method, root *xmlstream.Token, sig []*xmlstream.Token) ([]byte, error) {
	first := slices.IndexFunc(sig, func(t *xmlstream.Token) bool { return t.Depth == 3 })
	last := slices.IndexFunc(sig, func(t *xmlstream.Token) bool { return t.Depth == 3 && t.Kind == xmlstream.End })
	apex, err := method.Apex(sig[first], root, sig[0])
	if err != nil {
		return nil, err
	}
	w := c14n.Writer{Method: method}
	out := w.Append(nil, apex)
	for _, t := range sig[first+1 : last+1] {
		if out = w.Append(out, t); len(out) > 16<<20 {
			return nil, errors.New("the canonical SignedInfo is larger than the limit of 16 MiB")
		}
	}
	return out, nil
}

func readReference(el *etree.Element, root *xmlstream.Token, allowWeak bool) (ref reference, err error) {
	uri := el.SelectAttr(dsig.URIAttr)
	if uri == nil {
		return ref, errors.New("the signature's Reference has no URI")
	}
	ref.wholeDocument = uri.Value == ""
	if id, _ := root.Attr(dsig.DefaultIdAttr); !ref.wholeDocument && (len(id) == 0 || uri.Value != "#"+string(id)) {
		return ref, fmt.Errorf(`the signature's Reference is to %.100q, not to the root element ("" or its ID)`, uri.Value)
	}
	parts, err := children(el, "Transforms DigestMethod DigestValue")
	if err != nil {
		return ref, err
	}
	transforms, err := children(parts[0], "Transform", "Transform")
	if err != nil {
		return ref, err
	}
	for i, transform := range transforms {
		switch name := algorithmOf(transform); {
		case i == 0 && name == dsig.EnvelopedSignatureAltorithmId.String():
		case i == 1:
			if ref.method, err = canonicalization(transform); err != nil {
				return ref, err
			}
		default:
			return ref, fmt.Errorf("the transform %.100q is not supported here: want enveloped-signature, then at most one canonicalisation", name)
		}
	}
	if ref.hash, err = digestAlgorithm(algorithmOf(parts[1]), allowWeak); err != nil {
		return ref, err
	}
	ref.digest, err = base64Text(parts[2])
	return ref, err
}

func canonicalization(el *etree.Element) (c14n.Method, error) {
	name := algorithmOf(el)
	method := c14n.Method{Comments: strings.HasSuffix(name, "#WithComments")}
	switch dsig.AlgorithmID(name) {
	case dsig.CanonicalXML10RecAlgorithmId, dsig.CanonicalXML10WithCommentsAlgorithmId:
	case dsig.CanonicalXML11AlgorithmId, dsig.CanonicalXML11WithCommentsAlgorithmId:
		method.Version11 = true
	case dsig.CanonicalXML10ExclusiveAlgorithmId, dsig.CanonicalXML10ExclusiveWithCommentsAlgorithmId:
		method.Exclusive, method.Prefixes = true, map[string]bool{}
		if list := el.SelectElement("ec:" + dsig.InclusiveNamespacesTag); list != nil {
			for _, prefix := range strings.Fields(list.SelectAttrValue(dsig.PrefixListAttr, "")) {
				if prefix == "#default" {
					prefix = ""
				}
				method.Prefixes[prefix] = true
			}
		}
	default:
		return method, fmt.Errorf("the canonicalisation or transform %.100q is not supported", name)
	}
	return method, nil
}

// tree builds the signature's element, with prefixes that stand for the
// namespace ("ds", "ec" or "other") and only the attributes that have none.
func tree(sig []*xmlstream.Token) *etree.Element {
	el := etree.NewElement("")
	for _, t := range sig {
		switch t.Kind {
		case xmlstream.Start:
			prefix := "other:"
			switch t.Name.Space {
			case dsig.Namespace:
				prefix = "ds:"
			case dsig.CanonicalXML10ExclusiveAlgorithmId.String():
				prefix = "ec:"
			}
			el = el.CreateElement(prefix + string(t.Name.Local()))
			for _, name := range []string{dsig.AlgorithmAttr, dsig.URIAttr, dsig.PrefixListAttr} {
				if value, ok := t.Attr(name); ok {
					el.CreateAttr(name, string(value))
				}
			}
		case xmlstream.End:
			el = el.Parent()
		case xmlstream.Text:
			el.CreateText(string(t.Data))
		case xmlstream.Comment, xmlstream.ProcInst:
		}
	}
	return el.ChildElements()[0]
}

// children returns el's children, which must be the required ds: elements in
// order, followed by any of the optional ones.
func children(el *etree.Element, required string, optional ...string) ([]*etree.Element, error) {
	got, want := el.ChildElements(), strings.Fields(required)
	for i, child := range got {
		if child.Space != "ds" || i < len(want) && child.Tag != want[i] || i >= len(want) && !slices.Contains(optional, child.Tag) {
			return nil, fmt.Errorf("the signature has an unexpected %.100s in %s: want one each of %s", child.Tag, el.Tag, strings.Join(want, ", "))
		}
	}
	if len(got) < len(want) {
		return nil, fmt.Errorf("the signature has no %s in %s", want[len(got)], el.Tag)
	}
	return got, nil
}

func algorithmOf(el *etree.Element) string { return el.SelectAttrValue(dsig.AlgorithmAttr, "") }

func base64Text(el *etree.Element) ([]byte, error) {
	data, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(el.Text()), ""))
	if err != nil {
		return nil, fmt.Errorf("the signature's %s is not base64: %w", el.Tag, err)
	}
	return data, nil
}
