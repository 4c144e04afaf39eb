package config_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"html"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/config"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

const idpID, spID = "https://idp.example.org/idp", "https://sp.example.com"

// A vector is one login with its expected release: see testdata/README.md.
type vector struct {
	Name, Issuer                      string
	Scopes                            []json.RawMessage
	Policy                            map[string]json.RawMessage
	Send                              map[string]json.RawMessage
	Friendly                          map[string]string
	OIDC                              bool
	Requests, Member, Linked, Dropped []string
	Age                               time.Duration  `json:"age_hours"`
	Session                           *time.Duration `json:"session_hours"`
	Want                              json.RawMessage
}

func oid(name string) string {
	return cmp.Or(map[string]string{
		"epsa": "urn:oid:1.3.6.1.4.1.5923.1.1.1.9", "vpea": "urn:oid:1.3.6.1.4.1.25178.4.1.11",
		"epa": "urn:oid:1.3.6.1.4.1.5923.1.1.1.1", "assurance": "urn:oid:1.3.6.1.4.1.5923.1.1.1.11",
	}[name], name)
}

func claim(name string) string {
	return cmp.Or(map[string]string{"epsa": "eduperson_scoped_affiliation", "vpea": "voperson_external_affiliation", "assurance": "eduperson_assurance"}[name], name)
}

func expand(values ...string) (all []string) {
	for _, v := range values {
		if v == "RAF" {
			v = "https://refeds.org/assurance"
		}
		all = append(all, strings.NewReplacer("AARC/", "https://aarc-community.org/assurance/ATP/", "RAF/", "https://refeds.org/assurance/ATP/").Replace(v))
	}
	return all
}

func decode[T any](t *testing.T, data []byte) (v T) {
	t.Helper()
	in := json.NewDecoder(strings.NewReader(string(data)))
	in.DisallowUnknownFields()
	require.NoError(t, in.Decode(&v))
	return v
}

func (v vector) metadata(t *testing.T) string {
	t.Helper()
	placed, requests := map[string]string{}, ""
	if v.Scopes == nil {
		v.Scopes = []json.RawMessage{[]byte(`"example.org"`)}
	}
	for _, raw := range v.Scopes {
		if raw[0] == '"' {
			raw = fmt.Appendf(nil, `{"value": %s}`, raw)
		}
		s := decode[struct{ Value, Regexp, In string }](t, raw)
		placed[s.In] += fmt.Sprintf(`<s:Scope regexp="%s">%s</s:Scope>`, cmp.Or(s.Regexp, "false"), html.EscapeString(s.Value))
	}
	for _, name := range v.Requests {
		requests += `<RequestedAttribute Name="` + oid(name) + `"/>`
	}
	return `<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:s="urn:mace:shibboleth:metadata:1.0">
		<Extensions>` + placed["group"] + `</Extensions>
		<EntityDescriptor entityID="` + idpID + `"><Extensions>` + placed["entity"] + `
			<RegistrationInfo xmlns="urn:oasis:names:tc:SAML:metadata:rpi" registrationAuthority="https://federation.example"/></Extensions>
			<IDPSSODescriptor><Extensions>` + placed[""] + `</Extensions></IDPSSODescriptor>
			<AttributeAuthorityDescriptor><Extensions>` + placed["aa"] + `</Extensions></AttributeAuthorityDescriptor></EntityDescriptor>
		<EntityDescriptor entityID="` + spID + `"><SPSSODescriptor>
			<AttributeConsumingService index="0">` + requests + `</AttributeConsumingService></SPSSODescriptor></EntityDescriptor></EntitiesDescriptor>`
}

func (v vector) load(t *testing.T) *config.Policy {
	t.Helper()
	community := map[string]json.RawMessage{"scopes": []byte(`["community.example"]`)}
	if given, ok := v.Policy["community"]; ok {
		require.NoError(t, json.Unmarshal(given, &community))
	}
	policy := map[string]any{"community": community, "metadata": json.RawMessage(`[{"file": "metadata.xml", "insecure_unsigned": true}]`)}
	for key, value := range v.Policy {
		if key != "community" {
			policy[key] = value
		}
	}
	text, err := json.Marshal(policy)
	require.NoError(t, err)
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "policy.yaml"), text, 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "metadata.xml"), []byte(v.metadata(t)), 0o600))
	opts := offline()
	opts.Now = func() time.Time { return issued().Add(v.Age * time.Hour) }
	loaded, err := config.Load(filepath.Join(dir, "policy.yaml"), opts)
	require.NoError(t, err)
	t.Cleanup(loaded.Close)
	return loaded
}

func (v vector) accept(t *testing.T, m *samlmap.Mapper) (samlmap.Login, error) {
	t.Helper()
	issuer := cmp.Or(v.Issuer, idpID)
	claims := map[string]any{"iss": issuer, "iat": issued().Unix()}
	var statement saml.AttributeStatement
	for name, raw := range v.Send {
		if raw[0] == '"' {
			claims[claim(name)] = expand(decode[string](t, raw))[0]
			continue
		}
		values := expand(decode[[]string](t, raw)...)
		attribute := saml.Attribute{Name: oid(name), FriendlyName: v.Friendly[name]}
		for _, value := range values {
			attribute.Values = append(attribute.Values, saml.AttributeValue{Value: value})
		}
		claims[claim(name)], statement.Attributes = values, append(statement.Attributes, attribute)
	}
	if v.OIDC {
		return m.AcceptClaims(t.Context(), claims)
	}
	assertion := &saml.Assertion{Issuer: saml.Issuer{Value: issuer}, IssueInstant: issued(), AttributeStatements: []saml.AttributeStatement{statement}}
	if v.Session != nil {
		ends := issued().Add(*v.Session * time.Hour)
		assertion.AuthnStatements = []saml.AuthnStatement{{SessionNotOnOrAfter: &ends}}
	}
	return m.Accept(t.Context(), assertion)
}

func (v vector) run(t *testing.T) {
	policy := v.load(t)
	login, err := v.accept(t, policy.Mapper)
	if string(v.Want) == `"error"` {
		require.ErrorIs(t, err, metadata.ErrUnknown)
		return
	}
	require.NoError(t, err)
	service, err := metadata.ServiceProviders(policy.Metadata).GetServiceProvider(nil, spID)
	require.NoError(t, err)
	release := policy.Mapper.Release(t.Context(), login, samlmap.Membership{Community: v.Member, Linked: v.Linked},
		samlmap.ServiceOf(&saml.IdpAuthnRequest{ServiceProviderMetadata: service}))

	wantClaims, wantSAML, gotSAML := map[string][]string{}, map[string][]string{}, map[string][]string{}
	for name, values := range decode[map[string][]string](t, v.Want) {
		values = slices.Sorted(slices.Values(expand(values...)))
		wantClaims[claim(name)], wantSAML[oid(name)] = values, values
	}
	for _, attribute := range release.Attributes() {
		for _, value := range attribute.Values {
			gotSAML[attribute.Name] = append(gotSAML[attribute.Name], value.Value)
		}
	}
	assert.Equal(t, wantClaims, release.Claims())
	assert.Equal(t, wantSAML, gotSAML)
	for _, reason := range v.Dropped {
		assert.True(t, slices.ContainsFunc(append(login.Decisions(), release.Decisions()...),
			func(d samlmap.Decision) bool { return !d.Kept && string(d.Reason) == reason }), reason)
	}
}

func TestVectors(t *testing.T) {
	for _, file := range []string{"guideline", "deployments"} {
		data, err := os.ReadFile("../testdata/vectors/" + file + ".json")
		require.NoError(t, err)
		vectors := decode[[]vector](t, data)
		require.NotEmpty(t, vectors)
		for _, v := range vectors {
			t.Run(v.Name, v.run)
		}
	}
}
