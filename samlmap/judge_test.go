package samlmap_test

import (
	"encoding/json"
	"encoding/xml"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/samlmap"
)

func TestAStoredIdentityIsJudgedAsANewOne(t *testing.T) {
	sent := assertionWith()
	sent.Subject = &saml.Subject{NameID: &saml.NameID{Format: string(saml.PersistentNameIDFormat), SPNameQualifier: "urn:old", Value: "AbC"}}
	as := func(entityID string) *samlmap.Mapper {
		return newMapper(t, samlmap.Config{Identity: samlmap.IdentityPolicy{EntityID: entityID}})
	}
	stored, err := as("urn:old").Identify(t.Context(), sent)
	require.NoError(t, err)
	require.Len(t, stored.Identifiers, 1)
	require.NoError(t, as("urn:old").CheckIdentity(t.Context(), stored))

	now, err := as("urn:new").Identify(t.Context(), sent)
	require.NoError(t, err)
	assert.Empty(t, now.Identifiers)
	require.ErrorContains(t, as("urn:new").CheckIdentity(t.Context(), stored), "its SPNameQualifier is not urn:new")

	sent.Subject.NameID.NameQualifier, sent.Subject.NameID.SPNameQualifier = idpID+"!urn:new", ""
	now, err = as("urn:new").Identify(t.Context(), sent)
	require.NoError(t, err)
	assert.Equal(t, []string{" foreign-qualifier"}, fates(now.Decisions), "a qualifier cannot spell two")
}

func TestInferenceTrustsNoMalformedPrincipalName(t *testing.T) {
	m := newMapper(t, samlmap.Config{
		Metadata: local(t, "a.example", "b.example"), Home: samlmap.Home{Infer: samlmap.InferAffiliation},
		Identity: samlmap.IdentityPolicy{Accept: []identifier.Kind{identifier.EPPN}},
	})
	for name, want := range map[string]int{"ada@b.example": 1, "ada l@b.example": 0, "ada\u200b@b.example": 0, strings.Repeat("a", 257) + "@b.example": 0} {
		sent := assertionWith(attribute(epa, "member"), attribute(eppn, name))
		login, err := m.Accept(t.Context(), sent)
		require.NoError(t, err)
		who, err := m.Identify(t.Context(), sent)
		require.NoError(t, err)
		assert.Equal(t, []int{want, want}, []int{len(login.Home()), len(who.Identifiers)}, name)
	}
}

func TestApplyingTwiceChangesNothing(t *testing.T) {
	restriction := func(t *rapid.T) *saml.Conditions {
		r := &saml.ProxyRestriction{}
		if count := rapid.IntRange(-1, 2).Draw(t, "count"); count >= 0 {
			r.Count = &count
		}
		for _, audience := range some(t, 2, spID, "urn:a", "urn:b") {
			r.Audiences = append(r.Audiences, saml.Audience{Value: audience})
		}
		return &saml.Conditions{ProxyRestriction: pick(t, r, r, nil)}
	}
	property(t, func(t *rapid.T, w world) bool {
		sent, out := w.assertion(), assertionWith(attribute(assurance, drawAssurance(t)...), attribute(epa, "student"))
		sent.Conditions, out.Conditions = restriction(t), restriction(t)
		login, err := w.mapper.Accept(t.Context(), sent)
		if err != nil {
			return false
		}
		release := w.mapper.Release(t.Context(), login, w.membership, w.service)
		apply := func() string {
			_, err := release.Apply(out)
			require.NoError(t, err)
			text, err := xml.Marshal(out)
			require.NoError(t, err)
			return string(text)
		}
		once := apply()
		require.Equal(t, once, apply())
		return sent.Conditions.ProxyRestriction != nil
	})
}

func TestGoldenIdentityV1(t *testing.T) {
	golden, err := os.ReadFile("../testdata/golden/identity-v1.json")
	require.NoError(t, err)
	var stored samlmap.Identity
	require.NoError(t, json.Unmarshal(golden, &stored))
	assert.Equal(t, idpID+" [subject-id:ada@example.org persistent-id:"+idpID+"!https://proxy.example/sp!AbC] example.org",
		fmt.Sprint(stored.Issuer, " ", stored.Identifiers, " ", stored.HomeOrganization))
	require.NoError(t, newMapper(t, samlmap.Config{Identity: samlmap.IdentityPolicy{EntityID: "https://proxy.example/sp"}}).CheckIdentity(t.Context(), stored))
	written, err := json.Marshal(stored)
	require.NoError(t, err)
	assert.JSONEq(t, string(golden), string(written))
}
