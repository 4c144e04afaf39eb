package samlmap_test

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

func TestAcceptDecidesEveryValue(t *testing.T) {
	login, err := newMapper(t, samlmap.Config{}).Accept(t.Context(), assertionWith(
		attribute(epsa, " Member@example.org\n", "boss@example.org", "faculty@other.test", "staff", "staff@cs.example.org", "a b@example.org"),
		saml.Attribute{Name: epsa, Values: []saml.AttributeValue{{Value: "alum@example.org", Nil: true}}},
		attribute(vpea, "member@other.test"),
		attribute(assurance, raf+"ePA-1m", aarc+"vPEA-1d", bareRAF),
		attribute(eppn, "someone@example.org"),
	))
	require.NoError(t, err)
	const e, v, a = "eduPersonScopedAffiliation", "voPersonExternalAffiliation", "eduPersonAssurance"
	var got []string
	for _, d := range login.Decisions() {
		got = append(got, fmt.Sprint(d.Attribute, "|", d.Value, "|", d.Kept, "|", d.Reason, "|", d.Detail))
	}
	assert.Equal(t, []string{
		a + "|" + aarc + "vPEA-1d|false|not-evidence|AARC values count only from an upstream with proxy: true",
		a + "|" + bareRAF + "|false|not-evidence|not a freshness value of AARC or RAF",
		a + "|" + raf + "ePA-1m|false|evidence-only|counts towards the windows, and is not passed on",
		e + "|member@example.org|true|accepted|a home affiliation in a scope of the IdP",
		e + "|a b@example.org|false|malformed|the affiliation holds ' '; only a-z 0-9 - _ . are allowed",
		e + "|alum@example.org|false|malformed|the value is not a string",
		e + "|boss@example.org|false|unknown-affiliation|boss is neither in the eduPerson vocabulary nor in home.extra_affiliations",
		e + "|faculty@other.test|false|scope-not-allowed|scope other.test is not among the IdP's: example.org",
		e + "|staff|false|unscoped|the value has no @scope",
		e + "|staff@cs.example.org|false|scope-not-allowed|scope cs.example.org is not among the IdP's: example.org; it is a subdomain of example.org, and a scope covers no subdomain",
		v + "|member@other.test|false|untrusted-vpea|vPEA is taken only from an upstream with proxy: true",
	}, got)
	assert.Equal(t, "[member@example.org]", fmt.Sprint(login.Home()))
	assert.Equal(t, idpID, login.Issuer())
}

func TestHugeValueIsCutInItsDecision(t *testing.T) {
	login, err := newMapper(t, samlmap.Config{}).Accept(t.Context(), assertionWith(attribute(epsa, "x"+strings.Repeat("é", 1<<20))))
	require.NoError(t, err)
	assert.Equal(t, []string{"x" + strings.Repeat("é", 199) + "... malformed"}, fates(login.Decisions()))
}

type failing struct{ err error }

func (f failing) Lookup(context.Context, string) (metadata.Entity, error) {
	return metadata.Entity{}, f.err
}

func TestAcceptErrors(t *testing.T) {
	m := newMapper(t, samlmap.Config{})
	_, err := m.Accept(t.Context(), nil)
	require.EqualError(t, err, "the assertion is nil")
	_, err = m.Accept(t.Context(), &saml.Assertion{})
	require.EqualError(t, err, "the assertion has no Issuer")
	_, err = m.Accept(t.Context(), &saml.Assertion{Issuer: saml.Issuer{Value: "https://other.test"}})
	require.EqualError(t, err, `issuer: unknown entity "https://other.test": it is not in the metadata`)

	for _, want := range []error{metadata.ErrUnknown, metadata.ErrExpired, metadata.ErrUnavailable} {
		_, err := newMapper(t, samlmap.Config{Metadata: failing{want}}).Accept(t.Context(), assertionWith())
		require.ErrorIs(t, err, want)
	}
	_, err = newMapper(t, samlmap.Config{
		Metadata: failing{metadata.ErrUnavailable}, Upstreams: []samlmap.Upstream{{Issuer: idpID, Scopes: []string{}}},
	}).Accept(t.Context(), assertionWith())
	require.NoError(t, err, "a local list, even an empty one, needs no metadata")
}

func TestValueLimit(t *testing.T) {
	many := slices.Repeat([]string{"member@example.org"}, 1024)
	m := newMapper(t, samlmap.Config{})
	_, err := m.Accept(t.Context(), assertionWith(attribute(epsa, many...), attribute(epa, append(many, "x")...)))
	require.NoError(t, err, "eduPersonAffiliation is not read without inference")

	_, err = m.Accept(t.Context(), assertionWith(attribute(epsa, many...), attribute("eduPersonScopedAffiliation", "x")))
	require.ErrorContains(t, err, "eduPersonScopedAffiliation has more than the limit of 1,024 values")
	_, err = m.AcceptClaims(t.Context(), map[string]any{"iss": idpID, assuranceClaim: append(many, "x")})
	require.ErrorContains(t, err, "eduPersonAssurance has more")
	_, err = newMapper(t, samlmap.Config{Home: samlmap.Home{Infer: samlmap.InferAffiliation}}).Accept(t.Context(), assertionWith(attribute(epa, append(many, "x")...)))
	require.ErrorContains(t, err, "eduPersonAffiliation has more")
}

func TestAcceptClaims(t *testing.T) {
	m := newMapper(t, samlmap.Config{Upstreams: []samlmap.Upstream{{Issuer: idpID, Freshness: freshness.Month}}})
	fresh := claims{vpeaClaim: {"member@example.org"}, assuranceClaim: {aarc + "vPEA-1m"}}
	undated := claims{vpeaClaim: {"member@example.org"}}
	for _, tt := range []struct {
		iat, value string
		want       claims
		fates      []string
	}{
		{`1767603600`, `["member@example.org"]`, fresh, []string{"member@example.org accepted"}},
		{`1767603600.5`, `"member@example.org"`, fresh, []string{"member@example.org accepted"}},
		{`1767603600`, `["member@example.org", 7, null, ["staff@example.org"]]`, fresh,
			[]string{"7 malformed", `["staff@example.org"] malformed`, "member@example.org accepted", "null malformed"}},
		{`1767603600`, `true`, claims{}, []string{"true malformed"}},
		{`1767603600`, `[]`, claims{}, nil},
		{`1767603600`, `"member@example.org staff@example.org"`, claims{}, []string{"member@example.org staff@example.org malformed"}},
		{`"1767603600"`, `"member@example.org"`, undated, []string{`"1767603600" malformed`, "member@example.org accepted"}},
		{`1767603600000`, `"member@example.org"`, undated, []string{"1767603600000 malformed", "member@example.org accepted"}},
		{`null`, `"member@example.org"`, undated, []string{"null malformed", "member@example.org accepted"}},
	} {
		text := fmt.Appendf(nil, `{"iss": %q, "iat": %s, %q: %s}`, idpID, tt.iat, epsaClaim, tt.value)
		var asMap map[string]any
		require.NoError(t, json.Unmarshal(text, &asMap))
		fromJSON, err := m.AcceptJSON(t.Context(), text)
		require.NoError(t, err)
		fromMap, err := m.AcceptClaims(t.Context(), asMap)
		require.NoError(t, err)
		assert.Equal(t, fromJSON, fromMap)
		assert.Equal(t, tt.fates, fates(fromJSON.Decisions()))
		assert.Equal(t, tt.want, m.Release(t.Context(), fromJSON, member(), samlmap.Service{}).Claims(), "%s", text)
	}

	login, err := m.AcceptClaims(t.Context(), map[string]any{"iss": idpID, "iat": issued().Unix(), epsaClaim: []string{"member@example.org"}, vpeaClaim: func() {}})
	require.NoError(t, err)
	assert.Equal(t, []string{"member@example.org accepted", " untrusted-vpea"}, fates(login.Decisions()))

	for text, want := range map[string]string{
		`{"iss": 7}`: `no "iss" string`, `{"ISS": "` + idpID + `"}`: `no "iss" string`, `[]`: "not a JSON object", `null`: "not a JSON object", `{"iss"`: "not valid JSON",
	} {
		_, err := m.AcceptJSON(t.Context(), []byte(text))
		require.ErrorContains(t, err, want, text)
	}
}

func TestSessionTimes(t *testing.T) {
	at := func(d time.Duration) *time.Time {
		t := issued().Add(d)
		return &t
	}
	far := time.Date(12000, 1, 1, 0, 0, 0, 0, time.UTC)
	for name, tt := range map[string]struct {
		issued time.Time
		ends   []*time.Time
		want   string
	}{
		"a clock a little ahead":        {*at(time.Minute), nil, "released"},
		"the future does not come true": {*at(30 * time.Minute), nil, "undated"},
		"no issue time":                 {time.Time{}, nil, "undated"},
		"the earliest end counts":       {issued(), []*time.Time{at(9 * time.Hour), nil, at(time.Hour)}, "session-ended"},
		"an end in the year 1":          {issued(), []*time.Time{{}}, "session-ended"},
		"an end before the start":       {issued(), []*time.Time{at(-time.Hour)}, "session-ended"},
		"an end that JSON cannot hold":  {issued(), []*time.Time{&far}, "released"},
	} {
		a := assertionWith(attribute(epsa, "member@example.org"), attribute(assurance, raf+"ePA-1d"))
		a.IssueInstant = tt.issued
		for _, ends := range tt.ends {
			a.AuthnStatements = append(a.AuthnStatements, saml.AuthnStatement{SessionNotOnOrAfter: ends})
		}
		now := issued()
		m := newMapper(t, samlmap.Config{Now: func() time.Time { return now }})
		login, err := m.Accept(t.Context(), a)
		require.NoError(t, err)
		now = now.Add(time.Hour)
		assert.Contains(t, fates(m.Release(t.Context(), roundTrip(t, login), member(), samlmap.Service{}).Decisions()), "AARC/vPEA-1d "+tt.want, name)
	}
}

func TestIssuerEntryWinsOverItsFederation(t *testing.T) {
	doc, err := metadata.Read(strings.NewReader(`<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="`+idpID+`"><Extensions>
		<RegistrationInfo xmlns="urn:oasis:names:tc:SAML:metadata:rpi" registrationAuthority="https://federation.example"/>
		<Scope xmlns="urn:mace:shibboleth:metadata:1.0">example.org</Scope></Extensions><IDPSSODescriptor/></EntityDescriptor>`), metadata.Options{InsecureUnsigned: true})
	require.NoError(t, err)
	windows := func(upstreams ...samlmap.Upstream) []string {
		m := newMapper(t, samlmap.Config{Metadata: doc, Upstreams: upstreams})
		login, err := m.Accept(t.Context(), assertionWith(attribute(epsa, "member@example.org")))
		require.NoError(t, err)
		return m.Release(t.Context(), login, member(), samlmap.Service{}).Claims()[assuranceClaim]
	}
	federation := samlmap.Upstream{RegistrationAuthority: "https://federation.example", Freshness: freshness.Month}
	assert.Equal(t, []string{aarc + "vPEA-1m"}, windows(federation))
	assert.Empty(t, windows(federation, samlmap.Upstream{Issuer: idpID}))
}

func TestInference(t *testing.T) {
	two := []string{"a.example", "b.example"}
	for name, tt := range map[string]struct {
		infer  samlmap.Inference
		scopes []string
		sent   []saml.Attribute
		want   []string
	}{
		"all three attributes": {samlmap.InferAffiliation, two[:1],
			[]saml.Attribute{attribute(epsa, "Staff"), attribute(epa, "member", "boss", "alum@a.example"), attribute(eppa, "faculty")},
			[]string{"staff@a.example inferred", "alum@a.example malformed", "boss unknown-affiliation", "member@a.example inferred", "faculty@a.example inferred"}},
		"the only scope beats a hint": {samlmap.InferAffiliation, two[:1],
			[]saml.Attribute{attribute(epa, "member"), attribute(homeOrg, "b.example")}, []string{"member@a.example inferred"}},
		"the organisation beats the principal name": {samlmap.InferAffiliation, two,
			[]saml.Attribute{attribute(epa, "member"), attribute(homeOrg, "B.example", "b.example"), attribute(eppn, "someone@a.example")}, []string{"member@b.example inferred"}},
		"two organisations are no hint": {samlmap.InferAffiliation, two,
			[]saml.Attribute{attribute(epa, "member"), attribute(homeOrg, two...), attribute(eppn, "someone@b.example")}, []string{"member@b.example inferred"}},
		"two principal names": {samlmap.InferAffiliation, two,
			[]saml.Attribute{attribute(epa, "member"), attribute(eppn, "one@a.example", "two@a.example")}, []string{"member unscoped"}},
		"two at signs": {samlmap.InferAffiliation, two,
			[]saml.Attribute{attribute(epa, "member"), attribute(eppn, "someone@other.test@a.example")}, []string{"member unscoped"}},
		"a principal name without a scope": {samlmap.InferAffiliation, two,
			[]saml.Attribute{attribute(epa, "member"), attribute(eppn, "a.example")}, []string{"member unscoped"}},
		"a malformed scoped value blocks it": {samlmap.InferUnknown, two[:1],
			[]saml.Attribute{attribute(epsa, "@"), attribute(epa, "member")}, []string{"@ malformed"}},
		"unknown only when asked":       {samlmap.InferAffiliation, two[:1], nil, nil},
		"unknown":                       {samlmap.InferUnknown, two[:1], nil, []string{"unknown@a.example inferred"}},
		"unknown needs a scope":         {samlmap.InferUnknown, two, nil, []string{"unknown unscoped"}},
		"no unknown beside a bad value": {samlmap.InferUnknown, two[:1], []saml.Attribute{attribute(epa, "boss")}, []string{"boss unknown-affiliation"}},
	} {
		m := newMapper(t, samlmap.Config{Metadata: local(t, tt.scopes...), Home: samlmap.Home{Infer: tt.infer}})
		login, err := m.Accept(t.Context(), assertionWith(tt.sent...))
		require.NoError(t, err)
		assert.Equal(t, tt.want, fates(login.Decisions()), name)
		assert.NotContains(t, fmt.Sprint(login.Decisions()), "someone", name)
	}
}

func TestNoInferenceFromAProxyOrARegexp(t *testing.T) {
	regexp, err := metadata.FromDescriptors(nil, descriptorWith(saml.ShibbolethScope{Value: "example.org", Regexp: true}))
	require.NoError(t, err)
	for _, cfg := range []samlmap.Config{{Metadata: regexp}, {Upstreams: []samlmap.Upstream{{Issuer: idpID, Proxy: true}}}} {
		cfg.Home.Infer = samlmap.InferUnknown
		login, err := newMapper(t, cfg).Accept(t.Context(), assertionWith(attribute(epa, "member")))
		require.NoError(t, err)
		assert.Empty(t, login.Home())
	}
}
