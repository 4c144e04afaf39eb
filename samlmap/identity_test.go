package samlmap_test

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/internal/seeded"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

const (
	subjectID  = "urn:oasis:names:tc:SAML:attribute:subject-id"
	pairwiseID = "urn:oasis:names:tc:SAML:attribute:pairwise-id"
	uniqueID   = "urn:oid:1.3.6.1.4.1.5923.1.1.1.13"
	targetedID = "urn:oid:1.3.6.1.4.1.5923.1.1.1.10"
	ownID      = "https://proxy.example/sp"
	persistent = string(saml.PersistentNameIDFormat)
)

func everyKind() samlmap.IdentityPolicy {
	return samlmap.IdentityPolicy{EntityID: ownID, Accept: []identifier.Kind{"subject-id", "pairwise-id", "unique-id", "eppn", "persistent-id"}}
}

func targeted(names ...saml.NameID) saml.Attribute {
	a := saml.Attribute{Name: targetedID}
	for _, name := range names {
		a.Values = append(a.Values, saml.AttributeValue{NameID: &name})
	}
	return a
}

func TestIdentifyDecidesEveryIdentifier(t *testing.T) {
	sent := assertionWith(
		attribute(subjectID, "A1@example.org", " a1@EXAMPLE.org"), attribute("Pairwise-ID", "p@example.org", "p@other.test"),
		attribute(uniqueID, "u@other.test"), attribute(eppn, "e@example.org"), attribute("1.3.6.1.4.1.25178.1.2.9", "example.org"),
		attribute(targetedID, "idp!sp!old"), targeted(
			saml.NameID{Format: persistent, Value: "b"}, saml.NameID{Format: persistent, Value: " A\n"}, saml.NameID{Format: persistent},
			saml.NameID{Format: persistent, Value: "c", SPNameQualifier: spID}, saml.NameID{Format: string(saml.EmailAddressNameIDFormat), Value: "d"}),
	)
	sent.Subject = &saml.Subject{NameID: &saml.NameID{Format: persistent, Value: "b", NameQualifier: idpID}}
	identity, err := newMapper(t, samlmap.Config{Identity: samlmap.IdentityPolicy{EntityID: ownID}}).Identify(t.Context(), sent)
	require.NoError(t, err)
	const qualifiers = "persistent-id:" + idpID + "!" + ownID
	assert.Equal(t, "[subject-id:a1@example.org "+qualifiers+"!A "+qualifiers+"!b]", fmt.Sprint(identity.Identifiers))
	assert.Equal(t, []string{
		"1.3.6.1.4.1.25178.1.2.9 near-miss", "@example.org accepted", " several-values", "@other.test scope-not-allowed", " not-accepted",
		" accepted", " accepted", " accepted", " malformed", " foreign-qualifier", " not-an-identifier", " malformed",
	}, fates(identity.Decisions))

	var log strings.Builder
	slog.New(slog.NewJSONHandler(&log, nil)).Info("login", "identity", identity)
	assert.Contains(t, log.String(), `{"kind":"subject-id","scope":"example.org"}`)
	assert.NotContains(t, log.String(), "a1@")

	identity, err = newMapper(t, samlmap.Config{}).Identify(t.Context(), sent)
	require.NoError(t, err)
	assert.Equal(t, "[subject-id:a1@example.org]", fmt.Sprint(identity.Identifiers), "no persistent-id without our entityID")

	_, err = newMapper(t, samlmap.Config{}).Identify(t.Context(), assertionWith(targeted(make([]saml.NameID, 1025)...)))
	require.ErrorContains(t, err, "eduPersonTargetedID has more than the limit of 1,024 values")
	_, err = newMapper(t, samlmap.Config{Metadata: failing{metadata.ErrExpired}}).Identify(t.Context(), sent)
	require.ErrorIs(t, err, metadata.ErrExpired)
}

func TestAProxysIdentifiersAreScopeChecked(t *testing.T) {
	sent := assertionWith(attribute(subjectID, "a@community.example"), attribute(uniqueID, "a@example.org"), attribute(homeOrg, "Example.org"))
	atProxy, err := newMapper(t, samlmap.Config{Upstreams: []samlmap.Upstream{{Issuer: idpID, Proxy: true, Scopes: []string{"community.example"}}}}).Identify(t.Context(), sent)
	require.NoError(t, err)
	receiver := samlmap.Receiver{Proxy: idpID, Metadata: local(t, "community.example")}
	atService, err := receiver.Identify(t.Context(), sent)
	require.NoError(t, err)
	for _, identity := range []samlmap.Identity{atProxy, atService} {
		assert.Equal(t, "[subject-id:a@community.example] example.org", fmt.Sprint(identity.Identifiers, " ", identity.HomeOrganization))
	}

	fromClaims, err := receiver.IdentifyClaims(t.Context(), map[string]any{"iss": idpID, "sub": "X", "eduperson_unique_id": []string{"a@community.example"}})
	require.NoError(t, err)
	assert.Equal(t, "[sub:"+idpID+"!X unique-id:a@community.example]", fmt.Sprint(fromClaims.Identifiers))
	fromClaims, err = receiver.IdentifyClaims(t.Context(), map[string]any{"iss": idpID, "sub": []string{"X"}})
	require.NoError(t, err)
	assert.Equal(t, []string{" malformed"}, fates(fromClaims.Decisions))
	receiver.Identity.Accept = []identifier.Kind{"mail"}
	_, err = receiver.Identify(t.Context(), sent)
	require.ErrorContains(t, err, `identity.accept[0]: "mail" is no kind`)
}

func TestCheckIdentity(t *testing.T) {
	identity, err := newMapper(t, samlmap.Config{}).Identify(t.Context(), assertionWith(attribute(subjectID, "a@example.org")))
	require.NoError(t, err)
	require.NoError(t, newMapper(t, samlmap.Config{}).CheckIdentity(t.Context(), identity))
	require.NoError(t, newMapper(t, samlmap.Config{Metadata: failing{metadata.ErrUnavailable}}).CheckIdentity(t.Context(), identity))
	for want, cfg := range map[string]samlmap.Config{
		"scope example.org is not among": {Metadata: local(t, "other.test")},
		"unknown entity":                 {Metadata: failing{metadata.ErrUnknown}},
		"not in identity.accept":         {Identity: samlmap.IdentityPolicy{Accept: []identifier.Kind{}}},
	} {
		require.ErrorContains(t, newMapper(t, cfg).CheckIdentity(t.Context(), identity), want)
	}
}

func TestIssuersWithNoScopeInCommonShareNoIdentifier(t *testing.T) {
	const a, b = "https://a.example", "https://a.example!https://proxy.example/sp"
	source, err := metadata.Local(map[string][]string{a: {"a.example"}, b: {"b.example"}, idpID: {"example.org"}})
	require.NoError(t, err)
	m, tested := newMapper(t, samlmap.Config{Metadata: source, Identity: everyKind()}), 0
	seeded.Check(t, 1000, func(t *rapid.T) {
		secret := func() string { return pick(t, "zq1", "ZQ1", ownID+"!zq1", "zq1@a.example", "zq1.example", "zq 1") }
		scoped := func() []string {
			return rapid.SliceOfN(rapid.Custom(func(t *rapid.T) string {
				return pick(t, "zq1", "ZQ1", "zq.1", "zq1@b.example") + pick(t, "@a.example", "@A.example", "@b.example", "@example.org", "")
			}), 0, 2).Draw(t, "")
		}
		name := func() saml.NameID {
			return saml.NameID{Format: persistent, Value: secret(), NameQualifier: pick(t, "", "", a, b, "zq1"), SPNameQualifier: pick(t, "", "", ownID, "zq1")}
		}
		var seen identifier.List
		for _, issuer := range []string{a, b, idpID} {
			subject := name()
			sent := assertionWith(attribute(subjectID, scoped()...), attribute(pairwiseID, scoped()...), attribute(uniqueID, scoped()...),
				attribute(eppn, scoped()...), targeted(name()), attribute(targetedID, secret()))
			sent.Issuer.Value, sent.Subject = issuer, &saml.Subject{NameID: &subject}
			overSAML, err := m.Identify(t.Context(), sent)
			require.NoError(t, err)
			overOIDC, err := m.IdentifyClaims(t.Context(), map[string]any{"iss": issuer, "sub": secret(), "eduperson_principal_name": scoped()})
			require.NoError(t, err)

			found := slices.Concat(overSAML.Identifiers, overOIDC.Identifiers)
			for _, id := range found {
				require.NotContains(t, seen, id)
			}
			require.NotContains(t, strings.ToLower(fmt.Sprint(overSAML.Decisions, overOIDC.Decisions)), "zq")
			if seen = append(seen, found...); len(overSAML.Identifiers) > 0 {
				tested++
			}
		}
	})
	assert.Greater(t, tested, 500)
}
