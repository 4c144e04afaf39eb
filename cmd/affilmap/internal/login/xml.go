package login

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
)

const (
	assertionNS = "urn:oasis:names:tc:SAML:2.0:assertion"
	protocolNS  = "urn:oasis:names:tc:SAML:2.0:protocol"
)

var errMetadata = errors.New("this is SAML metadata, not a login; give it with --metadata, or to affilmap scopes or lint")

func asUTF8(_ string, in io.Reader) (io.Reader, error) { return in, nil }

// checkXML applies the limits before a tree is built.
func checkXML(text string) error {
	const maxDepth, maxNodes = 100, 1 << 17
	if lower := strings.ToLower(strings.TrimSpace(text)); strings.HasPrefix(lower, "<html") || strings.HasPrefix(lower, "<!doctype html") {
		return errors.New("this is an HTML page; copy the value of its SAMLResponse field")
	}
	// Counted on the text, since the decoder holds a whole tag at once.
	if strings.Count(text, "<")+strings.Count(text, "=") > maxNodes {
		return errors.New("the login has more than the limit of 131,072 tags and attributes")
	}
	in := xml.NewDecoder(strings.NewReader(text))
	in.CharsetReader = asUTF8
	for depth, roots := 0, 0; ; {
		token, err := in.Token()
		switch {
		case errors.Is(err, io.EOF) && roots > 0:
			return nil
		case errors.Is(err, io.EOF):
			return errors.New("the XML has no element")
		case err != nil && strings.Contains(err.Error(), "unexpected EOF"):
			return errors.New("the XML is cut short; copy all of it")
		case err != nil:
			return err
		}
		switch token.(type) {
		case xml.Directive:
			return errors.New("a DOCTYPE is not allowed")
		case xml.EndElement:
			depth--
		case xml.StartElement:
			if depth++; depth == 1 {
				roots++
			}
		}
		if depth > maxDepth {
			return errors.New("XML is nested deeper than the limit of 100")
		} else if roots > 1 {
			return errors.New("the XML has a second root element; give one login")
		}
	}
}

func parseXML(text string) (*etree.Element, error) {
	if err := checkXML(text); err != nil {
		return nil, err
	}
	doc := etree.NewDocument()
	doc.ReadSettings.CharsetReader = asUTF8
	if err := doc.ReadFromString(text); err != nil {
		return nil, err
	}
	return doc.Root(), nil
}

// isMetadata reports whether the start of a file is that of SAML metadata.
func isMetadata(head string) bool {
	in := xml.NewDecoder(strings.NewReader(head))
	in.CharsetReader = asUTF8
	for {
		token, err := in.RawToken()
		if start, ok := token.(xml.StartElement); ok || err != nil {
			return start.Name.Local == "EntitiesDescriptor" || start.Name.Local == "EntityDescriptor"
		}
	}
}

func (d decoder) xml(text string) (Login, error) {
	if isMetadata(text) {
		return Login{}, errMetadata
	}
	root, err := parseXML(text)
	if err != nil {
		return Login{}, err
	}
	// An assertion that is cut out of its Response loses the declaration.
	if root.NamespaceURI() == "" && root.Space != "" && strings.HasSuffix(root.Tag, "Assertion") {
		root.CreateAttr("xmlns:"+root.Space, assertionNS)
	}
	return d.element(root)
}

func (d decoder) element(el *etree.Element) (Login, error) {
	switch space := el.NamespaceURI(); {
	case strings.HasPrefix(space, "urn:oasis:names:tc:SAML:1.") || el.SelectAttr("MajorVersion") != nil:
		return Login{}, errors.New("this is SAML 1; only SAML 2.0 logins are supported")
	case space == assertionNS && el.Tag == "Assertion":
		return d.assertion(el)
	case space == assertionNS && el.Tag == "EncryptedAssertion":
		plain, err := d.decrypt(el)
		if err != nil {
			return Login{}, err
		}
		el.AddChild(plain) // where its prefixes are declared
		return d.assertion(plain)
	case space == protocolNS && el.Tag == "Response":
		return d.response(el)
	case space == protocolNS && el.Tag == "AuthnRequest":
		return Login{}, errors.New("this is an AuthnRequest, which asks for a login; copy the SAMLResponse that answers it")
	case el.Tag == "Envelope" || el.Tag == "ArtifactResponse":
		if response := el.FindElement(".//Response"); response != nil {
			return d.element(response)
		}
	}
	return Login{}, fmt.Errorf("not a login: the root element is <%.100s> in namespace %.100q, not a SAML 2.0 Assertion or Response", el.Tag, el.NamespaceURI())
}

func (d decoder) response(el *etree.Element) (Login, error) {
	var codes []string
	for code := el.FindElement("./Status/StatusCode"); code != nil; code = code.SelectElement("StatusCode") {
		codes = append(codes, attr.Trim(code.SelectAttrValue("Value", "")))
	}
	if len(codes) > 0 && codes[0] != saml.StatusSuccess {
		status := fmt.Sprintf("%.300q", strings.Join(codes, " / "))
		if message := el.FindElement("./Status/StatusMessage"); message != nil {
			status += fmt.Sprintf(", with the message %.300q", attr.Trim(message.Text()))
		}
		return Login{}, fmt.Errorf("this is an error Response, not a login: its status is %s", status)
	}
	switch found := append(el.SelectElements("Assertion"), el.SelectElements("EncryptedAssertion")...); len(found) {
	case 0:
		return Login{}, errors.New("the Response holds no assertion")
	case 1:
		return d.element(found[0])
	default:
		return Login{}, fmt.Errorf("the Response holds %d assertions; copy out the one that you mean", len(found))
	}
}

// assertion reads el as crewjam does, so that we explain what a proxy sees.
func (d decoder) assertion(el *etree.Element) (Login, error) {
	closed, err := d.decryptParts(el)
	if err != nil {
		return Login{}, err
	}
	dropForeignAttributes(el)
	alone := el.Copy()
	declared := map[string]bool{}
	for holder := el; holder != nil; holder = holder.Parent() {
		for _, a := range holder.Attr {
			if key := a.FullKey(); (a.Space == "xmlns" || key == "xmlns") && !declared[key] {
				if declared[key] = true; holder != el {
					alone.Attr = append(alone.Attr, etree.Attr{Space: a.Space, Key: a.Key, Value: a.Value})
				}
			}
		}
	}
	text, err := etree.NewDocumentWithRoot(alone).WriteToBytes()
	if err != nil {
		return Login{}, err
	}
	var a saml.Assertion
	if err := xml.Unmarshal(text, &a); err != nil {
		return Login{}, fmt.Errorf("crewjam/saml cannot read the assertion: %w", err)
	}
	return Login{Assertion: &a, Issuer: attr.Trim(a.Issuer.Value), Hints: assertionHints(el), Closed: closed}, nil
}

// dropForeignAttributes keeps encoding/xml from taking x:Name for Name, as
// crewjam does before it reads a message.
func dropForeignAttributes(el *etree.Element) {
	el.Attr = slices.DeleteFunc(el.Attr, func(a etree.Attr) bool {
		return a.Space != "" && a.Space != "xmlns" && a.Key != "type" && a.Key != "nil"
	})
	for _, child := range el.ChildElements() {
		dropForeignAttributes(child)
	}
}
