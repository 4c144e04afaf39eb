package flowtest

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso"
)

// This file holds what one browser carries from a login to the next.

func TestASecondTabKeepsOnlyTheSamePersonsSession(t *testing.T) {
	for name, tt := range map[string]struct {
		home  *idp
		who   login
		keeps bool
	}{
		"Ada again":          {home: uni, who: ada, keeps: true},
		"Bob at her IdP":     {home: uni, who: bob},
		"Bob at another IdP": {home: lab, who: bob},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, inCookies)
			b := w.newBrowser()
			discovery := b.open(w.authnRequest(wiki, wish{}))
			one, two := b.goHome(discovery, uni), b.goHome(discovery, tt.home)
			require.Equal(t, granted, b.open(w.authenticate(one, &login{person: "ada"})).place)
			w.wait(30 * time.Second)

			assert.Equal(t, onPage, b.open(w.authenticate(two, &tt.who)).place)
			assert.Equal(t, tt.keeps, b.hasSession())
		})
	}
}

func TestAnIndexDoesNotLinkTwoSessions(t *testing.T) {
	for name, end := range map[string]func(*world, *reply){
		"the first has expired":          func(w *world, _ *reply) { w.wait(48 * time.Hour) },
		"the first was another person's": func(w *world, got *reply) { w.host.over[got.view.Serial] = true },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, inCookies)
			b := w.newBrowser()
			first := b.enter(w.authnRequest(wiki, wish{}), uni, ada)
			end(w, first)
			assert.NotEqual(t, first.index(), b.enter(w.authnRequest(wiki, wish{}), uni, ada).index())
		})
	}
}

func TestASessionThatTheHostMakesKeepsTheBrowsersID(t *testing.T) {
	eachKeeping(t, func(t *testing.T, w *world) {
		b := w.newBrowser()
		atWiki := b.enter(w.authnRequest(wiki, wish{}), uni, ada)
		first := b.session()
		made := sso.Session{Login: first.Login, Identity: first.Identity, AuthnInstant: w.now}
		b.withCookies(get(proxyURL), func(rw http.ResponseWriter, r *http.Request) {
			require.NoError(t, w.replicas[0].Sessions.Create(rw, r, made))
		})

		assert.Equal(t, first.Browser(), b.session().Browser())
		assert.Equal(t, "Success", b.open(w.logoutOf(atWiki)).code)
		assert.False(t, b.hasSession())
	})
}

func TestThePiecesLogInAfterALogoutFromAFrame(t *testing.T) {
	w := newWorld(t, inStore)
	b, proxy := w.newBrowser(), w.replicas[0]
	b.open(w.logoutOf(b.enter(w.authnRequest(wiki, wish{}), uni, ada)).inFrame())

	asked := b.withCookies(get(proxyURL), func(rw http.ResponseWriter, r *http.Request) {
		require.NoError(t, proxy.Home.Start(rw, r, sso.Trip{IdP: uni.id()}))
	}).home
	assert.True(t, asked.forced(), "the first request since the logout")
	b.withCookies(w.authenticate(asked, &login{person: "bob"}), func(rw http.ResponseWriter, r *http.Request) {
		session, _, err := proxy.Home.Finish(rw, r)
		require.NoError(t, err)
		require.NoError(t, proxy.Sessions.Create(rw, r, session))
	})
	assert.True(t, b.hasSession())
}

func TestALogoutFromAFrameWithoutAStoreClaimsNoSuccess(t *testing.T) {
	w := newWorld(t, inCookies)
	b := w.newBrowser()
	got := b.open(w.logoutOf(b.enter(w.authnRequest(wiki, wish{}), uni, ada)).inFrame())
	require.True(t, b.hasSession(), "nothing can reach its cookie")
	assert.Equal(t, loggedOut, got.place, got)
	assert.NotEqual(t, "Success", got.code)
}

func TestALogoutInABrowserThatWasClosedSucceeds(t *testing.T) {
	eachKeeping(t, func(t *testing.T, w *world) {
		got := w.newBrowser().enter(w.authnRequest(forum, wish{}), uni, ada)
		for name, logout := range map[string]request{
			"by its index":             w.logoutOf(got),
			"by its persistent NameID": w.logoutRequest(forum, got.nameID()),
			"by an earlier release's":  w.logoutRequest(forum, saml.NameID{Value: "someone"}, "_0123456789abcdef"),
		} {
			assert.Equal(t, "Success", w.newBrowser().open(logout).code, name)
		}
	})
}

func TestTheChosenIdPIsOfferedFirstForHalfAYear(t *testing.T) {
	w := newWorld(t, inCookies)
	b := w.newBrowser()
	offers := func() (ids []string) {
		for _, f := range b.open(w.authnRequest(wiki, wish{})).forms {
			ids = append(ids, f.offers...)
		}
		return ids
	}
	b.enter(w.authnRequest(wiki, wish{}), lab, ada)
	w.wait(180*24*time.Hour - time.Second)
	assert.Equal(t, []string{lab.id(), hub.id(), uni.id()}, offers())
	w.wait(time.Second)
	assert.Equal(t, []string{hub.id(), lab.id(), uni.id()}, offers())
}

func TestAnUnmetRequirementInOnLoginLeavesNoSession(t *testing.T) {
	for name, verdict := range map[string]error{
		"a release's error": &samlmap.RequirementError{Needs: samlmap.Requirement{Home: []string{"faculty"}}},
		"the page's code":   &sso.Error{Code: sso.CodeRequirement},
	} {
		barBob := func(w *world) {
			w.opts.OnLogin = func(_ context.Context, session sso.Session) error {
				if userID(session) == "bob" {
					return verdict
				}
				return nil
			}
			w.restart()
		}
		t.Run(name+", after Ada", func(t *testing.T) {
			eachKeeping(t, func(t *testing.T, w *world) {
				barBob(w)
				b := w.newBrowser()
				b.enter(w.authnRequest(wiki, wish{}), uni, ada)
				w.wait(7 * time.Hour)
				require.Equal(t, onPage, b.logIn(w.authnRequest(forum, wish{Force: true}), uni, bob).place)

				assert.False(t, b.hasSession(), "Bob is let in as Ada")
				w.wait(7 * time.Hour)
				assert.False(t, b.hasSession(), "her session of 8 hours is 14 hours old")
			})
		})
		t.Run(name+", in a new browser", func(t *testing.T) {
			w := newWorld(t, inCookies)
			barBob(w)
			b := w.newBrowser()
			require.Equal(t, onPage, b.logIn(w.authnRequest(forum, wish{}), uni, bob).place)

			_, err := w.replicas[0].Sessions.Get(b.build(get(proxyURL)))
			assert.Error(t, err, "there is a session of nobody")
		})
	}
}

func TestAnothersLoginInAnOutageEndsWhatTheSessionHasIssued(t *testing.T) {
	for name, away := range map[string]time.Duration{"it cannot be kept": 0, "it is late": 31 * time.Minute} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, inStore)
			heard := w.listen()
			b := w.newBrowser()
			b.enter(w.authnRequest(wiki, wish{}), uni, ada)
			hers := b.session().Browser()
			asked := b.goHome(b.open(w.authnRequest(forum, wish{Force: true})), uni)
			w.wait(away)

			w.store.fault = errors.New("the database is down")
			b.open(w.authenticate(asked, &login{person: "bob"}))
			w.store.fault = nil
			require.False(t, b.hasSession())
			assert.Equal(t, []string{hers}, heard.logouts)
		})
	}
}
