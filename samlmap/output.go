package samlmap

import (
	"slices"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
)

// Attributes returns the release as SAML attributes (G025 §3.1), with sorted
// values and none that is empty. With Community.RAF, prefer [Release.Apply],
// which sees the other attributes that RAF speaks for.
func (r Release) Attributes() []saml.Attribute {
	attributes := make([]saml.Attribute, 0, 4)
	add := func(id attr.ID, name string, texts []string) {
		if len(texts) == 0 {
			return
		}
		values := make([]saml.AttributeValue, len(texts))
		for i, text := range texts {
			values[i] = saml.AttributeValue{Type: "xs:string", Value: text}
		}
		attributes = append(attributes, saml.Attribute{FriendlyName: id.Names().Short, Name: name, NameFormat: attr.URIFormat, Values: values})
	}
	add(attr.EPSA, attr.EPSA.Names().OID, r.epsa)
	add(attr.VPEA, attr.VPEA.Names().OID, r.vpea)
	if r.grant.legacyName {
		add(attr.VPEA, attr.VPEA.Names().Old, r.vpea)
	}
	add(attr.Assurance, attr.Assurance.Names().OID, r.assurance)
	return attributes
}

// Claims returns the release as OIDC claims (G025 §3.2), with sorted values and
// none that is empty.
func (r Release) Claims() map[string][]string {
	claims := map[string][]string{}
	for id, values := range map[attr.ID][]string{attr.EPSA: r.epsa, attr.VPEA: r.vpea, attr.Assurance: r.assurance} {
		if len(values) > 0 {
			claims[id.Names().Claim] = slices.Clone(values)
		}
	}
	return claims
}
