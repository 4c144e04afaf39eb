package flowtest

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/clock"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso"
)

func TestAnAssertionNeedsOurAudienceAndKnownConditions(t *testing.T) {
	for name, edit := range map[string]func(conditions *etree.Element){
		"no AudienceRestriction": func(c *etree.Element) { c.RemoveChild(c.SelectElement("AudienceRestriction")) },
		"a second one that leaves us out": func(c *etree.Element) {
			c.CreateElement("saml:AudienceRestriction").CreateElement("saml:Audience").SetText(wiki.id())
		},
		"an unknown Condition": func(c *etree.Element) { c.CreateElement("saml:Condition") },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, inCookies)
			b := w.newBrowser()
			edited := login{person: "ada", editXML: func(a *etree.Element) { edit(a.SelectElement("Conditions")) }}
			got := b.logIn(w.authnRequest(wiki, wish{}), lab, edited)
			assert.Equal(t, http.StatusForbidden, got.status, got)
			assert.False(t, b.hasSession())
		})
	}
}

func TestSufficesGuardsAStoredSession(t *testing.T) {
	w := newWorld(t, inCookies)
	b := w.newBrowser()
	b.enter(w.authnRequest(wiki, wish{}), uni, login{person: "ada", edit: func(a *saml.Assertion) {
		a.Conditions.ProxyRestriction = &saml.ProxyRestriction{Audiences: []saml.Audience{{Value: wiki.id()}}}
	}})
	suffices := func(from *service, wish wish) error {
		req, err := w.replicas[0].Services.Read(b.build(w.authnRequest(from, wish)))
		require.NoError(t, err)
		return w.replicas[0].Services.Suffices(req, b.session())
	}
	require.NoError(t, suffices(wiki, wish{}))
	require.NoError(t, suffices(wiki, wish{Class: password, IdPs: []string{uni.id()}}))
	require.Error(t, suffices(wiki, wish{Force: true}))
	require.Error(t, suffices(wiki, wish{Class: mfa}))
	require.Error(t, suffices(wiki, wish{IdPs: []string{lab.id()}}))
	require.Error(t, suffices(forum, wish{}), "the ProxyRestriction")

	w.federation.withdrawn[uni.id()] = true
	require.Error(t, suffices(wiki, wish{}), "the IdP is withdrawn")
}

func TestASessionEndsAtTheEarlierOfItsTwoLimits(t *testing.T) {
	for atIdP, life := range map[time.Duration]time.Duration{time.Hour: time.Hour, 100 * time.Hour: 8 * time.Hour} {
		t.Run(atIdP.String(), func(t *testing.T) {
			eachKeeping(t, func(t *testing.T, w *world) {
				b := w.newBrowser()
				b.enter(w.authnRequest(wiki, wish{}), uni, login{person: "ada", ends: w.now.Add(atIdP)})
				w.wait(life - time.Second)
				assert.Equal(t, granted, b.open(w.authnRequest(forum, wish{})).place)
				w.wait(time.Second)
				assert.False(t, b.hasSession())
			})
		})
	}
}

func TestADetourChecksTheTrustAgain(t *testing.T) {
	for name, distrust := range map[string]func(*world){
		"the IdP is withdrawn": func(w *world) { w.federation.withdrawn[uni.id()] = true },
		"its scope is taken away": func(w *world) {
			w.policy.Upstreams = []samlmap.Upstream{{Issuer: uni.id(), Scopes: []string{"other.example"}}}
			w.restart()
		},
	} {
		t.Run(name, func(t *testing.T) {
			eachAsker(t, func(t *testing.T, w *world, ask func(wish) request) {
				w.host.newTerms["ada"] = true
				b := w.newBrowser()
				terms := b.logIn(ask(wish{}), uni, ada)
				distrust(w)

				recorded := b.stolen().withCookies(terms.press(), w.replicas[0].Continue)
				assert.Equal(t, onPage, recorded.place, "Continue alone: %s", recorded)
				got := b.open(terms.press())
				assert.Equal(t, onPage, got.place, got)
				assert.True(t, w.host.newTerms["ada"], "Waiting has given out the session")
			})
		})
	}
}

func TestAVisitorsWindowsAge(t *testing.T) {
	w := newWorld(t, inCookies)
	proxy := w.replicas[0].Services.IdP.Metadata()
	proxy.ValidUntil = time.Time{}
	m, err := samlsp.New(samlsp.Options{
		EntityID: wiki.id(), URL: address(wiki.host(), ""), Key: proxyKeys()[1].Key, Certificate: proxyKeys()[1].Cert,
		IDPMetadata: proxy, Clock: clock.ForSAML(w.clock), CookieSameSite: http.SameSiteNoneMode,
	})
	require.NoError(t, err)
	m.ServiceProvider.AcsURL = address(wiki.host(), "/acs")
	sessions := m.Session.(samlsp.CookieSessionProvider)
	codec := sessions.Codec.(samlsp.JWTSessionCodec)
	codec.MaxAge = 100 * 24 * time.Hour
	sessions.Codec, sessions.MaxAge = codec, codec.MaxAge
	m.Session = sessions
	m.RequestTracker = samlsp.DefaultRequestTracker(samlsp.Options{
		URL: address(wiki.host(), ""), Key: proxyKeys()[1].Key, Clock: clock.ForSAML(w.clock),
		CookieSameSite: http.SameSiteNoneMode,
	}, &m.ServiceProvider)
	gate, err := sso.NewGate(m)
	require.NoError(t, err)
	mux := http.NewServeMux()
	mux.Handle("/acs", m)
	mux.Handle("/", m.RequireAccount(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		received, _ := gate.Visitor(r)
		fmt.Fprint(rw, received.Home.Window(), " ", received.Community.Window())
	})))
	w.sites[wiki.host()] = mux

	b, page := w.newBrowser(), get("https://"+wiki.host()+"/")
	got := b.enter(page, uni, ada)
	require.Equal(t, "1d 1d", b.open(crossSitePost("https://"+wiki.host()+"/acs", got.forms[0].fields)).text)
	w.wait(2 * 24 * time.Hour)
	assert.Equal(t, "1m 1m", b.open(page).text)
	w.wait(40 * 24 * time.Hour)
	assert.Equal(t, "none none", b.open(page).text)
}

func TestAnIdPsSessionMayHaveEndedByItsClockAlone(t *testing.T) {
	for ago, want := range map[time.Duration]place{3 * time.Minute: granted, 3*time.Minute + time.Second: onPage} {
		w := newWorld(t, inCookies)
		b := w.newBrowser()
		got := b.logIn(w.authnRequest(wiki, wish{}), lab, login{person: "ada", ends: w.now.Add(-ago)})
		assert.Equal(t, want, got.place, "%s ago: %s", ago, got)
		assert.False(t, b.hasSession())
	}
}
