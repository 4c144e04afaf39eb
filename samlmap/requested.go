package samlmap

import (
	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/internal/attr"
)

// RequestedAttributes returns the attributes that the policy can use, for the
// proxy's metadata as an SP. Many IdPs release only what that requests.
func (m *Mapper) RequestedAttributes() (requested []saml.RequestedAttribute) {
	if m.check() != nil {
		return nil
	}
	usable := [attr.Count]bool{attr.EPSA: true, attr.Assurance: true}
	for _, from := range m.issuers {
		usable[attr.VPEA] = usable[attr.VPEA] || from.proxy
	}
	for id := attr.EPA; id <= attr.EPPN; id++ {
		usable[id] = m.home.Infer != InferNone
	}
	for _, kind := range m.identity.Accept {
		usable[attributeOf(kind)] = kind != identifier.PersistentID || m.identity.EntityID != ""
	}
	for id := attr.EPSA; id < attr.Count; id++ {
		if usable[id] {
			requested = append(requested, saml.RequestedAttribute{Attribute: saml.Attribute{Name: id.Names().OID, NameFormat: attr.URIFormat, FriendlyName: id.Names().Short}})
		}
	}
	return requested
}
