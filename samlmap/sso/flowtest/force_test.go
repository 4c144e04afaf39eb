package flowtest

import (
	"crypto/rand"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/samlmap/sso"
)

// nextLoginIsForced asks in a way that changes nothing.
func (b *browser) nextLoginIsForced() bool {
	next := b.stolen()
	return next.goHome(next.open(b.world.authnRequest(wiki, wish{})), uni).forced()
}

// A host's "log in as someone else" makes both calls in one handler.
func TestALoginThatStartsInTheLogoutsOwnResponseIsForced(t *testing.T) {
	for name, start := range map[string]func(*replica, http.ResponseWriter, *http.Request) error{
		"by Home.Start": func(proxy *replica, rw http.ResponseWriter, r *http.Request) error {
			return proxy.Home.Start(rw, r, sso.Trip{IdP: uni.id()})
		},
		"by Require": func(proxy *replica, rw http.ResponseWriter, r *http.Request) error {
			session, ok, err := proxy.Require(rw, r, sso.Demand{IdPs: []string{uni.id()}})
			if ok {
				writeView(rw, viewOf(session))
			}
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			eachKeeping(t, func(t *testing.T, w *world) {
				b := w.newBrowser()
				b.enter(w.authnRequest(wiki, wish{}), uni, ada)
				got := b.withCookies(get(proxyURL+"/switch"), func(rw http.ResponseWriter, r *http.Request) {
					require.NoError(t, w.replicas[0].Logout(rw, r))
					require.NoError(t, start(w.replicas[0], rw, r))
				})
				require.Equal(t, atIdP, got.place, got)
				assert.True(t, got.home.forced(), "the IdP lets the next person in as Ada")
			})
		})
	}
}

func TestALogoutInABrowserThatWasClosedForcesItsNextLogin(t *testing.T) {
	eachKeeping(t, func(t *testing.T, w *world) {
		atWiki := w.newBrowser().enter(w.authnRequest(wiki, wish{}), uni, ada)
		reopened := w.newBrowser()
		require.Equal(t, "Success", reopened.open(w.logoutOf(atWiki)).code)
		assert.True(t, reopened.nextLoginIsForced(), "an IdP that remembers Ada lets the next person in as her")
	})
}

func TestTheLogoutPageForcesTheNextLoginOfABrowserWithoutCookies(t *testing.T) {
	b := newWorld(t, inCookies).newBrowser()
	require.Contains(t, b.open(get(proxyURL+"/logout")).text, "You are logged out")
	assert.True(t, b.nextLoginIsForced())
}

func TestARequestThatReachesNoIdPLeavesTheNextLoginForced(t *testing.T) {
	w := newWorld(t, inCookies)
	b := w.newBrowser()
	b.open(w.logoutOf(b.enter(w.authnRequest(wiki, wish{}), uni, ada)))
	tooLarge := w.authnRequest(wiki, wish{IdPs: []string{uni.id()}})
	var noise strings.Builder
	for noise.Len() < 8000 {
		noise.WriteString(rand.Text())
	}
	tooLarge.form.Set("RelayState", noise.String())
	require.Equal(t, onPage, b.open(tooLarge).place)

	assert.True(t, b.nextLoginIsForced(), "the IdP lets the next person in as Ada")
}
