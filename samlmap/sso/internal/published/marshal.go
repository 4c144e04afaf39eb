package published

import (
	"crypto/rand"
	"encoding/xml"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
)

// securityContact is the contactType of a REFEDS security contact. A second
// attribute says what kind of "other" it is, and crewjam's type has no field for that.
const securityContact = "other"

// Marshal writes a document of [Proxy.SP] or [Proxy.IdP]. signer may be nil.
func Marshal(entity *saml.EntityDescriptor, signer *message.Signer) ([]byte, error) {
	text, err := xml.MarshalIndent(entity, "", "  ")
	if err != nil {
		return nil, err
	}
	doc := etree.NewDocument()
	if err := doc.ReadFromBytes(text); err != nil {
		return nil, err
	}
	root := doc.Root()
	for _, contact := range root.SelectElements("ContactPerson") {
		if contact.SelectAttrValue("contactType", "") == securityContact {
			contact.CreateAttr("xmlns:remd", "http://refeds.org/metadata")
			contact.CreateAttr("remd:contactType", "http://refeds.org/metadata/contactType/security")
		}
	}
	dropRepeatedDefaults(root, "")
	if signer != nil {
		root.CreateAttr("ID", "id-"+rand.Text())
	}
	if err := signer.Sign(root); err != nil {
		return nil, err
	}
	return append(message.Serialize(root), '\n'), nil
}

// dropRepeatedDefaults is for the people who read the document: encoding/xml
// declares the default namespace anew on most elements.
func dropRepeatedDefaults(el *etree.Element, inherited string) {
	space := el.SelectAttrValue("xmlns", inherited)
	if space == inherited {
		el.RemoveAttr("xmlns")
	}
	for _, child := range el.ChildElements() {
		dropRepeatedDefaults(child, space)
	}
}
