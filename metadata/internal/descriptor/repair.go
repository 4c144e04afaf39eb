package descriptor

import (
	"encoding/xml"
	"slices"
	"strings"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata/internal/xmlstream"
)

// element mends n and all below it, and reports whether n stays.
func (f *faults) element(n *node, depth int) bool {
	local := n.Name.Local
	switch {
	case local == "Signature": // nobody could verify it once the entity is cut out
		return false
	case isForeign(n.Name.Space, []byte(local)):
		f.add("bad-attribute", "put it in the namespace "+requiredSpace([]byte(local)), "left out the element %s in the namespace %.100q", local, n.Name.Space)
		return false
	case local == "KeySize" && !isNumber(n.text):
		f.add("bad-attribute", "write a number", "left out the KeySize %.50q", n.text)
		return false
	case isEndpoint([]byte(local), []byte(n.attribute("Binding"))) && !f.endpoint(n):
		return false
	case local == "Extensions":
		f.extensions(n)
		return true
	}
	f.attributes(n, depth)
	hadKey := local == "KeyDescriptor" && n.holdsKey()
	n.children = slices.DeleteFunc(n.children, func(child *node) bool { return !f.element(child, depth+1) })
	if hadKey && !n.has("KeyInfo", "X509Data", "X509Certificate") { // so that it counts as a key that we cannot read
		n.children = append(n.children, chain("KeyInfo", "X509Data", "X509Certificate"))
	}
	return true
}

func (n *node) holdsKey() bool {
	return n.Name.Local == "X509Certificate" || isOtherKey([]byte(n.Name.Local)) || slices.ContainsFunc(n.children, (*node).holdsKey)
}

func (n *node) has(path ...string) bool {
	return len(path) == 0 || slices.ContainsFunc(n.children, func(child *node) bool { return child.Name.Local == path[0] && child.has(path[1:]...) })
}

func chain(first string, rest ...string) *node {
	n := &node{StartElement: xml.StartElement{Name: xml.Name{Space: ds, Local: first}}}
	if len(rest) > 0 {
		n.children = []*node{chain(rest[0], rest[1:]...)}
	}
	return n
}

// extensions leaves alone the children that crewjam keeps as plain XML.
func (f *faults) extensions(n *node) {
	for _, child := range n.children {
		switch child.Name {
		case xml.Name{Space: saml.AlgSupportNamespace, Local: "SigningMethod"}, xml.Name{Space: saml.AlgSupportNamespace, Local: "DigestMethod"}:
			f.attributes(child, -1)
		case xml.Name{Space: saml.ShibbolethMetadataNamespace, Local: "Scope"}: // lint reports a bad flag
			flag := child.attribute("regexp")
			if child.Attr = nil; IsRegexp(flag) {
				child.Attr = []xml.Attr{{Name: xml.Name{Local: "regexp"}, Value: "true"}}
			}
		}
	}
}

func (f *faults) endpoint(n *node) bool {
	const mend = "give an http or https URL, or remove it"
	local, location, response := n.Name.Local, n.attribute("Location"), n.attribute("ResponseLocation")
	if !isWebURL([]byte(location)) {
		f.add("bad-endpoint", mend, "left out the %.100s at %.200q", local, location)
		return false
	}
	bad := response != "" && !isWebURL([]byte(response))
	if bad && local != "SingleSignOnService" && local != "AssertionConsumerService" { // responses would go to the wrong place
		f.add("bad-endpoint", mend, "left out the %.100s with the ResponseLocation %.200q", local, response)
		return false
	} else if bad {
		f.add("bad-endpoint", mend, "left out the ResponseLocation %.200q of the %.100s", response, local)
	}
	if bad || response == "" {
		n.Attr = slices.DeleteFunc(n.Attr, func(a xml.Attr) bool { return a.Name.Local == "ResponseLocation" })
	}
	return true
}

func (f *faults) attributes(n *node, depth int) {
	kept := n.Attr[:0]
	for _, a := range n.Attr {
		switch name := a.Name.Local; {
		case a.Name.Space != "" && !readInNamespace(a.Name): // encoding/xml would take x:Location for Location
			continue
		case name == "validUntil" && depth == 0: // the index has judged it
			continue
		case a.Name.Space != "xmlns" && !readable([]byte(name), []byte(a.Value)):
			value, outcome, mend := replacement(name, a.Value)
			if outcome != "" {
				f.add("bad-attribute", mend, "%s=%.50q on the %.100s %s", name, a.Value, n.Name.Local, outcome)
			}
			if a.Value = value; value == "" {
				continue
			}
		}
		kept = append(kept, a)
	}
	n.Attr = kept
}

func readInNamespace(name xml.Name) bool {
	switch name {
	case xml.Name{Space: xmlstream.XMLNamespace, Local: "lang"}, xml.Name{Space: xsi, Local: "type"}, xml.Name{Space: xsi, Local: "nil"},
		xml.Name{Space: saml.X500AttributeNamespace, Local: "Encoding"}:
		return true
	}
	return name.Space == "xmlns"
}

// replacement returns the safe reading of an unreadable value; "" leaves it out.
// There is no outcome to report if the value is right, and only crewjam cannot read it.
func replacement(name, value string) (safe, outcome, mend string) {
	switch trimmed := attr.Trim(value); name {
	case "validUntil":
		const mend = "write it like 2030-01-31T00:00:00Z, or remove it"
		switch until, ok := ParseTime([]byte(value)); {
		case !ok:
			return "0001-01-01T00:00:01Z", "is no date, so that role counts as expired", mend
		case until.IsZero():
			return "", "is read as none, for which old crewjam/saml wrote it", mend
		case trimmed != value:
			return until.Format(time.RFC3339Nano), "is read without its white space", mend
		default:
			return until.Format(time.RFC3339Nano), "", ""
		}
	case "AuthnRequestsSigned", "WantAuthnRequestsSigned", "WantAssertionsSigned":
		return "true", "is no XML boolean, so it counts as true", `write "true" or "false"`
	case "index": // not 0, which another may have
		return "-1", "is no number, so no request can select it by index", "write a number"
	case "use":
		const mend = `write "signing" or "encryption"`
		if use := strings.ToLower(trimmed); use == "signing" || use == "encryption" {
			return use, "is read as " + use, mend
		}
		return unknownUse, "is no use of a key, so the key is left out", mend
	case "cacheDuration":
		return "", "is no duration, and is left out", "write it like PT1H"
	case "MinKeySize", "MaxKeySize":
		return "", "is no number, and is left out", "write a number"
	}
	return "", "is no XML boolean, and is left out", `write "true" or "false"`
}
