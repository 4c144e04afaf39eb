package metadata_test

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/metadata"
)

// A trickster writes entities in which some names only look like SAML's.
type trickster struct {
	*rand.Rand
	certs []string
}

func (w trickster) one(of ...string) string { return of[w.IntN(len(of))] }

func (w trickster) element(prefix, local, attributes, children string) string {
	name := w.one(prefix, prefix, prefix, prefix, prefix, prefix, "x:", "p:") + local
	return fmt.Sprintf("<%s %s>%s</%[1]s>", name, attributes, children)
}

// attribute may come with a namesake, before or after it.
func (w trickster) attribute(name, value, other string) string {
	both := []string{fmt.Sprintf(" %s=%q ", name, value), ""}
	if w.IntN(3) == 0 {
		both[1] = fmt.Sprintf(" %s%s=%q ", w.one("x:", "p:", "q:", "xml:"), name, other)
	}
	w.Shuffle(2, func(i, j int) { both[i], both[j] = both[j], both[i] })
	return both[0] + both[1]
}

func (w trickster) role(local, endpoint string) string {
	scope := w.element("s:", "Scope", w.attribute("regexp", "false", "true")+w.one("", `p:x="urn:mace:shibboleth:metadata:1.0"`), fmt.Sprint(w.IntN(1000), ".example"))
	children := w.element("", "Extensions", "", scope)
	for range 2 {
		cert := w.element("ds:", "X509Certificate", "", w.one(w.certs...))
		children += w.element("", "KeyDescriptor", w.attribute("use", "signing", "encryption"), w.element("ds:", "KeyInfo", "", w.element("ds:", "X509Data", "", cert)))
		children += w.element("", endpoint, w.attribute("Binding", saml.HTTPPostBinding, "urn:other")+
			w.attribute("Location", fmt.Sprint("https://a.example/", w.IntN(1000)), "https://evil.example/"), "")
	}
	return w.element("", local, w.attribute("validUntil", "2030-01-01T00:00:00Z", "2001-01-01T00:00:00Z"), children)
}

func TestCrewjamGetsWhatTheIndexSaw(t *testing.T) {
	w := trickster{rand.New(rand.NewPCG(25, 21)), []string{encoded(newSigner(t)), encoded(newSigner(t))}} //nolint:gosec // seeded
	const prefixes = `xmlns:x="x" xmlns:p="xmlns" xmlns:q="xml" xmlns:ds="http://www.w3.org/2000/09/xmldsig#"`
	blank, compared := read(t, entity(idpID, "", ""), unsigned()), 0
	for range 1500 {
		text := entity(idpID, prefixes, w.role("IDPSSODescriptor", "SingleSignOnService")+w.role("SPSSODescriptor", "AssertionConsumerService"))
		doc := read(t, text, unsigned())
		e, err := doc.Lookup(t.Context(), idpID)
		require.NoError(t, err)
		var index, crewjam []string
		for _, change := range metadata.Diff(blank, doc) {
			index = append(index, change.Value)
		}
		d := descriptorOf(t, doc, idpID)
		role := func(name string, r saml.RoleDescriptor) {
			require.Equal(t, 2030, r.ValidUntil.Year(), text)
			for _, key := range r.KeyDescriptors {
				for _, cert := range key.KeyInfo.X509Data.X509Certificates {
					if der, err := base64.StdEncoding.DecodeString(cert.Data); err == nil {
						crewjam = append(crewjam, fmt.Sprintf("%s %s sha256:%x", name, key.Use, sha256.Sum256(der)))
					}
				}
			}
		}
		for _, r := range d.IDPSSODescriptors {
			role("IDPSSODescriptor", r.RoleDescriptor)
			for _, at := range r.SingleSignOnServices {
				crewjam = append(crewjam, "IDPSSODescriptor SingleSignOnService "+at.Binding+" "+at.Location)
			}
			if r.Extensions != nil {
				for _, s := range r.Extensions.ShibbolethScopes {
					crewjam = append(crewjam, metadata.Scope{Value: s.Value, Regexp: s.Regexp}.String())
				}
			}
			require.Equal(t, len(r.SingleSignOnServices) > 0, strings.Contains(fmt.Sprint(index), "SingleSignOn"), text)
		}
		for _, r := range d.SPSSODescriptors {
			role("SPSSODescriptor", r.RoleDescriptor)
			for _, at := range r.AssertionConsumerServices {
				crewjam = append(crewjam, "SPSSODescriptor AssertionConsumerService "+at.Binding+" "+at.Location)
			}
		}
		slices.Sort(crewjam)
		require.ElementsMatch(t, index, slices.Compact(crewjam), text)
		require.Equal(t, []bool{e.IdP, e.SP}, []bool{len(d.IDPSSODescriptors) > 0, len(d.SPSSODescriptors) > 0}, text)
		require.Subset(t, doc.Warnings(), slices.DeleteFunc(doc.Lint(), func(f metadata.Finding) bool { return f.Code != "bad-attribute" }), text)
		compared += len(index)
	}
	assert.Greater(t, compared, 5000)
}

func TestAKeyInAnotherFormGetsNoPlainAssertion(t *testing.T) {
	keys := newSigner(t)
	for _, form := range []string{`<DEREncodedKeyValue xmlns="http://www.w3.org/2009/xmldsig11#">AA==</DEREncodedKeyValue>`, `<RetrievalMethod URI="#key"/>`} {
		doc := read(t, pair(keys, "", `<KeyDescriptor><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#">`+form+`</KeyInfo></KeyDescriptor>`), unsigned())
		_, err := crewjamLogin(t, doc, keys)
		require.Error(t, err, form)
		assert.Contains(t, fmt.Sprint(doc.Warnings()), "no usable encryption key")
	}
}

func TestListingsAgreeWithLookups(t *testing.T) {
	const over = `validUntil="2020-01-01T00:00:00Z"`
	second := read(t, group("", idp("a", "a.example"), idp("b", "b.example")), unsigned())
	lapsed := read(t, group("", entity("a", over, role())), unsigned())
	down := newFeed(t, metadata.FeedConfig{URL: "https://a.example", Options: unsigned(), FetchOptions: offline(status(500))})
	require.Error(t, down.Ready(t.Context()))
	a := []metadata.Matcher{{EntityID: "a"}}
	for i, tt := range []struct {
		first metadata.Source
		want  string
	}{
		{lapsed, "[b:idp] true"},
		{filter(t, lapsed, nil, a), "[a:idp b:idp] true"},
		{metadata.Chain(lapsed), "[b:idp] true"},
		{down, "[] false"},
		{filter(t, down, a, nil), "[b:idp] false"},
	} {
		chain := metadata.Chain(tt.first, second)
		assert.Equal(t, tt.want, listing(chain), i)
		for _, id := range []string{"a", "b"} {
			assert.Equal(t, strings.Contains(tt.want, id+":"), answer(t, chain, id) == id+".example", i)
		}
	}
}

func TestLintPassesOverWhatIsExcluded(t *testing.T) {
	doc := read(t, group("", entity("a", `validUntil="soon"`, role()), entity("b", "", role(scope("@"))+service), idp("c", "@"), idp("c", "@")), unsigned())
	assert.Equal(t, "bad-valid-until", codes(metadata.Lint(doc, "a")[:1]))
	assert.Equal(t, "no-saml2", codes(metadata.Lint(filter(t, doc, nil, []metadata.Matcher{{Role: metadata.RoleIdP}}))), "only that of the service b")
}

func TestDiffSeesWhichEndpointARequestSelects(t *testing.T) {
	with := func(a, b string) *metadata.Document {
		const acs = "AssertionConsumerService"
		return read(t, entity("sp", "", "<SPSSODescriptor>"+endpoint(acs, "https://a.example", a)+endpoint(acs, "https://b.example", b)+"</SPSSODescriptor>"), unsigned())
	}
	diff := func(from, to *metadata.Document) string {
		return strings.ReplaceAll(fmt.Sprint(metadata.Diff(from, to)), "SPSSODescriptor AssertionConsumerService "+saml.HTTPPostBinding+" https://", "")
	}
	const moved = "[{sp endpoint-added b.example (default)} {sp endpoint-removed a.example (default)}]"
	assert.Equal(t, moved, diff(with(`isDefault="true"`, ""), with("", `isDefault="1"`)))
	assert.Equal(t, moved, diff(with("", ""), with(`isDefault="false"`, "")))
	assert.Equal(t, "[]", diff(with("", ""), with(`isDefault="true"`, "")))
	assert.Equal(t, "[{sp endpoint-added b.example (index=1)} {sp endpoint-removed a.example (index=1)}]", diff(with(`index="1"`, ""), with("", `index="1"`)))
}

func TestTheEndOfADay(t *testing.T) {
	const until = `validUntil="2099-01-31T24:00:00Z"`
	doc := read(t, entity(idpID, until, "<IDPSSODescriptor "+until+"/>"), unsigned())
	want := time.Date(2099, 2, 1, 0, 0, 0, 0, time.UTC)
	assert.Equal(t, []time.Time{want, want}, []time.Time{doc.ValidUntil(), *descriptorOf(t, doc, idpID).IDPSSODescriptors[0].ValidUntil})
	assert.Empty(t, doc.Warnings())
	require.ErrorContains(t, refusal(entity(idpID, `validUntil="2099-01-31T24:00:00.5Z"`, ""), unsigned()), "not a date")
}

func TestAnyEnglishNameComesFirst(t *testing.T) {
	names := `<UIInfo xmlns="urn:oasis:names:tc:SAML:metadata:ui"><DisplayName xml:lang="cy">Prifysgol</DisplayName><DisplayName xml:lang="en-GB">University</DisplayName></UIInfo>`
	assert.Equal(t, "University", slices.Collect(read(t, entity(idpID, "", role(names)), unsigned()).IdPs())[0].Name)
}

func TestALimitIsNamedAtTheLoad(t *testing.T) {
	require.ErrorContains(t, refusal(gzipped(gzipped(gzipped(oneEntity("")))), unsigned()), "limit of 2 layers of gzip")
	doc := read(t, entity(idpID, "", role(scope("example.org"), strings.Repeat("<a/>", 1<<17))), unsigned())
	assert.Contains(t, fmt.Sprint(doc.Warnings()), "limit of 131,072 elements")
}
