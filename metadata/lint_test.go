package metadata_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestLint(t *testing.T) {
	good := scope("example.org")
	authority := func(s string) string {
		return "<AttributeAuthorityDescriptor>" + extensions(s) + "</AttributeAuthorityDescriptor>"
	}
	for children, want := range map[string]string{
		role(good) + authority(good):                      "",
		role():                                            "warning no-scope",
		role(scope(" ")):                                  "error empty-scope, warning no-scope",
		role(scope(" example.org")):                       "warning padded-scope",
		role(scope("Example.org")):                        "warning upper-case-scope",
		role(good, scope("@example.org")):                 "error at-in-scope",
		role(good, scope("https://example.org")):          "error not-a-domain",
		role(scope("localhost")):                          "warning not-a-domain",
		role(scope("192.0.2.1")):                          "warning not-a-domain",
		role(scope("ac.uk")):                              "error public-suffix",
		role(scope("github.io")):                          "warning public-suffix",
		role(`<s:Scope regexp="yes">a.example</s:Scope>`): "warning bad-regexp-flag",
		role(good) + authority(scope("a.example")):        "warning misplaced-scope",
		role(good) + scope("a.example"):                   "warning misplaced-scope",
		role(good, "<Scope>a.example</Scope>"):            "warning misplaced-scope",
		extensions(good) + "<SPSSODescriptor/>":           "warning misplaced-scope",
		role(good, pattern("(")):                          "error bad-regexp",
		role(pattern(`^.+\.example\.org$`)):               "",
		role(pattern(`^(.+\.)?example\.org$`)):            "",
		role(pattern(`^([a-z]+\.)*example\.(org|net)$`)):  "",
		role(pattern(`^(a|b)\.example\.org$`)):            "",
		role(pattern(`.+\.example\.org`)):                 "warning regexp-unanchored",
		role(pattern(`a\.example\.org|b\.example\.org$`)): "warning regexp-unanchored",
		role(pattern(`^.+\.example\.org\$`)):              "warning regexp-unanchored",
		role(pattern(`.*`)):                               "warning regexp-unanchored, error regexp-no-domain",
		role(pattern(`^.+\.example\.[a-z]+$`)):            "error regexp-no-domain",
		role(pattern(`^.+\.example.org$`)):                "error regexp-no-domain",
		role(pattern(`^.*example\.org$`)):                 "error public-suffix",
		role(pattern(`^.+\.ac\.uk$`)):                     "error public-suffix",
		role(pattern(`^.+$|^a\.example\.org$`)):           "error regexp-no-domain",
	} {
		var got []string
		for _, f := range read(t, entity(idpID, "", children), unsigned()).Lint() {
			if f.Code == "no-saml2" || f.Code == "no-certificate" { // these entities have only scopes
				continue
			}
			got = append(got, string(f.Severity)+" "+string(f.Code))
			assert.Equal(t, idpID, f.EntityID)
			assert.NotEmpty(t, f.Mend)
		}
		assert.Equal(t, want, strings.Join(got, ", "), children)
	}
}

func TestTheMendForAnAtSignProposesNoDuplicate(t *testing.T) {
	warnings := read(t, entity(idpID, "", role(scope("a.example"), scope("x@a.example"), scope("x@b.example"))), unsigned()).Warnings()
	assert.Equal(t, []string{"remove it: the IdP has the domain after the @ already", "keep only the domain after the @"}, []string{warnings[0].Mend, warnings[1].Mend})
}
