package samlmap_test

import (
	"strings"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

// Written out, so that a slip in the product's table of names shows.
const (
	epsa       = "urn:oid:1.3.6.1.4.1.5923.1.1.1.9"
	vpea       = "urn:oid:1.3.6.1.4.1.25178.4.1.11"
	legacyVPEA = "urn:oid:1.3.6.1.4.1.34998.3.3.1.11"
	assurance  = "urn:oid:1.3.6.1.4.1.5923.1.1.1.11"
	epa        = "urn:oid:1.3.6.1.4.1.5923.1.1.1.1"
	eppa       = "urn:oid:1.3.6.1.4.1.5923.1.1.1.5"
	eppn       = "urn:oid:1.3.6.1.4.1.5923.1.1.1.6"
	homeOrg    = "urn:oid:1.3.6.1.4.1.25178.1.2.9"

	epsaClaim      = "eduperson_scoped_affiliation"
	vpeaClaim      = "voperson_external_affiliation"
	assuranceClaim = "eduperson_assurance"

	aarc    = "https://aarc-community.org/assurance/ATP/"
	raf     = "https://refeds.org/assurance/ATP/"
	bareRAF = "https://refeds.org/assurance"

	idpID = "https://idp.example.org/idp"
	spID  = "https://sp.example.com"
)

type claims = map[string][]string

func issued() time.Time { return time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC) }

func attribute(name string, values ...string) saml.Attribute {
	a := saml.Attribute{Name: name}
	for _, v := range values {
		a.Values = append(a.Values, saml.AttributeValue{Value: v})
	}
	return a
}

func assertionWith(attributes ...saml.Attribute) *saml.Assertion {
	return &saml.Assertion{
		Issuer: saml.Issuer{Value: idpID}, IssueInstant: issued(),
		AttributeStatements: []saml.AttributeStatement{{Attributes: attributes}},
	}
}

func attributesOf(a *saml.Assertion) map[string][]string {
	all := map[string][]string{}
	for _, statement := range a.AttributeStatements {
		for _, attribute := range statement.Attributes {
			for _, v := range attribute.Values {
				all[attribute.Name] = append(all[attribute.Name], v.Value)
			}
		}
	}
	return all
}

func local(t require.TestingT, scopes ...string) *metadata.Document {
	doc, err := metadata.Local(map[string][]string{idpID: scopes})
	require.NoError(t, err)
	return doc
}

// newMapper fills in an IdP of example.org, community.example, and the clock.
func newMapper(t require.TestingT, cfg samlmap.Config) *samlmap.Mapper {
	if cfg.Metadata == nil {
		cfg.Metadata = local(t, "example.org")
	}
	if cfg.Community.Scopes == nil {
		cfg.Community.Scopes = []string{"community.example"}
	}
	if cfg.Now == nil {
		cfg.Now = issued
	}
	m, err := samlmap.New(cfg)
	require.NoError(t, err)
	return m
}

func member(values ...string) samlmap.Membership { return samlmap.Membership{Community: values} }

// fates lists decisions as "value reason", with the ATP prefixes shortened.
func fates(decisions []samlmap.Decision) []string {
	var all []string
	for _, d := range decisions {
		all = append(all, strings.NewReplacer(aarc, "AARC/", raf, "RAF/").Replace(d.Value)+" "+string(d.Reason))
	}
	return all
}
