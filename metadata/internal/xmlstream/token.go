package xmlstream

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
)

// XMLNamespace is what the prefix "xml" always means.
const XMLNamespace = "http://www.w3.org/XML/1998/namespace"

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
type Name struct{ Prefix, Local, Space string }

// Is reports whether n is the given name, under any prefix.
func (n Name) Is(space, local string) bool { return n.Local == local && n.Space == space }

func (n Name) String() string { return strings.TrimPrefix(n.Prefix+":"+n.Local, ":") }

// An Attr is an attribute other than a namespace declaration.
type Attr struct {
	Name
	Value string
}

// Compare gives the canonical order of attributes.
func (a Attr) Compare(b Attr) int {
	return cmp.Or(strings.Compare(a.Space, b.Space), strings.Compare(a.Local, b.Local))
}

// A Binding is a namespace declaration. The default namespace has no Prefix.
type Binding struct{ Prefix, Space string }

// Compare gives the canonical order of declarations.
func (a Binding) Compare(b Binding) int { return strings.Compare(a.Prefix, b.Prefix) }

// A Token is one piece of a document.
type Token struct {
	Kind     Kind
	Depth    int       // open elements, counting a Start's or End's own: 1 for the root
	Name     Name      // of an element; Local is also a ProcInst's target
	Attrs    []Attr    // of a Start, in canonical order
	Bindings []Binding // of a Start, in canonical order
	Data     []byte    // of Text, a Comment or a ProcInst
	Plain    bool      // it is Text that is known to hold no "&", "<", ">" or carriage return
}

// Attr returns the value of the attribute with this name and no namespace.
func (t *Token) Attr(local string) (string, bool) {
	for _, a := range t.Attrs {
		if a.Is("", local) {
			return a.Value, true
		}
	}
	return "", false
}

// Clone returns a copy that outlives the next call of Next.
func (t *Token) Clone() *Token {
	return &Token{t.Kind, t.Depth, t.Name, slices.Clone(t.Attrs), slices.Clone(t.Bindings), bytes.Clone(t.Data), t.Plain}
}

// Namespaces tracks what each prefix means as elements open and close.
// The zero value binds nothing.
type Namespaces struct {
	current  map[string]string
	shadowed []Binding // what each Bind replaced
	marks    []int     // len(shadowed) at each Open
}

// Open starts an element.
func (n *Namespaces) Open() { n.marks = append(n.marks, len(n.shadowed)) }

// Bind declares a prefix until the current element closes.
func (n *Namespaces) Bind(b Binding) {
	if n.current == nil {
		n.current = map[string]string{}
	}
	n.shadowed = append(n.shadowed, Binding{b.Prefix, n.current[b.Prefix]})
	n.current[b.Prefix] = b.Space
}

// Lookup returns the namespace of a prefix, or "".
func (n *Namespaces) Lookup(prefix string) string { return n.current[prefix] }

// Close ends an element and undoes its bindings.
func (n *Namespaces) Close() {
	mark := n.marks[len(n.marks)-1]
	for _, b := range slices.Backward(n.shadowed[mark:]) {
		if b.Space == "" {
			delete(n.current, b.Prefix)
		} else {
			n.current[b.Prefix] = b.Space
		}
	}
	n.shadowed, n.marks = n.shadowed[:mark], n.marks[:len(n.marks)-1]
}
