// Package c14n writes tokens in canonical form: Canonical XML 1.0 and 1.1, and
// Exclusive XML Canonicalization 1.0. It handles whole elements only, which is
// all that an enveloped signature needs.
package c14n

import (
	"errors"
	"slices"

	"github.com/affilmap/affilmap/metadata/internal/xmlstream"
)

// A Method is a canonicalisation algorithm. The zero Method is Canonical XML
// 1.0 without comments, the default of XML Signature.
type Method struct {
	Exclusive bool
	Prefixes  map[string]bool // the PrefixList of Exclusive; "" is #default
	Version11 bool
	Comments  bool
}

// Apex returns the start tag of an element that is canonicalised without its
// ancestors (outermost first), with what it inherits from them.
func (m Method) Apex(start *xmlstream.Token, ancestors ...*xmlstream.Token) (*xmlstream.Token, error) {
	apex := start.Clone()
	for _, ancestor := range slices.Backward(ancestors) {
		apex.Bindings = append(apex.Bindings, ancestor.Bindings...)
		for _, a := range ancestor.Attrs {
			if m.Exclusive || a.Space != xmlstream.XMLNamespace {
				continue
			}
			// C14N 1.1 §2.4: of the xml: attributes, only these are inherited, and base is joined.
			local := string(a.Local())
			if m.Version11 && local != "lang" && local != "space" && local != "base" {
				continue
			}
			if m.Version11 && local == "base" && slices.ContainsFunc(apex.Attrs, func(b xmlstream.Attr) bool { return a.Compare(b) == 0 }) {
				return nil, errors.New("nested xml:base attributes under Canonical XML 1.1 are not supported")
			}
			apex.Attrs = append(apex.Attrs, a)
		}
	}
	// Stable, so that the innermost of each name is the one kept.
	slices.SortStableFunc(apex.Bindings, xmlstream.Binding.Compare)
	apex.Bindings = slices.CompactFunc(apex.Bindings, func(a, b xmlstream.Binding) bool { return a.Prefix == b.Prefix })
	slices.SortStableFunc(apex.Attrs, xmlstream.Attr.Compare)
	apex.Attrs = slices.CompactFunc(apex.Attrs, func(a, b xmlstream.Attr) bool { return a.Compare(b) == 0 })
	return apex, nil
}

// A Writer canonicalises one document or element, a token at a time.
type Writer struct {
	Method

	rendered  xmlstream.Namespaces // the declarations in force in the output
	declare   []xmlstream.Binding
	afterRoot bool
}

// Append appends the canonical form of t to out.
func (w *Writer) Append(out []byte, t *xmlstream.Token) []byte {
	switch t.Kind {
	case xmlstream.Start:
		return w.start(out, t)
	case xmlstream.End:
		w.rendered.Close()
		w.afterRoot = t.Depth == 1
		return append(append(append(out, "</"...), t.Name.Raw...), '>')
	case xmlstream.Text:
		if t.Plain {
			return append(out, t.Data...)
		}
		return appendEscaped(out, t.Data, false)
	case xmlstream.Comment:
		if w.Comments {
			return w.aside(out, t, "<!--"+string(t.Data)+"-->")
		}
	case xmlstream.ProcInst:
		if len(t.Data) == 0 {
			return w.aside(out, t, "<?"+string(t.Name.Raw)+"?>")
		}
		return w.aside(out, t, "<?"+string(t.Name.Raw)+" "+string(t.Data)+"?>")
	}
	return out
}

// aside sets what stands outside the root apart from it by a line feed.
func (w *Writer) aside(out []byte, t *xmlstream.Token, markup string) []byte {
	switch {
	case t.Depth > 0:
		return append(out, markup...)
	case w.afterRoot:
		return append(append(out, '\n'), markup...)
	}
	return append(append(out, markup...), '\n')
}

func (w *Writer) start(out []byte, t *xmlstream.Token) []byte {
	w.rendered.Open()
	w.declare = w.declare[:0]
	for _, b := range t.Bindings {
		if !w.Exclusive || w.Prefixes[b.Prefix] {
			w.need(b)
		}
	}
	if w.Exclusive { // Exclusive C14N §3: the prefixes that this tag visibly uses
		w.need(t.Name.Binding)
		for i := range t.Attrs {
			if a := &t.Attrs[i]; a.Prefix != "" {
				w.need(a.Binding)
			}
		}
		if len(w.declare) > 1 {
			slices.SortFunc(w.declare, xmlstream.Binding.Compare)
		}
	}

	out = append(append(out, '<'), t.Name.Raw...)
	for _, b := range w.declare {
		if out = append(out, " xmlns"...); b.Prefix != "" {
			out = append(append(out, ':'), b.Prefix...)
		}
		out = append(appendEscaped(append(out, `="`...), b.Space, true), '"')
	}
	for i := range t.Attrs {
		a := &t.Attrs[i]
		if out = append(append(append(out, ' '), a.Raw...), `="`...); a.Plain {
			out = append(out, a.Value...)
		} else {
			out = appendEscaped(out, a.Value, true)
		}
		out = append(out, '"')
	}
	return append(out, '>')
}

// need declares b on the current tag, unless the output has it in force.
func (w *Writer) need(b xmlstream.Binding) {
	if b.Prefix != "xml" && w.rendered.Lookup(b.Prefix) != b.Space {
		w.rendered.Bind(b)
		w.declare = append(w.declare, b)
	}
}

// appendEscaped is C14N 1.0 §2.3, for text and attribute nodes.
func appendEscaped[T string | []byte](out []byte, s T, attribute bool) []byte {
	const special uint64 = 1<<'&' | 1<<'<' | 1<<'>' | 1<<'"' | 1<<'\t' | 1<<'\n' | 1<<'\r'
	done := 0
	for i := range len(s) {
		c := s[i]
		if special>>c&1 == 0 {
			continue
		}
		var escaped string
		switch {
		case c == '&':
			escaped = "&amp;"
		case c == '<':
			escaped = "&lt;"
		case c == '\r':
			escaped = "&#xD;"
		case c == '>' && !attribute:
			escaped = "&gt;"
		case c == '"' && attribute:
			escaped = "&quot;"
		case c == '\t' && attribute:
			escaped = "&#x9;"
		case c == '\n' && attribute:
			escaped = "&#xA;"
		default:
			continue
		}
		out = append(append(out, s[done:i]...), escaped...)
		done = i + 1
	}
	return append(out, s[done:]...)
}
