package xmlstream

import (
	"bytes"
	"slices"
	"strings"
)

// A Kind is a type of token.
type Kind uint8

// The kinds of token. An empty element gives a Start and an End.
const (
	Start Kind = iota
	End
	Text
	Comment
	ProcInst
)

// A Name is an element's or attribute's name, with its namespace resolved.
type Name struct {
	Raw     []byte // as written, with its prefix
	Binding        // its prefix and namespace
	local   int    // where the local part starts in Raw
}

// Local returns the name without its prefix.
func (n *Name) Local() []byte { return n.Raw[n.local:] }

// Is reports whether n is the given name, under any prefix.
func (n *Name) Is(space, local string) bool { return string(n.Local()) == local && n.Space == space }

// An Attr is an attribute other than a namespace declaration.
type Attr struct {
	Name
	Value []byte
	Plain bool // see Token.Plain
}

// Compare gives the canonical order of attributes.
func (a Attr) Compare(b Attr) int {
	if a.Space != b.Space {
		return strings.Compare(a.Space, b.Space)
	}
	return bytes.Compare(a.Local(), b.Local())
}

// A Token is one piece of a document. Its bytes belong to the Reader.
type Token struct {
	Kind     Kind
	Depth    int       // open elements, counting a Start's or End's own: 1 for the root
	Name     Name      // of an element, or a ProcInst's target
	Attrs    []Attr    // of a Start, in canonical order
	Bindings []Binding // of a Start, in canonical order
	Data     []byte    // of Text, a Comment or a ProcInst
	Plain    bool      // Data is known to hold nothing that a writer must escape
}

// Attr returns the value of the attribute with this name and no namespace.
func (t *Token) Attr(local string) ([]byte, bool) {
	for i := range t.Attrs {
		if a := &t.Attrs[i]; string(a.Raw) == local {
			return a.Value, true
		}
	}
	return nil, false
}

// Clone returns a copy that outlives the next call of Next.
func (t *Token) Clone() *Token {
	c := *t
	c.Name.Raw, c.Data = bytes.Clone(t.Name.Raw), bytes.Clone(t.Data)
	c.Attrs, c.Bindings = slices.Clone(t.Attrs), slices.Clone(t.Bindings)
	for i, a := range c.Attrs {
		c.Attrs[i].Raw, c.Attrs[i].Value = bytes.Clone(a.Raw), bytes.Clone(a.Value)
	}
	return &c
}
