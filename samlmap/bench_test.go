package samlmap_test

import (
	"fmt"
	"testing"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

// mapOne returns the work of one login: three home values, one RAF value and
// one membership, with the IdP's scope last among its scopes.
func mapOne(tb testing.TB, scopes, entities int) func() []saml.Attribute {
	tb.Helper()
	federation := map[string][]string{}
	for i := range scopes - 1 {
		federation[idpID] = append(federation[idpID], fmt.Sprintf("school%d.example", i))
	}
	federation[idpID] = append(federation[idpID], "example.org")
	for i := range entities - 1 {
		federation[fmt.Sprintf("https://idp%d.example/idp", i)] = []string{"other.test"}
	}
	doc, err := metadata.Local(federation)
	require.NoError(tb, err)
	m := newMapper(tb, samlmap.Config{Metadata: doc, Community: samlmap.Community{Freshness: freshness.Day}})
	sent := assertionWith(attribute(epsa, "member@example.org", "staff@example.org", "employee@example.org"), attribute(assurance, raf+"ePA-1m"))
	ctx, membership, service := tb.Context(), member("member"), samlmap.Service{ID: spID}

	run := func() []saml.Attribute {
		login, err := m.Accept(ctx, sent)
		if err != nil {
			tb.Fatal(err)
		}
		return m.Release(ctx, login, membership, service).Attributes()
	}
	require.Equal(tb, map[string][]string{
		epsa:      {"member@community.example"},
		vpea:      {"employee@example.org", "member@example.org", "staff@example.org"},
		assurance: {aarc + "ePA-1d", aarc + "ePA-1m", aarc + "vPEA-1m"},
	}, attributesOf(assertionWith(run()...)))
	return run
}

func benchmarkMap(b *testing.B, scopes, entities int) {
	b.Helper()
	run := mapOne(b, scopes, entities)
	b.ReportAllocs()
	for b.Loop() {
		run()
	}
}

func BenchmarkMap(b *testing.B)              { benchmarkMap(b, 1, 1) }
func BenchmarkMap727Scopes(b *testing.B)     { benchmarkMap(b, 727, 1) }
func BenchmarkMap10000Entities(b *testing.B) { benchmarkMap(b, 1, 10000) }

// BenchmarkSignResponse is what crewjam spends on the same login anyway: making
// the assertion and the response, and signing both with RSA-2048.
func BenchmarkSignResponse(b *testing.B) {
	request := newLink(b, "proxy.example", nil).request(b)
	session := &saml.Session{NameID: "someone", CustomAttributes: mapOne(b, 1, 1)()}
	b.ReportAllocs()
	for b.Loop() {
		req := *request
		require.NoError(b, saml.DefaultAssertionMaker{}.MakeAssertion(&req, session))
		require.NoError(b, req.MakeResponse())
	}
}

func TestMapAllocations(t *testing.T) {
	run := mapOne(t, 727, 1)
	assert.LessOrEqual(t, testing.AllocsPerRun(100, func() { run() }), 20.0)
}
