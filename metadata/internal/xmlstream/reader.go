// Package xmlstream reads XML as tokens in bounded memory. It is encoding/xml
// with the strictness that a signature needs: attribute values are normalised,
// and it refuses duplicate attributes, undeclared prefixes, a DOCTYPE and
// anything beside the one root.
package xmlstream

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

const maxDepth = 100

// A Reader reads the tokens of one document.
type Reader struct {
	in      window
	dec     *xml.Decoder
	skipped int64 // bytes of plain text and known tags that the decoder never saw
	tags    tags
	empty   bool // the last token was <a/>, whose End is still to come

	tok     Token
	open    []Name
	spaces  Namespaces
	started bool // something other than white space has been read
	rooted  bool
}

// NewReader reads UTF-8, whatever encoding the document declares.
func NewReader(utf8 io.Reader) *Reader {
	r := &Reader{in: newWindow(utf8)}
	r.dec = xml.NewDecoder(&r.in)
	r.dec.CharsetReader = func(_ string, in io.Reader) (io.Reader, error) { return in, nil }
	return r
}

// Offset returns the number of bytes up to the end of the last token.
func (r *Reader) Offset() int64 { return r.dec.InputOffset() + r.skipped }

// Next returns the next token, valid until the next call, or io.EOF after a
// whole document. The XML declaration and white space outside the root are
// left out.
func (r *Reader) Next() (*Token, error) {
	for {
		r.tok = Token{Depth: len(r.open), Attrs: r.tok.Attrs[:0], Bindings: r.tok.Bindings[:0]}
		keep, err := r.read()
		if err != nil {
			return nil, r.explain(err)
		}
		if keep {
			r.started = true
			return &r.tok, nil
		}
	}
}

func (r *Reader) explain(err error) error {
	var syntax *xml.SyntaxError
	switch {
	case r.in.err != nil && !errors.Is(r.in.err, io.EOF):
		return r.in.err
	case errors.Is(err, io.EOF) && !r.rooted:
		return errors.New("the document is empty")
	case errors.Is(err, io.EOF) && len(r.open) == 0:
		return io.EOF
	case errors.Is(err, io.EOF), errors.As(err, &syntax) && strings.HasPrefix(syntax.Msg, "unexpected EOF"):
		return fmt.Errorf("line %d: the document is cut short", r.in.line())
	case syntax != nil && syntax.Msg == "invalid UTF-8":
		return fmt.Errorf("line %d: invalid UTF-8; declare the file's encoding or save it as UTF-8", r.in.line())
	case syntax != nil:
		return fmt.Errorf("line %d: not well-formed XML: %.200q", r.in.line(), syntax.Msg)
	}
	return fmt.Errorf("line %d: %w", r.in.line(), err)
}

func (r *Reader) read() (keep bool, err error) {
	if r.empty {
		r.empty = false
		return true, r.end(xml.Name{Space: r.open[len(r.open)-1].Prefix, Local: r.open[len(r.open)-1].Local})
	}
	r.in.start = int(r.Offset() - r.in.base)
	// The decoder holds no byte back, so we can take the next ones past it.
	if r.in.start == r.in.pos && len(r.open) > 0 {
		if text := r.in.plainText(); len(text) > 0 {
			r.skip(len(text))
			r.tok.Kind, r.tok.Data, r.tok.Plain = Text, text, true
			return true, nil
		}
		if known, size := r.tags.find(r.in.buf[r.in.pos:]); known != nil {
			r.skip(size)
			return true, r.tag(known)
		}
	}
	token, err := r.dec.RawToken()
	if err != nil {
		return false, err
	}
	raw := r.in.buf[r.in.start : r.Offset()-r.in.base]
	if len(raw) > maxToken {
		return false, errTokenSize
	}
	switch t := token.(type) {
	case xml.StartElement:
		attrs, err := normalize(t.Attr, raw)
		if err != nil {
			return false, err
		}
		empty := bytes.HasSuffix(raw, []byte("/>"))
		if empty { // take the End that the decoder owes; it reads nothing for it
			_, _ = r.dec.RawToken()
		}
		return true, r.tag(r.tags.remember(raw, &tag{name: t.Name, attrs: attrs, empty: empty}))
	case xml.EndElement:
		return true, r.tag(r.tags.remember(raw, &tag{name: t.Name, end: true}))
	case xml.CharData:
		if len(r.open) == 0 && len(bytes.Trim(raw, " \t\r\n")) > 0 {
			return false, fmt.Errorf("not XML: text %.40q outside the root element", bytes.TrimSpace(raw))
		}
		r.tok.Kind, r.tok.Data = Text, t
		return len(r.open) > 0, nil
	case xml.Comment:
		r.tok.Kind, r.tok.Data = Comment, unixLines(t)
		return true, nil
	case xml.ProcInst:
		if !strings.EqualFold(t.Target, "xml") {
			r.tok.Kind, r.tok.Name.Local, r.tok.Data = ProcInst, t.Target, unixLines(t.Inst)
			return true, nil
		}
		if r.started {
			return false, errors.New("an XML declaration after the start of the document")
		}
		r.started = true
		return false, nil
	}
	if bytes.HasPrefix(bytes.ToLower(raw), []byte("<!doctype html")) {
		return false, errors.New("an HTML page, not metadata (and a DOCTYPE is not allowed)")
	}
	return false, errors.New("a DOCTYPE is not allowed")
}

// unixLines is XML 1.0 §2.11, which the decoder applies to text only.
func unixLines(data []byte) []byte {
	if bytes.IndexByte(data, '\r') < 0 {
		return data
	}
	return bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
}

func (r *Reader) skip(n int) {
	r.in.pos += n
	r.skipped += int64(n)
}

func (r *Reader) tag(t *tag) (err error) {
	switch {
	case t.end:
		return r.end(t.name)
	case r.rooted && len(r.open) == 0:
		return errors.New("a second root element")
	case len(r.open) == maxDepth:
		return errors.New("XML is nested deeper than the limit of 100")
	}
	tok := &r.tok
	r.spaces.Open()
	for _, a := range t.attrs {
		switch {
		case a.Name == xml.Name{Local: "xmlns"}:
			err = r.bind(Binding{"", a.Value})
		case a.Name.Space == "xmlns":
			err = r.bind(Binding{a.Name.Local, a.Value})
		default:
			tok.Attrs = append(tok.Attrs, Attr{Name{Prefix: a.Name.Space, Local: a.Name.Local}, a.Value})
		}
		if err != nil {
			return err
		}
	}
	tok.Name = Name{Prefix: t.name.Space, Local: t.name.Local}
	if err := r.resolve(&tok.Name, true); err != nil {
		return err
	}
	for i := range tok.Attrs {
		if err := r.resolve(&tok.Attrs[i].Name, false); err != nil {
			return err
		}
	}
	if !sortUnique(tok.Attrs, Attr.Compare) || !sortUnique(tok.Bindings, Binding.Compare) {
		return fmt.Errorf("<%.100s> has a duplicate attribute", tok.Name)
	}
	r.open = append(r.open, tok.Name)
	r.rooted, r.empty = true, t.empty
	tok.Kind, tok.Depth = Start, len(r.open)
	return nil
}

func (r *Reader) bind(b Binding) error {
	if b.Prefix == "xmlns" || (b.Prefix == "xml") != (b.Space == XMLNamespace) || b.Prefix != "" && b.Space == "" {
		return fmt.Errorf("the prefix %.100q cannot be bound to %.100q", b.Prefix, b.Space)
	}
	r.spaces.Bind(b)
	r.tok.Bindings = append(r.tok.Bindings, b)
	return nil
}

func (r *Reader) resolve(n *Name, element bool) error {
	switch {
	case strings.IndexByte(n.Local, ':') >= 0:
		return fmt.Errorf("%.100q is not a valid name", n.Local)
	case n.Prefix == "xml":
		n.Space = XMLNamespace
	case n.Prefix != "" || element: // the default namespace is for elements only
		if n.Space = r.spaces.Lookup(n.Prefix); n.Space == "" && n.Prefix != "" {
			return fmt.Errorf("the prefix of %.100q is not declared", n)
		}
	}
	return nil
}

// sortUnique sorts s and reports whether its items all differ.
func sortUnique[T Attr | Binding](s []T, compare func(a, b T) int) bool {
	slices.SortFunc(s, compare)
	for i := 1; i < len(s); i++ {
		if compare(s[i-1], s[i]) == 0 {
			return false
		}
	}
	return true
}

func (r *Reader) end(name xml.Name) error {
	last := len(r.open) - 1
	if last < 0 || r.open[last].Prefix != name.Space || r.open[last].Local != name.Local {
		return fmt.Errorf("</%.100s> does not match its start tag", Name{Prefix: name.Space, Local: name.Local})
	}
	r.tok.Kind, r.tok.Name = End, r.open[last]
	r.open = r.open[:last]
	r.spaces.Close()
	return nil
}
