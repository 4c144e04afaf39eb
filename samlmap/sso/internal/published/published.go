// Package published makes the proxy's two metadata documents: crewjam's
// descriptors, with what a federation, an IdP and a service need beside them.
package published

import (
	"cmp"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/xml"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/registration"
	"github.com/affilmap/affilmap/samlmap/sso/internal/discovery"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
	"github.com/affilmap/affilmap/samlmap/sso/internal/subject"
)

const (
	mdui      = "urn:oasis:names:tc:SAML:metadata:ui"
	mdattr    = "urn:oasis:names:tc:SAML:metadata:attribute"
	assertion = "urn:oasis:names:tc:SAML:2.0:assertion"
	xmlSpace  = "http://www.w3.org/XML/1998/namespace"

	category      = "http://macedir.org/entity-category"
	certification = "urn:oasis:names:tc:SAML:attribute:assurance-certification"
)

// A Proxy is what both documents say.
type Proxy struct {
	registration.Details
	OtherCertificates []*x509.Certificate // published for signing
	Now               time.Time
}

// SP returns the document for IdPs.
func (p Proxy) SP(sp saml.ServiceProvider, requested []saml.RequestedAttribute, discoveryResponse string) *saml.EntityDescriptor {
	if sp.Key != nil { // lists the key, without a promise to sign every request
		sp.LogoutSignatureMethod = message.Method(sp.Key)
	}
	entity := sp.Metadata()
	role := &entity.SPSSODescriptors[0]
	if sp.AuthnNameIDFormat == saml.UnspecifiedNameIDFormat {
		if role.NameIDFormats = []saml.NameIDFormat{saml.TransientNameIDFormat}; Asks(requested, attr.TargetedID) {
			role.NameIDFormats = []saml.NameIDFormat{saml.PersistentNameIDFormat, saml.TransientNameIDFormat}
		}
	}
	role.Extensions = &saml.Extensions{Other: []saml.ExtensionElement{element(discovery.Protocol, "DiscoveryResponse", "",
		plain("Binding", discovery.Protocol), plain("Location", discoveryResponse), plain("index", "1"))}}
	name := p.Name
	if len(name) == 0 { // the schema wants one
		name = registration.Text{"en": sp.AcsURL.Hostname()}
	}
	isDefault := true
	role.AttributeConsumingServices = []saml.AttributeConsumingService{{
		Index: 1, IsDefault: &isDefault, ServiceNames: localized(name), ServiceDescriptions: localized(p.Description), RequestedAttributes: requested,
	}}
	p.describe(entity, &role.RoleDescriptor,
		entityAttribute(subject.Requirement, requirement(requested)),
		entityAttribute(category, slices.DeleteFunc(slices.Clone(p.Categories), forIdP)...))
	return entity
}

// IdP returns the document for services.
func (p Proxy) IdP(idp *saml.IdentityProvider) *saml.EntityDescriptor {
	entity := idp.Metadata()
	role := &entity.IDPSSODescriptors[0].RoleDescriptor
	if _, decrypts := cmp.Or(idp.EncryptionCertificate, idp.Certificate).PublicKey.(*rsa.PublicKey); !decrypts {
		role.KeyDescriptors = slices.DeleteFunc(role.KeyDescriptors, func(key saml.KeyDescriptor) bool { return key.Use == "encryption" })
	}
	p.describe(entity, role, entityAttribute(category, slices.DeleteFunc(slices.Clone(p.Categories), func(c string) bool { return !forIdP(c) })...))
	return entity
}

// forIdP names the one category that an IdP can be in. The others say what a service does.
func forIdP(category string) bool { return category == discovery.Hidden }

func requirement(requested []saml.RequestedAttribute) string {
	switch subjectID, pairwiseID := Asks(requested, attr.SubjectID), Asks(requested, attr.PairwiseID); {
	case subjectID && pairwiseID:
		return "any"
	case subjectID:
		return "subject-id"
	case pairwiseID:
		return "pairwise-id"
	}
	return "none"
}

func (p Proxy) describe(entity *saml.EntityDescriptor, role *saml.RoleDescriptor, tags ...saml.ExtensionElement) {
	tags = append(tags, entityAttribute(certification, p.Certifications...))
	if tags = slices.DeleteFunc(tags, func(tag saml.ExtensionElement) bool { return len(tag.Children) == 0 }); len(tags) > 0 {
		entity.Extensions = &saml.Extensions{Other: []saml.ExtensionElement{{XMLName: xml.Name{Space: mdattr, Local: "EntityAttributes"}, Children: tags}}}
	}
	if ui := p.uiInfo(); len(ui.Children) > 0 {
		role.Extensions = cmp.Or(role.Extensions, &saml.Extensions{})
		role.Extensions.Other = append(role.Extensions.Other, ui)
	}
	role.ErrorURL = p.ErrorURL
	for _, cert := range p.OtherCertificates {
		key := saml.KeyDescriptor{Use: "signing"}
		key.KeyInfo.X509Data.X509Certificates = []saml.X509Certificate{{Data: base64.StdEncoding.EncodeToString(cert.Raw)}}
		role.KeyDescriptors = append(role.KeyDescriptors, key)
	}
	if len(p.OrganizationName) > 0 {
		entity.Organization = &saml.Organization{OrganizationNames: localized(p.OrganizationName), OrganizationDisplayNames: localized(p.OrganizationName)}
		for _, address := range localized(p.OrganizationURL) {
			entity.Organization.OrganizationURLs = append(entity.Organization.OrganizationURLs, saml.LocalizedURI(address))
		}
	}
	for _, c := range p.Contacts {
		contact := saml.ContactPerson{ContactType: string(c.Type), GivenName: c.Name, EmailAddresses: []string{"mailto:" + strings.TrimPrefix(c.Email, "mailto:")}}
		if c.Type == "security" {
			contact.ContactType = securityContact
		}
		entity.ContactPersons = append(entity.ContactPersons, contact)
	}
	if p.Validity != 0 {
		entity.ValidUntil, entity.CacheDuration, role.ValidUntil = time.Time{}, 0, nil
	}
	if p.Validity > 0 { // a partner that refreshes daily follows a key rollover within a day
		entity.ValidUntil, entity.CacheDuration = p.Now.Add(p.Validity), min(p.Validity/2, 24*time.Hour)
	}
}

func (p Proxy) uiInfo() saml.ExtensionElement {
	ui := element(mdui, "UIInfo", "")
	add := func(local string, text registration.Text) {
		for _, t := range localized(text) {
			ui.Children = append(ui.Children, element(mdui, local, t.Value, xml.Attr{Name: xml.Name{Space: xmlSpace, Local: "lang"}, Value: t.Lang}))
		}
	}
	add("DisplayName", p.Name)
	add("Description", p.Description)
	add("InformationURL", p.InformationURL)
	add("PrivacyStatementURL", p.PrivacyURL)
	if p.LogoURL != "" {
		ui.Children = append(ui.Children, element(mdui, "Logo", p.LogoURL, plain("width", strconv.Itoa(p.LogoWidth)), plain("height", strconv.Itoa(p.LogoHeight))))
	}
	return ui
}

// localized puts English first, for readers that take the first.
func localized(text registration.Text) (names []saml.LocalizedName) {
	for _, language := range slices.Sorted(maps.Keys(text)) {
		at := len(names)
		if language == "en" {
			at = 0
		}
		names = slices.Insert(names, at, saml.LocalizedName{Lang: language, Value: text[language]})
	}
	return names
}

func entityAttribute(name string, values ...string) saml.ExtensionElement {
	attribute := element(assertion, "Attribute", "", plain("Name", name), plain("NameFormat", attr.URIFormat))
	for _, value := range values {
		attribute.Children = append(attribute.Children, element(assertion, "AttributeValue", value))
	}
	return attribute
}

func element(space, local, text string, attributes ...xml.Attr) saml.ExtensionElement {
	return saml.ExtensionElement{XMLName: xml.Name{Space: space, Local: local}, CharData: text, Attrs: attributes}
}

func plain(name, value string) xml.Attr { return xml.Attr{Name: xml.Name{Local: name}, Value: value} }
