package samlmap_test

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

func TestAStoredLoginGivesWhatAcceptGave(t *testing.T) {
	property(t, func(t *rapid.T, w world) bool {
		w.cfg.Release, w.cfg.Services, w.cfg.Home.ImplyMember = samlmap.ReleaseAll, nil, false
		got := newMapper(t, w.cfg).Release(t.Context(), roundTrip(t, w.login), member(), w.service).Claims()
		home, _ := w.login.Windows(w.cfg.Now())
		require.Equal(t, fmt.Sprint(w.login.Home(), home), fmt.Sprint(got[vpeaClaim], freshness.Read(got[assuranceClaim]...).Home))
		for _, v := range w.login.Community() {
			require.Contains(t, got[epsaClaim], v.String())
		}
		require.Equal(t, w.claims, w.mapper.Release(t.Context(), roundTrip(t, w.login), w.membership, w.service).Claims())
		return len(w.login.Home()) > 0
	})
}

func TestALinkAddsNoRefusedValueAndNoWindow(t *testing.T) {
	const labID = "https://idp.lab.example/idp"
	property(t, func(t *rapid.T, then world) bool {
		now := pick(t, then, drawWorld(t))
		now.cfg.Now, now.cfg.Release, now.cfg.Services = then.cfg.Now, samlmap.ReleaseAll, nil
		now.cfg.Upstreams = []samlmap.Upstream{now.upstream, {Issuer: labID, Scopes: []string{"lab.example"}, Freshness: freshness.Day}}
		m := newMapper(t, now.cfg)
		sent := assertionWith(attribute(epsa, some(t, 1, "staff@lab.example")...))
		sent.Issuer.Value = labID
		current, err := m.Accept(t.Context(), sent)
		require.NoError(t, err)
		again, err := m.Accept(t.Context(), then.assertion())
		require.NoError(t, err)

		release := func(login samlmap.Login, links ...samlmap.Login) claims {
			return m.Release(t.Context(), login, samlmap.Membership{Logins: links}, then.service).Claims()
		}
		alone, linked := release(current), release(current, roundTrip(t, then.login), samlmap.Login{})
		require.Subset(t, slices.Concat(alone[vpeaClaim], release(again)[vpeaClaim]), linked[vpeaClaim])
		require.Subset(t, linked[vpeaClaim], alone[vpeaClaim])
		require.Empty(t, linked[epsaClaim])
		if len(linked[vpeaClaim]) == len(alone[vpeaClaim]) {
			require.Equal(t, alone, linked)
			return false
		}
		require.Empty(t, linked[assuranceClaim])
		return true
	})
}

// counting knows every IdP at idpN.example, with that scope.
type counting struct {
	lookups map[string]int
	down    bool
}

func (c *counting) Lookup(_ context.Context, id string) (metadata.Entity, error) {
	if c.lookups[id]++; c.down {
		return metadata.Entity{}, metadata.ErrUnavailable
	}
	scopes, err := metadata.NewScopeSet(metadata.Scope{Value: id})
	return metadata.Entity{ID: id, IdP: true, Scopes: scopes}, err
}

func linkFrom(t require.TestingT, issuer, more string) (link samlmap.Login) {
	require.NoError(t, json.Unmarshal(fmt.Appendf(nil, `{"v": 1, "iss": %q, "iat": "2026-01-01T00:00:00Z", "home": {"staff@%[1]s": "1d"}%s}`, issuer, more), &link))
	return link
}

func manyLinks(t require.TestingT, issuers int) (links []samlmap.Login) {
	for i := range 2 * issuers {
		links = append(links, linkFrom(t, fmt.Sprintf("idp%d.example", i/2), ""))
	}
	return links
}

func TestEachIssuerIsLookedUpOnce(t *testing.T) {
	src, links := &counting{lookups: map[string]int{}}, manyLinks(t, 3)
	m := newMapper(t, samlmap.Config{Metadata: src})
	got := m.Release(t.Context(), links[0], samlmap.Membership{Logins: links}, samlmap.Service{})
	assert.Len(t, got.Claims()[vpeaClaim], 3)
	assert.Equal(t, map[string]int{"idp0.example": 1, "idp1.example": 1, "idp2.example": 1}, src.lookups)

	src.down = true
	got = m.Release(t.Context(), links[0], samlmap.Membership{Logins: links}, samlmap.Service{})
	assert.Equal(t, []string{"staff@idp0.example"}, got.Claims()[vpeaClaim], "a session outlasts an outage, and a link does not")
	assert.Contains(t, fates(got.Decisions()), "idp1.example no-longer-trusted")
}

func TestALinksRestrictionIsPassedOn(t *testing.T) {
	m, out := newMapper(t, samlmap.Config{Metadata: &counting{lookups: map[string]int{}}}), new(saml.Assertion)
	link := linkFrom(t, "idp1.example", `, "restriction": {"count": 2, "audiences": ["`+spID+`"]}`)
	_, err := m.Release(t.Context(), samlmap.Login{}, samlmap.Membership{Logins: []samlmap.Login{link}}, samlmap.Service{ID: spID}).Apply(out)
	require.NoError(t, err)
	one := 1
	assert.Equal(t, &saml.ProxyRestriction{Count: &one, Audiences: []saml.Audience{{Value: spID}}}, out.Conditions.ProxyRestriction)
}

func TestADamagedBasisIsAnError(t *testing.T) {
	for basis, want := range map[string]string{`{"role": "idq"}`: `"idq" is not a role`, `{"inferred": "x"}`: `"x" is not an inference`} {
		require.ErrorContains(t, json.Unmarshal([]byte(`{"v": 1, "basis": `+basis+`}`), new(samlmap.Login)), "stored login: "+want)
	}
}

// BenchmarkLinks is one release. Each issuer has two stored logins.
func BenchmarkLinks(b *testing.B) {
	for _, issuers := range []int{10, 100, 1000} {
		m, membership := newMapper(b, samlmap.Config{Metadata: &counting{lookups: map[string]int{}}}), samlmap.Membership{Logins: manyLinks(b, issuers)}
		b.Run(fmt.Sprint(issuers, " issuers"), func(b *testing.B) {
			for b.Loop() {
				m.Release(b.Context(), samlmap.Login{}, membership, samlmap.Service{})
			}
		})
	}
}
