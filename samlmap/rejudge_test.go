package samlmap_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

// asFirstRelease returns the login as the first release stored it.
func asFirstRelease(t *testing.T, login samlmap.Login) (old samlmap.Login) {
	t.Helper()
	var keys map[string]json.RawMessage
	data, err := json.Marshal(login)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, &keys))
	delete(keys, "basis")
	data, err = json.Marshal(keys)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, &old))
	return old
}

func TestAStoredLoginIsJudgedAgain(t *testing.T) {
	type config = samlmap.Config
	entry := func(u samlmap.Upstream) []samlmap.Upstream {
		u.Issuer = idpID
		return []samlmap.Upstream{u}
	}
	proxy, daily := config{Upstreams: entry(samlmap.Upstream{Proxy: true})}, config{Upstreams: entry(samlmap.Upstream{Freshness: freshness.Day})}
	infer, guests := config{Home: samlmap.Home{Infer: samlmap.InferUnknown}}, config{Home: samlmap.Home{ExtraAffiliations: []affiliation.Kind{"guest"}}}
	down := failing{metadata.ErrUnavailable}
	home := []saml.Attribute{attribute(epsa, "member@example.org"), attribute(assurance, raf+"ePA-1m")}
	foreign := []saml.Attribute{attribute(vpea, "faculty@other.test"), attribute(assurance, aarc+"vPEA-1d")}
	for name, tt := range map[string]struct {
		then, now      config
		sent           []saml.Attribute
		want, old, why string // old is what a login of the first release gives
	}{
		"no longer a proxy":     {proxy, config{}, foreign, "[] none", "[] none", "no longer has proxy: true"},
		"now a proxy":           {config{}, proxy, home, "[] none", "[member@example.org] 1m", "now has proxy: true"},
		"a scope is withdrawn":  {config{}, config{Metadata: local(t, "other.test")}, home, "[] none", "[] none", "scope example.org is not among"},
		"the issuer is gone":    {config{}, config{Metadata: failing{metadata.ErrUnknown}}, home, "[] none", "[] none", "unknown entity"},
		"the issuer expired":    {config{}, config{Metadata: failing{metadata.ErrExpired}}, home, "[] none", "[] none", "metadata expired"},
		"freshness withdrawn":   {daily, config{}, home, "[member@example.org] 1m", "[member@example.org] 1d", "the window was 1d"},
		"freshness granted":     {config{}, daily, home, "[member@example.org] 1m", "[member@example.org] 1m", ""},
		"a narrower vocabulary": {guests, config{}, []saml.Attribute{attribute(epsa, "guest@example.org")}, "[] none", "[] none", "guest is neither"},
		"inference is off":      {infer, config{}, []saml.Attribute{attribute(epa, "member")}, "[] none", "[member@example.org] none", "home.infer is none"},
		"inference stays":       {infer, infer, nil, "[unknown@example.org] none", "[unknown@example.org] none", ""},
		"a second scope":        {infer, config{Home: infer.Home, Metadata: local(t, "example.org", "other.test")}, nil, "[] none", "[unknown@example.org] none", "does not follow"},
		"an outage":             {daily, config{Metadata: down, Upstreams: daily.Upstreams}, home, "[member@example.org] 1d", "[member@example.org] 1d", ""},
		"the policy still acts": {proxy, config{Metadata: down}, foreign, "[] none", "[faculty@other.test] 1d", "no longer has proxy: true"},
	} {
		login, err := newMapper(t, tt.then).Accept(t.Context(), assertionWith(tt.sent...))
		require.NoError(t, err)
		release := func(login samlmap.Login) (string, string) {
			r, why := newMapper(t, tt.now).Release(t.Context(), login, member(), samlmap.Service{}), ""
			for _, d := range r.Decisions() {
				if d.Reason == samlmap.NoLongerTrusted {
					why += d.Detail
				}
			}
			return fmt.Sprint(r.Claims()[vpeaClaim], freshness.Read(r.Claims()[assuranceClaim]...).Home), why
		}
		got, why := release(roundTrip(t, login))
		assert.Equal(t, tt.want, got, name)
		assert.Contains(t, why, tt.why, name)
		assert.Equal(t, tt.why == "", why == "", name)
		got, _ = release(asFirstRelease(t, login))
		assert.Equal(t, tt.old, got, name)

		blind, err := samlmap.New(config{Community: samlmap.Community{Scopes: []string{"community.example"}}, Now: issued})
		require.NoError(t, err)
		assert.Equal(t, fmt.Sprint(login.Home()), fmt.Sprint(blind.Release(t.Context(), login, member(), samlmap.Service{}).Claims()[vpeaClaim]), name)
	}
}

func TestAStoredLoginNeverReleasesMoreThanAFreshOne(t *testing.T) {
	property(t, func(t *rapid.T, then world) bool {
		now := drawWorld(t)
		now.cfg.Now, now.cfg.Release, now.cfg.Services = then.cfg.Now, samlmap.ReleaseAll, nil
		m := newMapper(t, now.cfg)
		fresh, err := m.Accept(t.Context(), then.assertion())
		require.NoError(t, err)
		want := m.Release(t.Context(), fresh, member(), then.service).Claims()
		got := m.Release(t.Context(), roundTrip(t, then.login), member(), then.service).Claims()
		require.Subset(t, want[epsaClaim], got[epsaClaim])
		require.Subset(t, want[vpeaClaim], got[vpeaClaim])
		// A window speaks for all of an attribute, so fewer community values may have a better one.
		wantWindows, gotWindows := freshness.Read(want[assuranceClaim]...), freshness.Read(got[assuranceClaim]...)
		require.LessOrEqual(t, gotWindows.Home, wantWindows.Home)
		if slices.Equal(want[epsaClaim], got[epsaClaim]) {
			require.LessOrEqual(t, gotWindows.Community, wantWindows.Community)
		}
		return len(got[vpeaClaim]) < len(then.login.Home())
	})
}

func TestAnUnchangedPolicyTakesNothingAway(t *testing.T) {
	property(t, func(t *rapid.T, w world) bool {
		for _, d := range w.release.Decisions() {
			require.NotEqual(t, samlmap.NoLongerTrusted, d.Reason, d)
		}
		return len(w.login.Home()) > 0
	})
}
