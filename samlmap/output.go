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
	attributes = attr.Append(attributes, attr.EPSA, AttributeEPSA, r.epsa)
	attributes = attr.Append(attributes, attr.VPEA, AttributeVPEA, r.vpea)
	if r.grant.legacyName {
		attributes = attr.Append(attributes, attr.VPEA, attr.VPEA.Names().Old, r.vpea)
	}
	return attr.Append(attributes, attr.Assurance, AttributeAssurance, r.assurance)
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
