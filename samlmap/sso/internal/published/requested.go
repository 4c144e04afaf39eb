package published

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
)

// Requested returns the policy's attributes with those that the host keeps, and
// marks the required ones.
func Requested(policy []saml.RequestedAttribute, keep, required []string) ([]saml.RequestedAttribute, error) {
	all := slices.Clone(policy)
	find := func(name string) int {
		return slices.IndexFunc(all, func(a saml.RequestedAttribute) bool { return a.Name == name })
	}
	for _, name := range keep {
		if find(name) < 0 && name != "" {
			all = append(all, saml.RequestedAttribute{Attribute: saml.Attribute{Name: name, NameFormat: formatOf(name), FriendlyName: friendlyName(name)}})
		}
	}
	for _, name := range required {
		i, yes := find(cmp.Or(attr.Identify(name).Names().OID, name)), true
		if i < 0 {
			return nil, fmt.Errorf("Registration.Required has %.200q, which neither the policy nor Keep requests", name)
		}
		all[i].IsRequired = &yes
	}
	return all, nil
}

// Asks reports whether an attribute is among those requested.
func Asks(requested []saml.RequestedAttribute, id attr.ID) bool {
	return slices.ContainsFunc(requested, func(a saml.RequestedAttribute) bool { return a.Name == id.Names().OID })
}

func formatOf(name string) string {
	if strings.Contains(name, ":") {
		return attr.URIFormat
	}
	return "urn:oasis:names:tc:SAML:2.0:attrname-format:basic"
}

// friendlyName knows the attributes that proxies most often keep. For another,
// the end of its Name is the best that we have.
func friendlyName(name string) string {
	common := map[string]string{
		"urn:oid:0.9.2342.19200300.100.1.3": "mail", "urn:oid:0.9.2342.19200300.100.1.1": "uid",
		"urn:oid:2.16.840.1.113730.3.1.241": "displayName", "urn:oid:2.16.840.1.113730.3.1.39": "preferredLanguage",
		"urn:oid:2.5.4.42": "givenName", "urn:oid:2.5.4.4": "sn", "urn:oid:2.5.4.3": "cn", "urn:oid:2.5.4.10": "o",
		"urn:oid:1.3.6.1.4.1.5923.1.1.1.7": "eduPersonEntitlement", "urn:oid:1.3.6.1.4.1.5923.1.1.1.16": "eduPersonOrcid",
	}
	return cmp.Or(attr.Identify(name).Names().Short, common[name], name[strings.LastIndexAny(name, ":/#")+1:], name)
}
