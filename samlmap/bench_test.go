package samlmap_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/sample"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

const pairs = 100 // of an IdP and a service

func sampleFederation(tb testing.TB) []byte {
	tb.Helper()
	var text bytes.Buffer
	require.NoError(tb, sample.Write(&text, 2*pairs))
	return text.Bytes()
}

// logins returns all that a proxy asks of affilmap in one login, for each pair in
// turn: the IdP's descriptor twice, the service's twice, Accept, Release and Apply.
func logins(tb testing.TB, federation []byte) func() *saml.Assertion {
	tb.Helper()
	doc, err := metadata.Read(bytes.NewReader(federation), metadata.Options{InsecureUnsigned: true})
	require.NoError(tb, err)
	m := newMapper(tb, samlmap.Config{Metadata: doc, Community: samlmap.Community{Freshness: freshness.Day}})
	var sent [pairs]*saml.Assertion
	var serviceIDs [pairs]string
	for i := range pairs {
		scope := fmt.Sprintf("@org%d.example", 2*i)
		sent[i] = assertionWith(attribute(epsa, "member"+scope, "staff"+scope, "employee"+scope), attribute(assurance, raf+"ePA-1m"),
			attribute("urn:oid:0.9.2342.19200300.100.1.3", "someone"+scope), attribute("urn:oid:2.16.840.1.113730.3.1.241", "Some One"))
		sent[i].Issuer.Value, serviceIDs[i] = sample.EntityID(2*i), sample.EntityID(2*i+1)
	}
	must := func(err error) {
		if err != nil {
			tb.Fatal(err)
		}
	}
	ctx, services, turn := tb.Context(), metadata.ServiceProviders(doc), -1
	return func() *saml.Assertion {
		turn = (turn + 1) % pairs
		var req saml.IdpAuthnRequest
		for range 2 {
			idp, err := metadata.LookupIdP(ctx, doc, sent[turn].Issuer.Value)
			must(err)
			_, err = idp.Descriptor()
			must(err)
			req.ServiceProviderMetadata, err = services.GetServiceProvider(nil, serviceIDs[turn])
			must(err)
		}
		login, err := m.Accept(ctx, sent[turn])
		must(err)
		out := new(saml.Assertion)
		_, err = m.Release(ctx, login, member("member"), samlmap.ServiceOf(&req)).Apply(out)
		must(err)
		return out
	}
}

func BenchmarkLogin(b *testing.B) {
	login := logins(b, sampleFederation(b))
	for range pairs {
		login()
	}
	b.ReportAllocs()
	for b.Loop() {
		login()
	}
}

// BenchmarkColdLogin is the first login of an IdP and a service after a load.
func BenchmarkColdLogin(b *testing.B) {
	federation := sampleFederation(b)
	var login func() *saml.Assertion
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if i%pairs == 0 {
			b.StopTimer()
			login = logins(b, federation)
			b.StartTimer()
		}
		login()
	}
}

// BenchmarkSignResponse is what crewjam spends on the same login anyway: making
// the assertion and the response, and signing both with RSA-2048.
func BenchmarkSignResponse(b *testing.B) {
	request := newLink(b, "proxy.example", nil).request(b)
	session := &saml.Session{NameID: "someone", CustomAttributes: logins(b, sampleFederation(b))().AttributeStatements[0].Attributes}
	b.ReportAllocs()
	for b.Loop() {
		req := *request
		require.NoError(b, saml.DefaultAssertionMaker{}.MakeAssertion(&req, session))
		require.NoError(b, req.MakeResponse())
	}
}

func TestALoginParsesNoXMLTheSecondTime(t *testing.T) {
	login := logins(t, sampleFederation(t))
	assert.Equal(t, map[string][]string{
		epsa:      {"member@community.example"},
		vpea:      {"employee@org0.example", "member@org0.example", "staff@org0.example"},
		assurance: {aarc + "ePA-1d", aarc + "ePA-1m", aarc + "vPEA-1m"},
	}, attributesOf(login()))
	for range pairs {
		login()
	}
	assert.Less(t, testing.AllocsPerRun(pairs, func() { login() }), 300.0)
}
