package samlmap_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/conformance"
)

func TestAKeyTwiceIsRefusedEverywhere(t *testing.T) {
	m, receiver := newMapper(t, samlmap.Config{}), samlmap.Receiver{Proxy: idpID, Metadata: local(t, "example.org")}
	for _, second := range []string{`"ISS"`, `"iſs"`, `"\u0049ss"`, `"IAT"`, `"Sub"`, `"EDUPERSON_ASSURANCE"`, `"iss"`} {
		text := fmt.Appendf(nil, `{"iss": %q, "iat": 1, "sub": "a", "eduperson_assurance": [], "o": {"ISS": 1}, %s: "other"}`, idpID, second)
		var asMap map[string]any
		require.NoError(t, json.Unmarshal(text, &asMap))
		errs := make([]error, 7)
		_, errs[0] = m.AcceptJSON(t.Context(), text)
		_, errs[1] = m.IdentifyJSON(t.Context(), text)
		_, errs[2] = conformance.CheckClaims(text, metadata.ScopeSet{})
		_, errs[3] = m.AcceptClaims(t.Context(), asMap)
		_, errs[4] = m.IdentifyClaims(t.Context(), asMap)
		_, errs[5] = receiver.ReceiveClaims(t.Context(), asMap)
		_, errs[6] = receiver.IdentifyClaims(t.Context(), asMap)
		if second == `"iss"` { // a map has kept the last, as a verifier's struct does
			errs = errs[:3]
		}
		for _, err := range errs {
			require.ErrorContains(t, err, "twice", second)
		}
	}
	_, err := m.AcceptJSON(t.Context(), []byte(`{"iss": "`+idpID+`", "name": 1, "NAME": 2, "o": {"iss": 1, "ISS": 2}}`))
	require.NoError(t, err, "we read none of those")
}

func TestAFriendlyNameDoesNotGetIntoASamlspSession(t *testing.T) {
	m, proxy := newMapper(t, samlmap.Config{Release: samlmap.ReleaseNone}), newLink(t, "proxy.example", nil)
	const displayName = "urn:oid:2.16.840.1.113730.3.1.241"
	for _, name := range []string{"eduPersonScopedAffiliation", "scopedAffiliation", " VOPERSONEXTERNALAFFILIATION", "eduPersonAssurance", epsa, legacyVPEA, vpeaClaim} {
		passedOn := attribute(displayName, "faculty@other.test")
		passedOn.FriendlyName = name
		got := proxy.send(t, m.AssertionMaker(nil, always(samlmap.Login{}, member())),
			&saml.Session{NameID: "someone", CustomAttributes: []saml.Attribute{passedOn, attribute(name, aarc+"vPEA-1d")}})
		session, err := samlsp.DefaultSessionCodec(samlsp.Options{}).New(got)
		require.NoError(t, err)
		filed, ok := session.(samlsp.SessionWithAttributes)
		require.True(t, ok)
		assert.Equal(t, samlsp.Attributes{displayName: {"faculty@other.test"}, "SessionIndex": {""}}, filed.GetAttributes(), name)
	}
}

func restricted(a *saml.Assertion, count int, audiences ...string) *saml.Assertion {
	restriction := &saml.ProxyRestriction{}
	if count != unlimited {
		restriction.Count = &count
	}
	for _, audience := range audiences {
		restriction.Audiences = append(restriction.Audiences, saml.Audience{Value: audience})
	}
	a.Conditions = &saml.Conditions{ProxyRestriction: restriction}
	return a
}

const unlimited = 99

func TestProxyRestriction(t *testing.T) {
	m, proxy := newMapper(t, samlmap.Config{}), newLink(t, "proxy.example", nil)
	sent := func() *saml.Assertion { return assertionWith(attribute(epsa, "member@example.org")) }
	for _, count := range []int{0, -1} {
		_, err := m.Accept(t.Context(), restricted(sent(), count))
		require.ErrorContains(t, err, `Count="0"`)
		_, err = m.Identify(t.Context(), restricted(sent(), count))
		require.ErrorContains(t, err, `Count="0"`)
	}
	login, err := m.Accept(t.Context(), restricted(sent(), 1, "\n"+spID, "urn:b"))
	require.NoError(t, err)
	login = roundTrip(t, login)

	got := proxy.send(t, m.AssertionMaker(nil, always(login, member())), &saml.Session{NameID: "someone"})
	assert.Equal(t, []string{"member@example.org"}, attributesOf(got)[vpea])
	assert.Equal(t, restricted(sent(), 0, spID, "urn:b").Conditions.ProxyRestriction, got.Conditions.ProxyRestriction)
	received, err := samlmap.Receiver{Proxy: got.Issuer.Value, Metadata: proxy.published(t)}.Receive(t.Context(), got)
	require.NoError(t, err, "a service issues nothing")
	assert.Len(t, received.Home.Values(), 1)

	outside := m.Release(t.Context(), login, member("member"), samlmap.Service{ID: "https://other.test"})
	assert.Equal(t, claims{epsaClaim: {"member@community.example"}}, outside.Claims())
	assert.Contains(t, fates(outside.Decisions()), "member@example.org proxy-restricted")

	login, err = m.Accept(t.Context(), restricted(sent(), 3, spID, "urn:b"))
	require.NoError(t, err)
	for _, tt := range [][2]*saml.Assertion{ // the host's own, and both
		{sent(), restricted(sent(), 2, spID, "urn:b")},
		{restricted(sent(), 1), restricted(sent(), 1, spID, "urn:b")},
		{restricted(sent(), unlimited, "urn:b", "urn:c"), restricted(sent(), 2, "urn:b")},
		{restricted(sent(), 5, "urn:c"), restricted(sent(), 0)},
	} {
		_, err := m.Release(t.Context(), login, member(), samlmap.Service{ID: spID}).Apply(tt[0])
		require.NoError(t, err)
		assert.Equal(t, tt[1].Conditions, tt[0].Conditions)
	}
}

func TestApplyRefusesASignedAssertion(t *testing.T) {
	req := newLink(t, "proxy.example", nil).request(t)
	require.NoError(t, saml.DefaultAssertionMaker{}.MakeAssertion(req, &saml.Session{UserScopedAffiliation: "faculty@other.test"}))
	require.NoError(t, req.MakeResponse())
	_, err := release(t, samlmap.Config{}, samlmap.Service{}).Apply(req.Assertion)
	require.ErrorContains(t, err, "already signed")
	assert.Equal(t, map[string][]string{epsa: {"faculty@other.test"}}, attributesOf(req.Assertion))
}

func TestApplysDecisionsAgreeWithTheAssertion(t *testing.T) {
	property(t, func(t *rapid.T, w world) bool {
		// By another policy, so that some of the login's values are withheld.
		other := drawWorld(t)
		out := w.assertion()
		decisions, err := pick(t, w, other).mapper.Release(t.Context(), w.login, w.membership, w.service).Apply(out)
		require.NoError(t, err)
		written := attributesOf(out)
		for short, name := range map[string]string{"eduPersonScopedAffiliation": epsa, "voPersonExternalAffiliation": vpea, "eduPersonAssurance": assurance} {
			var kept []string
			for _, d := range decisions {
				if d.Attribute == short {
					require.Equal(t, slices.Contains(written[name], d.Value), d.Kept, d)
				}
				if d.Attribute == short && d.Kept {
					kept = append(kept, d.Value)
				}
			}
			require.ElementsMatch(t, written[name], kept)
		}
		return slices.Contains(w.sent[assurance], bareRAF)
	})
}

func TestNearMisses(t *testing.T) {
	m := newMapper(t, samlmap.Config{})
	friendly := attribute("affiliation", "secret@example.org")
	friendly.FriendlyName = "eduPersonScopedAffiliation"
	sent := []saml.Attribute{friendly, attribute("eduPersonAffiliation", "secret")}
	for _, name := range []string{"1.3.6.1.4.1.5923.1.1.1.9", epsaClaim, " " + epsa, "http://schemas.example/claims/edupersonscopedaffiliation"} {
		sent = append(sent, attribute(name, "secret@example.org"))
	}
	for _, a := range sent {
		login, err := m.Accept(t.Context(), assertionWith(a, attribute("mail", "x"), attribute("", "x")))
		require.NoError(t, err)
		require.Equal(t, []string{a.Name + " near-miss"}, fates(login.Decisions()))
		assert.Equal(t, "eduPersonScopedAffiliation", login.Decisions()[0].Attribute)
		assert.NotContains(t, fmt.Sprint(login.Decisions()), "secret")
	}
	login, err := m.AcceptClaims(t.Context(), map[string]any{"iss": idpID, "eduPersonAssurance": "x", epsaClaim: "member@example.org; staff@example.org", "eduperson_affiliation": "member"})
	require.NoError(t, err)
	assert.Equal(t, []string{"eduPersonAssurance near-miss", "member@example.org; staff@example.org malformed"}, fates(login.Decisions()))
	assert.Contains(t, login.Decisions()[1].Detail, "several values joined")
}

func TestAnUnknownIssuersErrorNamesTheMend(t *testing.T) {
	m := newMapper(t, samlmap.Config{Upstreams: []samlmap.Upstream{{Issuer: "https://op.example.org/", Scopes: []string{}}}})
	for issuer, want := range map[string]string{
		"https://op.example.org":     `"https://op.example.org/" is known`,
		"op.example.org":             `"https://op.example.org/" is known`,
		"http://idp.example.org/idp": `"` + idpID + `" is known`,
		"https://other.test":         "list an OpenID Provider under upstreams, with its scopes",
	} {
		_, err := m.AcceptClaims(t.Context(), map[string]any{"iss": issuer})
		require.ErrorIs(t, err, metadata.ErrUnknown)
		require.ErrorContains(t, err, want)
	}
	_, err := samlmap.Receiver{Proxy: idpID + "/", Metadata: local(t)}.Receive(t.Context(), assertionWith())
	require.ErrorContains(t, err, "final slash")
	bare, err := samlmap.New(samlmap.Config{Community: samlmap.Community{Scopes: []string{"community.example"}}})
	require.NoError(t, err)
	_, err = bare.Accept(t.Context(), assertionWith())
	require.ErrorContains(t, err, "there is no metadata at all; add a source")
}

func TestServiceRules(t *testing.T) {
	const rs = "http://refeds.org/category/research-and-scholarship"
	doc, err := metadata.Read(strings.NewReader(`<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="`+spID+`"><Extensions>
		<EntityAttributes xmlns="urn:oasis:names:tc:SAML:metadata:attribute"><Attribute xmlns="urn:oasis:names:tc:SAML:2.0:assertion" Name="http://macedir.org/entity-category">
		<AttributeValue>`+rs+`</AttributeValue></Attribute></EntityAttributes></Extensions><SPSSODescriptor/></EntityDescriptor>`), metadata.Options{InsecureUnsigned: true})
	require.NoError(t, err)
	services := []samlmap.ServicePolicy{{Match: metadata.Matcher{Category: rs}, Release: samlmap.ReleaseCommunity}, {ID: " named ", Release: samlmap.ReleaseNone}}
	for _, tt := range []struct {
		source   metadata.Source
		id, want string
	}{
		{doc, spID, "true an affiliation within the community, by services[0] (category " + rs + ")"},
		{doc, "\nnamed", "false the service's release rule is none, by services[1] (id named)"},
		{doc, "client", "true an affiliation within the community"},
		{failing{metadata.ErrUnavailable}, spID, "false the service's release rule is none, since the policy matches services by their metadata: metadata unavailable"},
		{failing{metadata.ErrExpired}, spID, "false the service's release rule is none, since the policy matches services by their metadata: metadata expired"},
	} {
		m := newMapper(t, samlmap.Config{Metadata: tt.source, Services: services})
		d := m.Release(t.Context(), samlmap.Login{}, member("member"), samlmap.Service{ID: tt.id}).Decisions()[0]
		assert.Equal(t, tt.want, fmt.Sprint(d.Kept, " ", d.Detail))
	}
}

func TestExportedNames(t *testing.T) {
	assert.Equal(t, []string{epsa, vpea, assurance}, []string{samlmap.AttributeEPSA, samlmap.AttributeVPEA, samlmap.AttributeAssurance})
}
