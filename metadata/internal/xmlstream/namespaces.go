package xmlstream

import (
	"errors"
	"slices"
	"strings"
)

// XMLNamespace is what the prefix "xml" always means.
const XMLNamespace = "http://www.w3.org/XML/1998/namespace"

const xmlnsNamespace = "http://www.w3.org/2000/xmlns/"

// A Binding is a namespace declaration. The default namespace has no Prefix.
type Binding struct{ Prefix, Space string }

// Compare gives the canonical order of declarations.
func (a Binding) Compare(b Binding) int { return strings.Compare(a.Prefix, b.Prefix) }

// Namespaces tracks what each prefix means as elements open and close.
// The zero value binds nothing.
type Namespaces struct {
	current  map[string]Binding
	standard string    // the default namespace, which is asked for most
	shadowed []Binding // what each Bind replaced
	marks    []int     // len(shadowed) at each Open
}

// Open starts an element.
func (n *Namespaces) Open() { n.marks = append(n.marks, len(n.shadowed)) }

// Bind declares a prefix until the current element closes.
func (n *Namespaces) Bind(b Binding) {
	n.shadowed = append(n.shadowed, Binding{Prefix: b.Prefix, Space: n.Lookup(b.Prefix)})
	n.set(b)
}

func (n *Namespaces) set(b Binding) {
	switch {
	case b.Prefix == "":
		n.standard = b.Space
	case b.Space == "":
		delete(n.current, b.Prefix)
	case n.current == nil:
		n.current = map[string]Binding{b.Prefix: b}
	default:
		n.current[b.Prefix] = b
	}
}

// Lookup returns the namespace of a prefix, or "".
func (n *Namespaces) Lookup(prefix string) string {
	if prefix == "" {
		return n.standard
	}
	return n.current[prefix].Space
}

func (n *Namespaces) binding(prefix []byte) Binding {
	switch string(prefix) {
	case "":
		return Binding{Space: n.standard}
	case "xml":
		return Binding{Prefix: "xml", Space: XMLNamespace}
	}
	return n.current[string(prefix)]
}

// Close ends an element and undoes its bindings.
func (n *Namespaces) Close() {
	mark := n.marks[len(n.marks)-1]
	for i := len(n.shadowed) - 1; i >= mark; i-- {
		n.set(n.shadowed[i])
	}
	n.shadowed, n.marks = n.shadowed[:mark], n.marks[:len(n.marks)-1]
}

// openElement applies the namespace constraints to a whole start tag.
func (r *Reader) openElement() error {
	t := &r.tok
	switch {
	case r.rooted && len(r.open) == 0:
		return malformed("a second root element")
	case len(r.open) == maxDepth:
		return errors.New("XML is nested deeper than the limit of 100")
	}
	r.spaces.Open()
	if err := r.takeDeclarations(); err != nil {
		return err
	}
	if err := r.resolve(&t.Name); err != nil {
		return err
	}
	for i := range t.Attrs {
		if a := &t.Attrs[i]; a.local > 0 { // the default namespace is for elements only
			if err := r.resolve(&a.Name); err != nil {
				return err
			}
		}
	}
	if !sortUnique(t.Attrs, Attr.Compare) || !sortUnique(t.Bindings, Binding.Compare) {
		return malformed("<%.100s> has a duplicate attribute", t.Name.Raw)
	}
	start := len(r.names)
	r.names = append(r.names, t.Name.Raw...)
	t.Name.Raw = r.names[start:]
	r.open, r.rooted = append(r.open, t.Name), true
	t.Kind, t.Depth = Start, len(r.open)
	return nil
}

func (r *Reader) closeElement() {
	last := len(r.open) - 1
	r.tok.Kind, r.tok.Name = End, r.open[last]
	r.open, r.names = r.open[:last], r.names[:len(r.names)-len(r.tok.Name.Raw)]
	r.spaces.Close()
}

// takeDeclarations moves them from the token's attributes to its bindings.
func (r *Reader) takeDeclarations() error {
	t, kept := &r.tok, 0
	for i := range t.Attrs {
		var b Binding
		switch a := &t.Attrs[i]; {
		case string(a.Raw) != "xmlns" && string(a.Raw[:a.local]) != "xmlns:":
			if kept++; kept <= i {
				t.Attrs[kept-1] = *a
			}
			continue
		case len(a.Value) > maxName:
			return errors.New("a namespace name is longer than the limit of 1 KiB")
		case len(r.spaces.shadowed) == maxBindings:
			return errors.New("more than the limit of 4,096 namespace declarations are in force")
		case a.local == 0:
			b = Binding{Space: r.intern(a.Value)}
		default:
			b = Binding{Prefix: r.intern(a.Local()), Space: r.intern(a.Value)}
		}
		// Namespaces §3: reserved prefixes and namespace names, and no prefix undeclaring.
		reserved := b.Prefix == "xmlns" || b.Space == xmlnsNamespace || (b.Prefix == "xml") != (b.Space == XMLNamespace)
		if reserved || b.Prefix != "" && b.Space == "" {
			return malformed("the prefix %.100q cannot be bound to %.100q", b.Prefix, b.Space)
		}
		r.spaces.Bind(b)
		t.Bindings = append(t.Bindings, b)
	}
	t.Attrs = t.Attrs[:kept]
	return nil
}

func (r *Reader) intern(b []byte) string {
	s, known := r.interned[string(b)]
	if !known {
		if len(r.interned) == maxBindings {
			clear(r.interned)
		}
		s = string(b)
		r.interned[s] = s
	}
	return s
}

func (r *Reader) resolve(n *Name) error {
	if n.Binding = r.spaces.binding(n.Raw[:max(0, n.local-1)]); n.Space == "" && n.local > 0 {
		return malformed("the prefix of %.100q is not declared", n.Raw)
	}
	return nil
}

// sortUnique sorts s and reports whether its items all differ.
func sortUnique[T Attr | Binding](s []T, compare func(a, b T) int) bool {
	if len(s) < 2 {
		return true
	}
	slices.SortFunc(s, compare)
	for i := 1; i < len(s); i++ {
		if compare(s[i-1], s[i]) == 0 {
			return false
		}
	}
	return true
}
