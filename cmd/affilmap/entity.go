package main

import (
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/cmd/affilmap/internal/show"
	"github.com/affilmap/affilmap/metadata"
)

// facts are the rows of a table with a label on each.
type facts [][]string

func (f *facts) add(label string, values ...string) {
	for _, value := range values {
		if value != "" {
			*f = append(*f, []string{label, value})
		}
	}
}

// printEntity shows one entity whole, as a proxy would use it.
func printEntity(out io.Writer, e metadata.Entity, findings []metadata.Finding) error {
	var f facts
	for _, role := range rolesOf(e) {
		if e.SpeaksSAML2(role) {
			f.add("role", string(role))
		} else {
			f.add("role", string(role)+", without SAML 2")
		}
	}
	f.add("name", e.Names()...)
	for s := range e.Scopes.All() {
		f.add("scope", s.String())
	}
	f.add("registrar", e.RegistrationAuthority)
	f.add("category", e.Categories()...)
	f.add("supports", e.Supports()...)
	f.add("certification", e.Certifications()...)
	d, err := e.Descriptor()
	if err == nil {
		f.add("validity", validity(d.ValidUntil))
	}
	show.Line(out, "%s", e.ID)
	show.Table(out, f)
	if err == nil {
		printRoles(out, d)
	}
	f = nil
	for _, found := range findings {
		f.add(fmt.Sprintf("%s %s", found.Severity, found.Code), found.Problem+"; fix: "+found.Mend)
	}
	section(out, "Findings", f)
	return err
}

func printRoles(out io.Writer, d *saml.EntityDescriptor) {
	for _, idp := range d.IDPSSODescriptors {
		var f facts
		f.endpoints("login", idp.SingleSignOnServices)
		f.common(idp.SSODescriptor)
		section(out, "As an IdP", f)
	}
	for _, sp := range d.SPSSODescriptors {
		var f facts
		f.indexed("ACS", sp.AssertionConsumerServices)
		f.common(sp.SSODescriptor)
		section(out, "As a service", f)
	}
	for _, authority := range d.AttributeAuthorityDescriptors {
		var f facts
		f.endpoints("attributes", authority.AttributeServices)
		f.common(saml.SSODescriptor{RoleDescriptor: authority.RoleDescriptor})
		section(out, "As an attribute authority", f)
	}
}

func (f *facts) endpoints(label string, list []saml.Endpoint) {
	for _, e := range list {
		// crewjam keeps no location for a binding that it does not know.
		f.add(label, strings.TrimSpace(strings.TrimPrefix(e.Binding, "urn:oasis:names:tc:SAML:2.0:bindings:")+" "+e.Location))
	}
}

func (f *facts) indexed(label string, list []saml.IndexedEndpoint) {
	for _, e := range list {
		f.endpoints(fmt.Sprintf("%s %d", label, e.Index), []saml.Endpoint{{Binding: e.Binding, Location: e.Location}})
	}
}

func (f *facts) common(role saml.SSODescriptor) {
	f.endpoints("logout", role.SingleLogoutServices)
	f.indexed("artifacts", role.ArtifactResolutionServices)
	for _, key := range role.KeyDescriptors {
		for _, text := range key.KeyInfo.X509Data.X509Certificates {
			der, _ := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text.Data), ""))
			if cert, err := x509.ParseCertificate(der); err == nil { // else it is among the findings
				f.add(cmp.Or(key.Use, "any use"), fmt.Sprintf("sha256:%x", sha256.Sum256(der)))
				f.add("", fmt.Sprintf("%s, %s to %s", cert.Subject, cert.NotBefore.Format(time.DateOnly), cert.NotAfter.Format(time.DateOnly)))
			}
		}
	}
	if role.ValidUntil != nil {
		f.add("validity", validity(*role.ValidUntil))
	}
}
