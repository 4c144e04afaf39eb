package samlmap_test

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"os"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/samlmap"
)

func roundTrip(t require.TestingT, login samlmap.Login) (again samlmap.Login) {
	data, err := json.Marshal(login)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, &again))
	return again
}

func TestGoldenLoginV1(t *testing.T) {
	golden, err := os.ReadFile("../testdata/golden/login-v1.json")
	require.NoError(t, err)
	var stored samlmap.Login
	require.NoError(t, json.Unmarshal(golden, &stored))
	now := issued()
	m := newMapper(t, samlmap.Config{
		Upstreams: []samlmap.Upstream{{Issuer: idpID, Proxy: true, Scopes: []string{"community.example"}}},
		Now:       func() time.Time { return now },
	})
	want := claims{
		epsaClaim:      {"affiliate@community.example", "member@community.example"},
		vpeaClaim:      {"member@example.org", "staff@other.test"},
		assuranceClaim: {aarc + "vPEA-1m"},
	}
	assert.Equal(t, want, m.Release(t.Context(), stored, member(), samlmap.Service{}).Claims())

	sent := assertionWith(attribute(epsa, want[epsaClaim]...), attribute(vpea, want[vpeaClaim]...), attribute(assurance, aarc+"vPEA-1m", raf+"ePA-1d"))
	ends := issued().Add(8 * time.Hour)
	sent.AuthnStatements = []saml.AuthnStatement{{SessionNotOnOrAfter: &ends}}
	accepted, err := m.Accept(t.Context(), sent)
	require.NoError(t, err)
	for _, login := range []samlmap.Login{accepted, stored} {
		written, err := json.Marshal(login)
		require.NoError(t, err)
		assert.JSONEq(t, string(golden), string(written))
	}

	now = ends
	assert.NotContains(t, m.Release(t.Context(), stored, member(), samlmap.Service{}).Claims(), assuranceClaim)
	moved := newMapper(t, samlmap.Config{Community: samlmap.Community{Scopes: []string{"new.example"}}})
	assert.Contains(t, fates(moved.Release(t.Context(), stored, member(), samlmap.Service{}).Decisions()), "member@community.example not-community-scope")
}

func TestDamagedLogin(t *testing.T) {
	for text, want := range map[string]string{
		`{}`:                                  "its version is 0",
		`{"v":2,"home":[]}`:                   "its version is 2, and this release reads version 1",
		`{"v":1,"home":{"a;b@x":"1d"}}`:       "holds ';'",
		`{"v":1,"home":{"":"1d"}}`:            "an affiliation is empty",
		`{"v":1,"community":{"alum@x":"1y"}}`: `"1y" is not a window`,
		`[]`:                                  "stored login: json: cannot unmarshal array",
	} {
		var login samlmap.Login
		require.NoError(t, json.Unmarshal([]byte(`{"v":1,"iss":"before"}`), &login))
		require.ErrorContains(t, json.Unmarshal([]byte(text), &login), want)
		assert.Equal(t, "before", login.Issuer())
	}
}

func TestLoginInAGobSession(t *testing.T) {
	login, err := newMapper(t, samlmap.Config{}).Accept(t.Context(), assertionWith(attribute(epsa, "member@example.org")))
	require.NoError(t, err)
	type session struct{ Login samlmap.Login }
	var store bytes.Buffer
	var again session
	require.NoError(t, gob.NewEncoder(&store).Encode(session{login}))
	require.NoError(t, gob.NewDecoder(&store).Decode(&again))
	assert.Equal(t, roundTrip(t, login), again.Login)
	assert.Equal(t, samlmap.Login{}, roundTrip(t, samlmap.Login{}))
}
