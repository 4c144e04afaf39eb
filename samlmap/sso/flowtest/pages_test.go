package flowtest

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/samlmap/sso"
)

// This file holds what the host's own pages may count on.

func TestWaitingLetsTheHostsPageLoadItsStylesAndScripts(t *testing.T) {
	w := newWorld(t, inCookies)
	w.host.newTerms["ada"] = true
	terms := w.newBrowser().logIn(w.authnRequest(wiki, wish{}), uni, ada)
	require.Equal(t, atTerms, terms.place, terms)
	assert.NotContains(t, terms.header.Get("Content-Security-Policy"), "-src")
}

func TestANavigationThroughAServiceWorkerCanLogIn(t *testing.T) {
	for _, mode := range []string{"navigate", "same-origin"} {
		w := newWorld(t, inCookies)
		page := w.pageRequest(wish{})
		page.header = http.Header{"Accept": {"text/html,*/*;q=0.8"}, "Sec-Fetch-Mode": {mode}, "Sec-Fetch-Dest": {"empty"}}
		got := w.newBrowser().open(page)
		assert.Equal(t, atDiscovery, got.place, "%s: %s", mode, got)
	}
}

func TestAForcedPageTakesTheLoginThatCameDuringItsDetour(t *testing.T) {
	w := newWorld(t, inCookies)
	w.host.consent[pageService] = true
	b := w.newBrowser()
	terms := b.logIn(w.pageRequest(wish{Force: true}), uni, ada)
	since := b.enter(w.authnRequest(forum, wish{Force: true}), uni, ada)

	got := b.open(terms.press())
	require.Equal(t, granted, got.place, got)
	assert.Equal(t, since.view.Serial, got.view.Serial)
}

func TestTheRecordOfARefusalNamesTheLoginThatWasJudged(t *testing.T) {
	eachAsker(t, func(t *testing.T, w *world, ask func(wish) request) {
		heard := w.listen()
		require.Equal(t, "NoAuthnContext", w.newBrowser().logIn(ask(wish{Class: mfa}), uni, ada).code)

		require.Len(t, heard.answers, 1)
		assert.Equal(t, uni.id(), heard.answers[0].IdP)
		assert.Equal(t, password, heard.answers[0].AuthnContext)
		assert.NotEmpty(t, heard.answers[0].Identity.Identifiers)
	})
}

func TestASecondLoginComesBackOnlyToTheProxysHost(t *testing.T) {
	for _, back := range []string{"https://lab.example/linked", "//lab.example/linked"} {
		w := newWorld(t, inCookies)
		b := w.newBrowser()
		b.enter(w.authnRequest(wiki, wish{}), uni, ada)
		got := b.withCookies(get(proxyURL), func(rw http.ResponseWriter, r *http.Request) {
			w.replicas[0].SecondLogin(rw, r, back, sso.Demand{IdPs: []string{lab.id()}})
		})
		assert.Equal(t, onPage, got.place, "%s: %s", back, got)
	}
}

func TestAnErrorPageHasAnErrorStatus(t *testing.T) {
	for given, want := range map[int]int{0: 403, 200: 403, 399: 403, 400: 400, 599: 599, 600: 403} {
		recorded := httptest.NewRecorder()
		(&sso.Error{Status: given}).ServeHTTP(recorded, nil)
		assert.Equal(t, want, recorded.Code, given)
	}
}

func TestOnlyAServerErrorOfCrewjamsIsOurFault(t *testing.T) {
	w := newWorld(t, inCookies)
	for given, want := range map[int]int{403: 400, 499: 400, 500: 500, 502: 500} {
		got := w.newBrowser().withCookies(get(proxyURL), func(rw http.ResponseWriter, r *http.Request) {
			w.replicas[0].Services.IdP.OnError(rw, r, given, errors.New("the cause"))
		})
		assert.Equal(t, want, got.status, given)
	}
}

func TestAFailedLogoutOffersAnotherButAFailedLoginDoesNot(t *testing.T) {
	const link = `href="` + proxyURL + `/logout"`
	b := newWorld(t, inCookies).newBrowser()
	assert.Contains(t, b.open(get(proxyURL+"/slo")).body, link)
	assert.NotContains(t, b.open(get(proxyURL+"/login")).body, link)
}

func TestTheRecordOfAGrantHasItsDecisions(t *testing.T) {
	eachAsker(t, func(t *testing.T, w *world, ask func(wish) request) {
		heard := w.listen()
		w.newBrowser().enter(ask(wish{}), lab, ada)

		require.Len(t, heard.answers, 1)
		assert.NotEmpty(t, heard.answers[0].Decisions)
	})
}

func TestASecondLoginIsHeldAgainstItsDemand(t *testing.T) {
	w := newWorld(t, inCookies)
	heard := w.listen()
	b := w.newBrowser()
	b.enter(w.authnRequest(wiki, wish{}), uni, adaWithMFA)
	started := b.withCookies(get(proxyURL), func(rw http.ResponseWriter, r *http.Request) {
		w.replicas[0].SecondLogin(rw, r, "/linked", sso.Demand{Context: wish{Class: mfa}.context()})
	})
	asked := b.goHome(b.open(get(started.location.String())), lab)
	heard.answers = nil

	got := b.open(w.authenticate(asked, &login{person: "ada", class: password}))
	require.Equal(t, refused, got.place, got)
	assert.Contains(t, got.code, "NoAuthnContext")
	require.Len(t, heard.answers, 1)
	assert.Equal(t, sso.OutcomeSAMLError, heard.answers[0].Outcome)
}
