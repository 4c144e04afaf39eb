package flowtest

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A logoutHook is the host's OnLogout, which ends a browser's tokens unless it has a fault.
type logoutHook struct {
	fault error
	ended []string
}

func (w *world) hookLogouts() *logoutHook {
	hook := &logoutHook{}
	w.opts.OnLogout = func(_ context.Context, browser string) error {
		if hook.fault == nil {
			hook.ended = append(hook.ended, browser)
		}
		return hook.fault
	}
	w.restart()
	return hook
}

func TestASecondTryEndsWhatAFailedLogoutHasLeft(t *testing.T) {
	w := newWorld(t, inCookies)
	hook := w.hookLogouts()
	hook.fault = errors.New("the database is down")
	b := w.newBrowser()
	b.enter(w.authnRequest(wiki, wish{}), uni, ada)
	name := b.session().Browser()
	for range 3 {
		assert.Equal(t, http.StatusServiceUnavailable, b.open(b.pressLogout()).status)
	}
	hook.fault = nil
	assert.Equal(t, http.StatusOK, b.open(b.pressLogout()).status)
	assert.Contains(t, hook.ended, name)
}

func TestALogoutInAReopenedBrowserEndsWhatItNames(t *testing.T) {
	for name, before := range map[string]func(w *world, reopened *browser, hook *logoutHook, atWiki *reply){
		"after a visit to URL/logout": func(_ *world, reopened *browser, _ *logoutHook, _ *reply) {
			reopened.open(get(proxyURL + "/logout"))
		},
		"after a logout by a persistent NameID": func(w *world, reopened *browser, _ *logoutHook, _ *reply) {
			atForum := w.newBrowser().enter(w.authnRequest(forum, wish{}), uni, ada)
			require.Equal(w.t, "Success", reopened.open(w.logoutRequest(forum, atForum.nameID())).code)
		},
		"after a first try that failed": func(w *world, reopened *browser, hook *logoutHook, atWiki *reply) {
			hook.fault = errors.New("the database is down")
			require.Equal(w.t, "Responder", reopened.open(w.logoutOf(atWiki)).code)
			hook.fault = nil
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, inStore)
			hook := w.hookLogouts()
			closed, reopened := w.newBrowser(), w.newBrowser()
			atWiki := closed.enter(w.authnRequest(wiki, wish{}), uni, ada)
			name := closed.session().Browser()
			before(w, reopened, hook, atWiki)

			require.Equal(t, "Success", reopened.open(w.logoutOf(atWiki)).code)
			assert.Contains(t, hook.ended, name, "the service has its Success, and the tokens live on")
			assert.False(t, closed.hasSession(), "and so does the stored session")
		})
	}
}

func TestAServicesSecondTryEndsWhatAFailedLogoutHasLeft(t *testing.T) {
	w := newWorld(t, inCookies)
	hook := w.hookLogouts()
	b := w.newBrowser()
	atWiki := b.enter(w.authnRequest(wiki, wish{}), uni, ada)
	name := b.session().Browser()
	hook.fault = errors.New("the database is down")
	require.Equal(t, "Responder", b.open(w.logoutOf(atWiki)).code)
	hook.fault = nil

	require.Equal(t, "Success", b.open(w.logoutOf(atWiki)).code)
	assert.Contains(t, hook.ended, name, "the service has its Success, and the tokens live on")
}

func TestTheButtonRepeatsAFailedLogoutAfterATabHasGoneToAnIdP(t *testing.T) {
	w := newWorld(t, inCookies)
	hook := w.hookLogouts()
	b := w.newBrowser()
	b.enter(w.authnRequest(wiki, wish{}), uni, ada)
	name := b.session().Browser()
	hook.fault = errors.New("the database is down")
	require.Equal(t, http.StatusServiceUnavailable, b.open(b.pressLogout()).status)
	hook.fault = nil
	b.goHome(b.open(w.authnRequest(wiki, wish{})), uni) // nobody logs in there

	require.Equal(t, http.StatusOK, b.open(b.pressLogout()).status)
	assert.Contains(t, hook.ended, name, `the page says "You are logged out", and the tokens live on`)
}

func TestAFailedLogoutStillGivesASessionsBrowserANewID(t *testing.T) {
	w := newWorld(t, inCookies)
	hook := w.hookLogouts()
	b := w.newBrowser()
	tab := b.goHome(b.open(w.authnRequest(wiki, wish{})), uni)
	b.open(callLogout())
	atWiki := b.open(w.authenticate(tab, &login{person: "ada"}))
	require.Equal(t, granted, atWiki.place)
	hook.fault = errors.New("the database is down")
	b.open(callLogout())
	hook.fault = nil

	b.enter(w.authnRequest(wiki, wish{}), uni, bob)
	assert.Equal(t, "UnknownPrincipal", b.open(w.logoutOf(atWiki)).code, "Ada's index is from before the last logout")
	assert.True(t, b.hasSession(), "it ends Bob's session")
}

func TestAFailedLogoutAfterTheSessionHasExpiredStillForcesTheNextLogin(t *testing.T) {
	eachKeeping(t, func(t *testing.T, w *world) {
		hook := w.hookLogouts()
		b := w.newBrowser()
		b.enter(w.authnRequest(wiki, wish{}), uni, bob)
		require.Equal(t, http.StatusOK, b.open(b.pressLogout()).status)
		atWiki := b.enter(w.authnRequest(wiki, wish{}), uni, ada)
		w.wait(9 * time.Hour)

		hook.fault = errors.New("the database is down")
		require.Equal(t, "Responder", b.open(w.logoutOf(atWiki)).code)
		hook.fault = nil
		assert.True(t, b.nextLoginIsForced(), "the IdP lets the next person in as Ada")
	})
}

func TestASecondTryByAPersistentNameIDEndsWhatAFailedLogoutHasLeft(t *testing.T) {
	eachKeeping(t, func(t *testing.T, w *world) {
		hook := w.hookLogouts()
		b := w.newBrowser()
		hers := b.enter(w.authnRequest(forum, wish{}), uni, ada).nameID()
		name := b.session().Browser()
		hook.fault = errors.New("the database is down")
		require.Equal(t, "Responder", b.open(w.logoutRequest(forum, hers)).code)
		hook.fault = nil

		require.Equal(t, "Success", b.open(w.logoutRequest(forum, hers)).code)
		assert.Contains(t, hook.ended, name, "the service has its Success, and the tokens live on")
	})
}
