package conformance_test

import (
	"fmt"
	"go/build"
	"log"
	"strings"
	"testing"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap/conformance"
)

func Example() {
	published, err := metadata.NewScopeSet(metadata.Scope{Value: "community.example"})
	if err != nil {
		log.Fatal(err)
	}
	released := []byte(`{"eduperson_scoped_affiliation": ["staff@community.example"]}`)

	findings, err := conformance.CheckClaims(released, published)
	if err != nil {
		log.Fatal(err)
	}
	for _, f := range findings {
		fmt.Println(f)
	}
	// Output: must (eduPerson, eduPersonAffiliation): eduPersonScopedAffiliation "staff@community.example": member@community.example belongs beside it
}

func published(t *testing.T) metadata.ScopeSet {
	t.Helper()
	set, err := metadata.NewScopeSet(metadata.Scope{Value: "c.example"})
	require.NoError(t, err)
	return set
}

func summary(findings []conformance.Finding) string {
	var all []string
	for _, f := range findings {
		all = append(all, string(f.Level)+" "+string(f.Code))
	}
	return strings.Join(all, ", ")
}

func TestCheckClaims(t *testing.T) {
	expand := strings.NewReplacer("EPSA", `"eduperson_scoped_affiliation"`, "VPEA", `"voperson_external_affiliation"`, "ASSURANCE", `"eduperson_assurance"`,
		"AARC/", "https://aarc-community.org/assurance/ATP/", "RAF/", "https://refeds.org/assurance/ATP/")
	for claims, want := range map[string]string{
		``: "",
		`EPSA: ["member@c.example", "staff@c.example"], VPEA: ["member@h.example"], ASSURANCE: ["AARC/ePA-1d", "AARC/ePA-1m", "AARC/vPEA-1m", "RAF/ePA-1m"]`: "",

		`EPSA: ["member@h.example"]`:                                   "should scope-not-published",
		`EPSA: ["member", 7]`:                                          "must malformed, must malformed",
		`VPEA: ["member@a@b"]`:                                         "advice second-at",
		`EPSA: ["boss@a@c.example"]`:                                   "must unknown-affiliation, should scope-not-published, advice second-at",
		`VPEA: ["member@a;staff@b"]`:                                   "must malformed",
		`ASSURANCE: {}`:                                                "must malformed",
		`EPSA: ["boss@c.example"]`:                                     "must unknown-affiliation",
		`VPEA: ["boss@h.example"]`:                                     "advice unknown-affiliation",
		`EPSA: ["student@c.example", "member@h.example"]`:              "must missing-member, should scope-not-published",
		`VPEA: ["student@h.example"]`:                                  "advice missing-member",
		`EPSA: ["Member@c.example"]`:                                   "advice spelling",
		`EPSA: "member@c.example"`:                                     "advice not-an-array",
		`"eduPersonScopedAffiliation": ["member@c.example"]`:           "should wrong-name",
		`EPSA: ["member@c.example"], ASSURANCE: ["RAF/ePA-1d"]`:        "must day-without-month",
		`EPSA: ["member@c.example"], ASSURANCE: ["AARC/ePA-1d"]`:       "must day-without-month",
		`VPEA: ["member@h.example"], ASSURANCE: ["AARC/vPEA-1d"]`:      "must day-without-month",
		`EPSA: ["alum@c.example"], ASSURANCE: ["RAF/ePA-1m"]`:          "advice raf-not-covered",
		`"eduperson_affiliation": "member", ASSURANCE: ["RAF/ePA-1m"]`: "",
		`ASSURANCE: ["AARC/ePA-1m", "AARC/vPEA-1m"]`:                   "advice window-without-attribute, advice window-without-attribute",
		`ASSURANCE: ["AARC/vpea-1m"]`:                                  "advice unknown-window",
	} {
		findings, err := conformance.CheckClaims([]byte("{"+expand.Replace(claims)+"}"), published(t))
		require.NoError(t, err, claims)
		assert.Equal(t, want, summary(findings), claims)
	}
}

func TestAttributeNames(t *testing.T) {
	const (
		epsa, vpea, legacy = "urn:oid:1.3.6.1.4.1.5923.1.1.1.9", "urn:oid:1.3.6.1.4.1.25178.4.1.11", "urn:oid:1.3.6.1.4.1.34998.3.3.1.11"
		mace, uri          = "urn:mace:dir:attribute-def:eduPersonScopedAffiliation", "urn:oasis:names:tc:SAML:2.0:attrname-format:uri"
	)
	for _, tt := range []struct {
		attributes []saml.Attribute
		want       string
	}{
		{[]saml.Attribute{{Name: epsa, NameFormat: uri}, {Name: vpea, NameFormat: uri}, {Name: legacy}}, ""},
		{[]saml.Attribute{{Name: legacy}}, "advice legacy-name"},
		{[]saml.Attribute{{Name: mace}}, "should wrong-name"},
		{[]saml.Attribute{{Name: mace}, {Name: epsa, NameFormat: uri}}, "advice wrong-name"},
		{[]saml.Attribute{{Name: "voPersonExternalAffiliation"}}, "should wrong-name"},
		{[]saml.Attribute{{Name: "urn:example:x", FriendlyName: "eduPersonAssurance"}}, "should wrong-name"},
		{[]saml.Attribute{{Name: epsa}}, "advice name-format"},
	} {
		for i := range tt.attributes {
			tt.attributes[i].Values = []saml.AttributeValue{{Value: "member@c.example"}}
		}
		findings, err := conformance.CheckAssertion(&saml.Assertion{AttributeStatements: []saml.AttributeStatement{{Attributes: tt.attributes}}}, published(t))
		require.NoError(t, err)
		assert.Equal(t, tt.want, summary(findings), tt.attributes[0].Name)
	}
}

func TestBadInput(t *testing.T) {
	_, err := conformance.CheckAssertion(nil, published(t))
	require.EqualError(t, err, "the assertion is nil")
	_, err = conformance.CheckClaims([]byte(`[]`), published(t))
	require.EqualError(t, err, "the claims are not a JSON object")
	_, err = conformance.CheckClaims([]byte(`{"eduperson_assurance": [`+strings.Repeat(`"",`, 1024)+`""]}`), published(t))
	require.ErrorContains(t, err, "limit of 1,024")
}

func TestItDoesNotUseTheMapper(t *testing.T) {
	pkg, err := build.ImportDir(".", 0)
	require.NoError(t, err)
	assert.Contains(t, pkg.Imports, "github.com/affilmap/affilmap/metadata")
	assert.NotContains(t, pkg.Imports, "github.com/affilmap/affilmap/samlmap")
}
