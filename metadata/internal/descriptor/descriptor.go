// Package descriptor turns an entity's XML into what crewjam/saml can use.
// crewjam refuses a whole descriptor for one part that it cannot read, so such
// parts are mended or left out first, and never in a way that weakens the rest.
package descriptor

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/metadata/internal/xmlstream"
)

const (
	md  = "urn:oasis:names:tc:SAML:2.0:metadata"
	ds  = "http://www.w3.org/2000/09/xmldsig#"
	xsi = "http://www.w3.org/2001/XMLSchema-instance"

	// MaxElements is the limit for one entity.
	MaxElements = 1 << 17
)

// A Fault is a part that was mended or left out.
type Fault struct{ Code, Problem, Mend string }

type faults []Fault

func (f *faults) add(code, mend, format string, args ...any) {
	const most = 100
	if len(*f) < most {
		*f = append(*f, Fault{Code: code, Problem: fmt.Sprintf(format, args...), Mend: mend})
	}
}

// Decode reads the entity that follows so many start tags of groups in text.
func Decode(text []byte, groups int) (*saml.EntityDescriptor, []Fault, error) {
	entity, err := parse(text, groups)
	if err != nil {
		return nil, nil, err
	}
	var found faults
	found.element(entity, 0)
	// From tokens, since encoding/xml's own scanner refuses some names that ours takes.
	d := new(saml.EntityDescriptor)
	tokens := entity.appendTokens(nil)
	if err := xml.NewTokenDecoder(&tokens).Decode(d); err != nil {
		return nil, found, err
	}
	found.certificates(d)
	return d, found, nil
}

// A node is an element, with its namespaces resolved and its own text joined.
type node struct {
	xml.StartElement
	text     []byte
	children []*node
}

func parse(text []byte, groups int) (*node, error) {
	in := xmlstream.NewReader(bytes.NewReader(text))
	var open []*node
	for elements := 0; elements <= MaxElements; {
		t, err := in.Next()
		switch {
		case err != nil:
			return nil, err
		case t.Depth <= groups:
		case t.Kind == xmlstream.Start:
			open, elements = append(open, newNode(t, in)), elements+1
		case t.Kind == xmlstream.Text:
			open[len(open)-1].text = append(open[len(open)-1].text, t.Data...)
		case t.Kind == xmlstream.End && len(open) == 1:
			return open[0], nil
		case t.Kind == xmlstream.End:
			parent := open[len(open)-2]
			parent.children, open = append(parent.children, open[len(open)-1]), open[:len(open)-1]
		}
	}
	return nil, errors.New("it has more than the limit of 131,072 elements")
}

func newNode(t *xmlstream.Token, in *xmlstream.Reader) *node {
	n := &node{StartElement: xml.StartElement{Name: xml.Name{Space: t.Name.Space, Local: string(t.Name.Local())}}}
	for _, a := range t.Attrs {
		if a.Space == "xmlns" || a.Space == "xml" { // as namespace names: encoding/xml would take them for the prefixes
			continue
		}
		n.Attr = append(n.Attr, xml.Attr{Name: xml.Name{Space: a.Space, Local: string(a.Local())}, Value: string(a.Value)})
		// crewjam resolves this one value, and so needs its prefix.
		if a.Is(xsi, "type") && n.Name.Local == "RoleDescriptor" {
			if prefix, _, ok := strings.Cut(string(a.Value), ":"); ok && in.Lookup(prefix) != "" && !isRoleAttribute(prefix) {
				n.Attr = append(n.Attr, xml.Attr{Name: xml.Name{Space: "xmlns", Local: prefix}, Value: in.Lookup(prefix)})
			}
		}
	}
	return n
}

// isRoleAttribute names the prefixes whose declaration encoding/xml would take
// for the attribute.
func isRoleAttribute(name string) bool {
	return name == "ID" || name == "validUntil" || name == "cacheDuration" || name == "protocolSupportEnumeration" || name == "errorURL"
}

func (n *node) attribute(local string) string {
	for _, a := range n.Attr {
		if a.Name == (xml.Name{Local: local}) {
			return a.Value
		}
	}
	return ""
}

type tokenList []xml.Token

func (n *node) appendTokens(list tokenList) tokenList {
	if list = append(list, n.StartElement); len(n.text) > 0 {
		list = append(list, xml.CharData(n.text))
	}
	for _, child := range n.children {
		list = child.appendTokens(list)
	}
	return append(list, n.End())
}

func (l *tokenList) Token() (xml.Token, error) {
	if len(*l) == 0 {
		return nil, io.EOF
	}
	next := (*l)[0]
	*l = (*l)[1:]
	return next, nil
}
