package xmlstream

import (
	"bytes"
	"errors"
	"regexp"
)

// [14] CharData, with [67] Reference
func (r *Reader) text(b []byte) (int, error) {
	end := bytes.IndexByte(b, '<')
	if end < 0 {
		return 0, errShort
	}
	r.tok.Kind = Text
	return r.data(b, 0, end, inContent)
}

// data sets the token's Data from b[start:end], and returns end.
func (r *Reader) data(b []byte, start, end int, in place) (at int, err error) {
	if r.tok.Data, r.tok.Plain, at, err = r.characters(b[start:end], in); err != nil {
		return start + at, err
	}
	return end, nil
}

// until reads literal Data from b[start:] up to a terminator, and steps over that.
func (r *Reader) until(b []byte, start int, terminator string) (int, error) {
	length := bytes.Index(b[start:], []byte(terminator))
	if length < 0 {
		return 0, errShort
	}
	end, err := r.data(b, start, start+length, inLiteral)
	if err != nil {
		return end, err
	}
	return end + len(terminator), nil
}

// [40] STag ::= '<' Name (S Attribute)* S? '>'
// [44] EmptyElemTag ::= '<' Name (S Attribute)* S? '/>'
func (r *Reader) startTag(b []byte) (int, error) {
	i, err := r.name(b, 1, &r.tok.Name)
	for err == nil {
		spaced := skipSpace(b, i)
		switch {
		case spaced == len(b), b[spaced] == '/' && spaced+1 == len(b):
			return 0, errShort
		case b[spaced] == '>':
			return spaced + 1, r.openElement()
		case b[spaced] == '/' && b[spaced+1] == '>':
			r.empty = true
			return spaced + 2, r.openElement()
		case spaced == i && len(r.tok.Attrs) > 0:
			return i, malformed("no space between two attributes")
		case spaced == i:
			return i, malformed("%q in the name of an element", b[i:i+1])
		case len(r.tok.Attrs) == maxAttributes:
			return i, errors.New("one XML tag has more than the limit of 65,536 attributes")
		}
		r.tok.Attrs = append(r.tok.Attrs, Attr{})
		i, err = r.attribute(b, spaced, &r.tok.Attrs[len(r.tok.Attrs)-1])
	}
	return i, err
}

// [41] Attribute ::= Name S? '=' S? AttValue
func (r *Reader) attribute(b []byte, i int, a *Attr) (int, error) {
	i, err := r.name(b, i, &a.Name)
	if err != nil {
		return i, err
	}
	equals := skipSpace(b, i)
	quote := skipSpace(b, min(equals+1, len(b)))
	switch {
	case quote == len(b):
		return 0, errShort
	case b[equals] != '=' || b[quote] != '"' && b[quote] != '\'':
		return equals, malformed("the attribute %.100q has no quoted value", a.Raw)
	}
	start := quote + 1
	length := bytes.IndexByte(b[start:], b[quote])
	if length < 0 {
		return 0, errShort
	}
	if a.Value, a.Plain, i, err = r.characters(b[start:start+length], inAttribute); err != nil {
		return start + i, err
	}
	return start + length + 1, nil
}

// [42] ETag ::= '</' Name S? '>'
func (r *Reader) endTag(b []byte) (int, error) {
	end := bytes.IndexByte(b, '>')
	if end < 0 {
		return 0, errShort
	}
	name := b[2:end]
	for len(name) > 0 && isSpace(name[len(name)-1]) {
		name = name[:len(name)-1]
	}
	if len(r.open) == 0 || !bytes.Equal(name, r.open[len(r.open)-1].Raw) {
		return 0, malformed("%.100q does not match its start tag", b[:end+1])
	}
	r.closeElement()
	return end + 1, nil
}

// [15] Comment ::= '<!--' ((Char - '-') | ('-' (Char - '-')))* '-->'
// [18] CDSect ::= '<![CDATA[' (Char* - (Char* ']]>' Char*)) ']]>'
func (r *Reader) declaration(b []byte) (int, error) {
	const comment, cdata, html = "<!--", "<![CDATA[", "<!doctype html"
	switch {
	case bytes.HasPrefix(b, []byte(comment)):
		r.tok.Kind = Comment
		end, err := r.until(b, len(comment), "--")
		switch {
		case err != nil:
			return end, err
		case end == len(b):
			return 0, errShort
		case b[end] != '>':
			return end, malformed("-- inside a comment")
		}
		return end + 1, nil
	case bytes.HasPrefix(b, []byte(cdata)) && len(r.open) == 0:
		return 0, malformed("CDATA outside the root element")
	case bytes.HasPrefix(b, []byte(cdata)):
		r.tok.Kind = Text
		return r.until(b, len(cdata), "]]>")
	case len(b) < len(html):
		return 0, errShort
	case bytes.EqualFold(b[:len(html)], []byte(html)):
		return 0, errors.New("an HTML page, not metadata (and a DOCTYPE is not allowed)")
	}
	return 0, errors.New("a DOCTYPE is not allowed, and <! starts only a comment or CDATA")
}

// [23] XMLDecl ::= '<?xml' VersionInfo EncodingDecl? SDDecl? S? '?>'
var xmlDecl = regexp.MustCompile(`^<\?xml\s+version\s*=\s*("1\.\d+"|'1\.\d+')` +
	`(\s+encoding\s*=\s*("[A-Za-z][\w.-]*"|'[A-Za-z][\w.-]*'))?` +
	`(\s+standalone\s*=\s*("(yes|no)"|'(yes|no)'))?\s*\?>$`)

// [16] PI ::= '<?' PITarget (S (Char* - (Char* '?>' Char*)))? '?>'
func (r *Reader) instruction(b []byte) (size int, silent bool, err error) {
	target := &r.tok.Name
	target.Binding, r.tok.Kind = Binding{}, ProcInst
	i, err := r.name(b, 2, target)
	if err != nil {
		return i, false, err
	}
	start := skipSpace(b, i)
	if size, err = r.until(b, start, "?>"); err != nil {
		return size, false, err
	}
	switch {
	case target.local > 0 || start == i && len(r.tok.Data) > 0:
		return i, false, malformed("the processing instruction %.100q has a bad target", b[:size])
	case !bytes.EqualFold(target.Raw, []byte("xml")):
		return size, false, nil
	case r.started:
		return 0, false, malformed("an XML declaration after the start of the document")
	case !xmlDecl.Match(b[:size]):
		return 0, false, malformed("%.100q is no XML 1.0 declaration", b[:size])
	}
	r.started = true
	return size, true, nil
}
