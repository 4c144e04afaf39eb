package samlmap_test

import (
	"context"
	"encoding/base64"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/signer"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

// A link is a crewjam IdP and a crewjam SP that trust each other.
type link struct {
	idp *saml.IdentityProvider
	sp  *saml.ServiceProvider
}

func newLink(tb testing.TB, host string, scopes []saml.ShibbolethScope) link {
	tb.Helper()
	keys, err := signer.New()
	require.NoError(tb, err)
	at := func(path string) url.URL { return url.URL{Scheme: "https", Host: host, Path: path} }
	idp := &saml.IdentityProvider{
		Key: keys.Key, Certificate: keys.Cert, MetadataURL: at("/idp"), SSOURL: at("/sso"),
		MetadataScopes: scopes, SignatureMethod: dsig.RSASHA256SignatureMethod,
	}
	sp := &saml.ServiceProvider{EntityID: spID, AcsURL: at("/acs"), IDPMetadata: idp.Metadata(), AllowIDPInitiated: true}
	services, err := metadata.FromDescriptors(nil, sp.Metadata())
	require.NoError(tb, err)
	idp.ServiceProviderProvider = metadata.ServiceProviders(services)
	return link{idp, sp}
}

func (l link) request(tb testing.TB) *saml.IdpAuthnRequest {
	tb.Helper()
	req, err := l.idp.NewIdpInitiatedRequest(httptest.NewRequestWithContext(tb.Context(), http.MethodGet, "/sso", nil), spID, "")
	require.NoError(tb, err)
	return req
}

// send makes, signs and verifies a response, and returns what the SP read.
func (l link) send(t *testing.T, maker saml.AssertionMaker, session *saml.Session) *saml.Assertion {
	t.Helper()
	req := l.request(t)
	require.NoError(t, maker.MakeAssertion(req, session))
	form, err := req.PostBinding()
	require.NoError(t, err)
	response, err := base64.StdEncoding.DecodeString(form.SAMLResponse)
	require.NoError(t, err)
	assertion, err := l.sp.ParseXMLResponse(response, nil, l.sp.AcsURL)
	require.NoError(t, err)
	return assertion
}

func (l link) published(t *testing.T) metadata.Source {
	t.Helper()
	doc, err := metadata.FromDescriptors(nil, l.idp.Metadata())
	require.NoError(t, err)
	return doc
}

func always(login samlmap.Login, membership samlmap.Membership) samlmap.LookupFunc {
	return func(*saml.IdpAuthnRequest, *saml.Session) (samlmap.Login, samlmap.Membership, error) {
		return login, membership, nil
	}
}

type makerFunc func(*saml.IdpAuthnRequest, *saml.Session) error

func (f makerFunc) MakeAssertion(req *saml.IdpAuthnRequest, s *saml.Session) error { return f(req, s) }

func TestAssertionMaker(t *testing.T) {
	var reports []samlmap.Report
	m := newMapper(t, samlmap.Config{
		Community: samlmap.Community{Freshness: freshness.Month, RAF: true},
		OnDecisions: func(ctx context.Context, r samlmap.Report) {
			assert.Equal(t, t.Context(), ctx)
			reports = append(reports, r)
		},
	})
	proxy := newLink(t, "proxy.example", m.MetadataScopes())
	require.NoError(t, m.CheckMetadata(proxy.idp.Metadata()))
	login, err := m.Accept(t.Context(), assertionWith(attribute(epsa, "student@example.org")))
	require.NoError(t, err)

	got := proxy.send(t, m.AssertionMaker(nil, always(login, member("member"))),
		&saml.Session{NameID: "someone", UserScopedAffiliation: "student@example.org", Groups: []string{"student"}})
	assert.Equal(t, map[string][]string{
		epsa: {"member@community.example"}, vpea: {"student@example.org"}, assurance: {aarc + "ePA-1m"}, epa: {"student"},
	}, attributesOf(got))

	require.Len(t, reports, 2)
	assert.Equal(t, samlmap.Report{Stage: samlmap.StageAccept, Issuer: idpID, Decisions: login.Decisions()}, reports[0])
	assert.Equal(t, []string{"release", idpID, spID}, []string{string(reports[1].Stage), reports[1].Issuer, reports[1].Service})
	assert.Subset(t, fates(reports[1].Decisions), []string{"RAF/ePA-1m raf-conflict", "student@example.org not-released"})
}

func TestAssertionMakerFailsClosed(t *testing.T) {
	m, proxy := newMapper(t, samlmap.Config{}), newLink(t, "proxy.example", nil)
	nobody, broken := always(samlmap.Login{}, member()), errors.New("broken")
	for want, maker := range map[string]saml.AssertionMaker{
		"lookup function is nil": m.AssertionMaker(nil, nil),
		"session's login: broken": m.AssertionMaker(nil, func(*saml.IdpAuthnRequest, *saml.Session) (samlmap.Login, samlmap.Membership, error) {
			return samlmap.Login{}, member(), broken
		}),
		"broken":               m.AssertionMaker(makerFunc(func(*saml.IdpAuthnRequest, *saml.Session) error { return broken }), nobody),
		"the assertion is nil": m.AssertionMaker(makerFunc(func(*saml.IdpAuthnRequest, *saml.Session) error { return nil }), nobody),
		"already signed": m.AssertionMaker(makerFunc(func(req *saml.IdpAuthnRequest, s *saml.Session) error {
			return errors.Join(saml.DefaultAssertionMaker{}.MakeAssertion(req, s), req.MakeAssertionEl())
		}), nobody),
	} {
		require.ErrorContains(t, maker.MakeAssertion(proxy.request(t), &saml.Session{NameID: "someone"}), want)
	}
}

// Home IdP, community proxy, infrastructure proxy, service: each step is a
// signed crewjam response.
func TestWindowNeverGetsStrongerAlongAChain(t *testing.T) {
	const none, month, day = freshness.None, freshness.Month, freshness.Day
	community := []saml.ShibbolethScope{{Value: "community.example"}}
	home := newLink(t, "idp.example.org", []saml.ShibbolethScope{{Value: "example.org"}})
	first, second := newLink(t, "first.example", community), newLink(t, "second.example", community)

	for name, tt := range map[string]struct {
		sent                string // by the IdP
		configured          freshness.Window
		firstAge, secondAge time.Duration
		home, community     [2]freshness.Window // after each proxy
	}{
		"fresh":             {raf + "ePA-1d", day, 0, 0, [2]freshness.Window{day, day}, [2]freshness.Window{day, day}},
		"monthly":           {raf + "ePA-1m", month, 0, 0, [2]freshness.Window{month, month}, [2]freshness.Window{month, month}},
		"no promise":        {aarc + "vPEA-1d", none, 0, 0, [2]freshness.Window{none, none}, [2]freshness.Window{none, none}},
		"aged at the first": {raf + "ePA-1d", day, 25 * time.Hour, 0, [2]freshness.Window{month, month}, [2]freshness.Window{day, day}},
		"aged at the last":  {raf + "ePA-1d", day, 0, 25 * time.Hour, [2]freshness.Window{day, month}, [2]freshness.Window{day, month}},
		"too old":           {raf + "ePA-1d", month, 745 * time.Hour, 745 * time.Hour, [2]freshness.Window{none, none}, [2]freshness.Window{month, none}},
	} {
		assertion := home.send(t, saml.DefaultAssertionMaker{}, &saml.Session{
			NameID: "someone", CustomAttributes: []saml.Attribute{attribute(epsa, "member@example.org"), attribute(assurance, tt.sent)},
		})
		for i, hop := range []struct {
			from, to   link
			age        time.Duration
			window     freshness.Window
			upstreams  []samlmap.Upstream
			membership samlmap.Membership
		}{
			{home, first, tt.firstAge, tt.configured, nil, member("student")},
			// Its own 1d must not rub off on what it only passes on.
			{first, second, tt.secondAge, day, []samlmap.Upstream{{Issuer: "https://first.example/idp", Proxy: true}}, member()},
		} {
			m := newMapper(t, samlmap.Config{
				Metadata: hop.from.published(t), Upstreams: hop.upstreams, Community: samlmap.Community{Freshness: hop.window, RAF: true},
				Now: func() time.Time { return time.Now().Add(hop.age) },
			})
			login, err := m.Accept(t.Context(), assertion)
			require.NoError(t, err)
			assertion = hop.to.send(t, m.AssertionMaker(nil, always(login, hop.membership)), &saml.Session{NameID: "someone"})

			got, err := samlmap.Receiver{Proxy: hop.to.idp.MetadataURL.String(), Metadata: hop.to.published(t)}.Receive(t.Context(), assertion)
			require.NoError(t, err)
			assert.True(t, got.Home.Has(affiliation.Member, "example.org", none) && got.Community.Has(affiliation.Student, "community.example", none), name)
			assert.Equal(t, tt.home[i], got.Home.Window(), "%s: home, after proxy %d", name, i+1)
			assert.Equal(t, tt.community[i], got.Community.Window(), "%s: community, after proxy %d", name, i+1)
		}
	}
}
