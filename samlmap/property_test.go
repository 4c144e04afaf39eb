package samlmap_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/seeded"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/conformance"
)

// A world is one random policy, login and service, and what came of them.
type world struct {
	cfg        samlmap.Config
	scopes     []string // the issuer's
	upstream   samlmap.Upstream
	sent       map[string][]string
	membership samlmap.Membership
	service    samlmap.Service
	age        time.Duration

	mapper  *samlmap.Mapper
	login   samlmap.Login
	release samlmap.Release
	claims  claims
}

func pick[T any](t *rapid.T, from ...T) T { return rapid.SampledFrom(from).Draw(t, "") }

func some(t *rapid.T, most int, from ...string) []string {
	return rapid.SliceOfN(rapid.SampledFrom(from), 0, most).Draw(t, "")
}

func drawValues(t *rapid.T, most int) []string {
	return rapid.SliceOfN(rapid.Custom(func(t *rapid.T) string {
		if rapid.IntRange(0, 9).Draw(t, "") == 9 {
			return rapid.String().Draw(t, "")
		}
		return pick(t, "member", "staff", "Student", "faculty", "affiliate", "guest") +
			pick(t, "@example.org", "@community.example", "@EXAMPLE.org ", "@cs.example.org", "@other.test", "", "@other.test@example.org")
	}), 0, most).Draw(t, "")
}

func drawAssurance(t *rapid.T) []string {
	return some(t, 4, raf+"ePA-1d", raf+"ePA-1m", aarc+"vPEA-1d", aarc+"vPEA-1m", aarc+"ePA-1d", aarc+"ePA-1m", bareRAF, "urn:example:other")
}

func drawWorld(t *rapid.T) world {
	window := func() freshness.Window { return pick(t, freshness.Day, freshness.Month, freshness.None) }
	rule := func() samlmap.Rule {
		return pick[samlmap.Rule](t, "", "all", "all", "community", "home", "requested", "none")
	}
	w := world{
		scopes:   pick(t, []string{"example.org"}, []string{"example.org", "community.example"}, []string{"cs.example.org", "other.test"}, []string{}),
		upstream: samlmap.Upstream{Issuer: idpID, Proxy: pick(t, false, false, true)},
		sent: map[string][]string{
			epsa: drawValues(t, 4), vpea: drawValues(t, 2), assurance: drawAssurance(t), epa: some(t, 2, "member", "Faculty", "boss"),
			homeOrg: some(t, 2, "example.org", "other.test"), eppn: some(t, 1, "someone@example.org", "someone@other.test"),
		},
		membership: samlmap.Membership{Community: some(t, 2, "member", "staff", "alum", "guest", "student@other.test")},
		service:    samlmap.Service{ID: spID, Requested: some(t, 4, epsa, vpeaClaim, legacyVPEA, assurance)},
		age:        pick(t, 0, time.Hour, 25*time.Hour, 800*time.Hour),
	}
	if pick(t, false, false, true) {
		w.membership.Linked = drawValues(t, 2)
	}
	if !w.upstream.Proxy {
		w.upstream.Freshness = pick(t, freshness.None, window())
	}
	source := local(t, w.scopes...)
	if pick(t, false, true) {
		w.upstream.Scopes, source = w.scopes, local(t, "other.test", "example.org")
	}
	w.cfg = samlmap.Config{
		Metadata:  source,
		Community: samlmap.Community{Freshness: window(), RAF: pick(t, true, false)},
		Home: samlmap.Home{
			ExtraAffiliations: pick(t, nil, []affiliation.Kind{"guest"}), ImplyMember: pick(t, false, true),
			Infer: pick[samlmap.Inference](t, "", "affiliation", "unknown"),
		},
		Upstreams: []samlmap.Upstream{w.upstream},
		Release:   rule(),
		Services:  []samlmap.ServicePolicy{{ID: pick(t, "other", spID), Release: rule(), LegacyVPEAName: pick(t, false, true)}},
		Now:       func() time.Time { return issued().Add(w.age) },
	}
	w.mapper = newMapper(t, w.cfg)
	assertion := w.assertion()
	var err error
	w.login, err = w.mapper.Accept(t.Context(), assertion)
	require.NoError(t, err)
	require.Equal(t, w.assertion(), assertion, "Accept must not change its input")
	w.release = w.mapper.Release(t.Context(), w.login, w.membership, w.service)
	w.claims = w.release.Claims()
	return w
}

func (w *world) assertion() *saml.Assertion {
	var attributes []saml.Attribute
	for _, name := range []string{epsa, vpea, assurance, epa, homeOrg, eppn} {
		attributes = append(attributes, attribute(name, w.sent[name]...))
	}
	return assertionWith(attributes...)
}

func (w *world) asserts(uri string) bool { return slices.Contains(w.claims[assuranceClaim], uri) }

// property fails too if fewer than one case in twenty puts it to the test.
func property(t *testing.T, holds func(*rapid.T, world) (tested bool)) {
	t.Helper()
	const cases = 1000
	tested := 0
	seeded.Check(t, cases, func(t *rapid.T) {
		if holds(t, drawWorld(t)) {
			tested++
		}
	})
	require.Greater(t, tested, cases/20)
}

func TestAnIdPHasNoSayInEPSA(t *testing.T) {
	property(t, func(t *rapid.T, w world) bool {
		if w.upstream.Proxy {
			return false
		}
		without := w.mapper.Release(t.Context(), samlmap.Login{}, w.membership, w.service)
		require.Equal(t, without.Claims()[epsaClaim], w.claims[epsaClaim])
		return len(w.login.Home()) > 0
	})
}

func TestVPEAStaysInTheIdPsScopes(t *testing.T) {
	property(t, func(t *rapid.T, w world) bool {
		if w.upstream.Proxy {
			return false
		}
		released := w.mapper.Release(t.Context(), w.login, member(), w.service).Claims()[vpeaClaim]
		for _, value := range released {
			_, scope, _ := strings.Cut(value, "@")
			require.Contains(t, w.scopes, scope)
		}
		return len(released) > 0
	})
}

func TestAProxysEPSAIsOnlyEverACommunityValue(t *testing.T) {
	property(t, func(t *rapid.T, w world) bool {
		if !w.upstream.Proxy {
			return false
		}
		got := w.mapper.Release(t.Context(), w.login, member(), w.service).Claims()
		require.True(t, len(got[epsaClaim]) == 0 || slices.Contains(w.scopes, "community.example"))
		other, err := w.mapper.Accept(t.Context(), assertionWith(attribute(vpea, w.sent[vpea]...)))
		require.NoError(t, err)
		require.Equal(t, other.Home(), w.login.Home())
		return len(got) > 0
	})
}

func TestWindowsComeWithTheirMonthAndTheirAttribute(t *testing.T) {
	property(t, func(t *rapid.T, w world) bool {
		for prefix, claim := range map[string]string{aarc + "ePA-": epsaClaim, raf + "ePA-": epsaClaim, aarc + "vPEA-": vpeaClaim} {
			require.True(t, !w.asserts(prefix+"1d") || w.asserts(prefix+"1m"))
			require.True(t, !w.asserts(prefix+"1m") || len(w.claims[claim]) > 0)
		}
		require.Equal(t, w.asserts(raf+"ePA-1m"), w.asserts(bareRAF))
		return len(w.claims[assuranceClaim]) > 0
	})
}

func TestHomeWindowNeedsEvidenceFromThisLogin(t *testing.T) {
	property(t, func(t *rapid.T, w world) bool {
		said := freshness.Read(w.sent[assurance]...)
		evidence, source := max(said.RAF, w.upstream.Freshness), epsa
		if w.upstream.Proxy {
			evidence, source = said.Home, vpea
		}
		got := freshness.Read(w.claims[assuranceClaim]...).Home
		require.LessOrEqual(t, got, min(evidence, freshness.Session{Issued: issued()}.Limit(issued().Add(w.age))))
		for _, value := range w.claims[vpeaClaim] { // so none is linked or inferred
			require.True(t, got == freshness.None || slices.ContainsFunc(w.sent[source], func(text string) bool {
				v, _ := affiliation.Parse(text)
				implied, _ := v.ImpliedMember()
				return v.String() == value || implied.String() == value
			}))
		}
		return len(w.claims[vpeaClaim]) > 0
	})
}

func TestAServiceGetsNoMoreThanItsRuleSays(t *testing.T) {
	property(t, func(t *rapid.T, w world) bool {
		rule := w.cfg.Release
		if own := w.cfg.Services[0]; own.ID == spID && own.Release != "" {
			rule = own.Release
		}
		asks := func(names ...string) bool {
			return rule != "requested" || slices.ContainsFunc(names, func(name string) bool { return slices.Contains(w.service.Requested, name) })
		}
		allowed := map[string]bool{
			epsaClaim: rule != "home" && asks(epsa), vpeaClaim: rule != "community" && asks(vpeaClaim, legacyVPEA), assuranceClaim: asks(assurance),
		}
		for claim, values := range w.claims {
			require.True(t, allowed[claim] && rule != "none", claim)
			require.Equal(t, slices.Compact(slices.Sorted(slices.Values(values))), values)
		}
		return rule != "" && rule != "all"
	})
}

func TestLoginReleasesTheSameAfterJSON(t *testing.T) {
	property(t, func(t *rapid.T, w world) bool {
		again := w.mapper.Release(t.Context(), roundTrip(t, w.login), w.membership, w.service)
		require.Equal(t, w.release.Attributes(), again.Attributes())
		require.Equal(t, w.release.Decisions(), again.Decisions())
		return len(w.login.Home()) > 0
	})
}

func TestOIDCAndSAMLAgree(t *testing.T) {
	property(t, func(t *rapid.T, w world) bool {
		login, err := w.mapper.AcceptClaims(t.Context(), map[string]any{
			"iss": idpID, "iat": issued().Unix(), epsaClaim: append([]string{}, w.sent[epsa]...), vpeaClaim: w.sent[vpea], assuranceClaim: w.sent[assurance],
			"eduperson_affiliation": w.sent[epa], "schac_home_organization": w.sent[homeOrg], "eduperson_principal_name": w.sent[eppn],
		})
		require.NoError(t, err)
		require.Equal(t, w.claims, w.mapper.Release(t.Context(), login, w.membership, w.service).Claims())
		return len(w.login.Home()) > 0
	})
}

func TestApplyTwiceEqualsApplyOnce(t *testing.T) {
	property(t, func(t *rapid.T, w world) bool {
		once, twice := w.assertion(), w.assertion() // a careless host copies all that it got
		for _, out := range []*saml.Assertion{once, twice, twice} {
			_, err := w.release.Apply(out)
			require.NoError(t, err)
		}
		require.Equal(t, once, twice)
		require.Equal(t, w.claims[epsaClaim], attributesOf(once)[epsa])
		require.Equal(t, w.claims[vpeaClaim], attributesOf(once)[vpea])
		return len(w.claims) > 0
	})
}

func TestEveryReleaseConforms(t *testing.T) {
	published, err := metadata.NewScopeSet(metadata.Scope{Value: "community.example"})
	require.NoError(t, err)
	property(t, func(t *rapid.T, w world) bool {
		out := w.assertion()
		_, err := w.release.Apply(out)
		require.NoError(t, err)
		ofSAML, err := conformance.CheckAssertion(out, published)
		require.NoError(t, err)
		text, err := json.Marshal(w.claims)
		require.NoError(t, err)
		ofOIDC, err := conformance.CheckClaims(text, published)
		require.NoError(t, err)
		for _, f := range append(ofSAML, ofOIDC...) {
			// Only advice on what the home organisation sent, where the policy asks for that.
			require.Equal(t, []string{"advice", "voPersonExternalAffiliation"}, []string{string(f.Level), f.Attribute}, f)
			require.True(t, f.Code == "missing-member" && !w.cfg.Home.ImplyMember ||
				f.Code == "unknown-affiliation" && (w.cfg.Home.ExtraAffiliations != nil || w.cfg.Home.Infer == "unknown"), f)
		}
		return len(w.claims) > 0
	})
}
