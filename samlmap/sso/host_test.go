package sso_test

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

// A host has a page behind Require, and terms on a detour.
type host struct {
	*world
	want     atomic.Pointer[sso.Demand]
	accepted atomic.Bool
}

func newHost(t *testing.T, changes ...func(*sso.Options)) *host {
	t.Helper()
	h := &host{}
	h.accepted.Store(true)
	h.want.Store(&sso.Demand{Service: "profile"})
	terms := func(o *sso.Options) {
		o.User = func(_ context.Context, s sso.Session, _ *saml.IdpAuthnRequest) (sso.User, error) {
			if s.Identity.Identifiers[0].Value() == "eve@uni.example" {
				return sso.User{}, &sso.Error{Advice: "Not you."}
			} else if !h.accepted.Load() {
				return sso.User{}, sso.Detour("/terms?version=2")
			}
			return sso.User{}, nil
		}
	}
	h.world = around(t, ssotest.NewTLS(), append(changes, terms)...)
	mux := http.NewServeMux()
	mux.Handle("/", h.proxy)
	mux.Handle("/app/", http.StripPrefix("/app", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if session, ok, err := h.proxy.Require(w, r, *h.want.Load()); ok {
			fmt.Fprint(w, "hello ", session.Identity.Identifiers, " ", html.EscapeString(r.URL.String()))
		} else if err != nil {
			fmt.Fprint(w, html.EscapeString(err.Error()))
		}
	})))
	mux.HandleFunc("GET /terms", func(w http.ResponseWriter, r *http.Request) {
		if session, ok := h.proxy.Waiting(w, r); ok {
			fmt.Fprintf(w, `terms %s for %s <input name="trip" value="%s">`, html.EscapeString(r.FormValue("version")), session.Identity.Identifiers, html.EscapeString(r.FormValue("trip")))
		}
	})
	mux.HandleFunc("POST /terms", h.proxy.Continue)
	require.NoError(t, h.Serve(mux))
	return h
}

// visit opens the page, logs in as user whenever asked, and returns the last page.
func (h *host) visit(b *ssotest.Browser, user ssotest.User) (page string, logins int) {
	user.Name = cmp.Or(user.Name, "ada")
	account := rand.Text()
	listed := user
	listed.Name, listed.Attributes = account, []saml.Attribute{}
	listed.Edit = func(req *saml.IdpAuthnRequest) error {
		for _, a := range req.Assertion.AttributeStatements[0].Attributes {
			a.Values[0].Value = strings.Replace(a.Values[0].Value, account, user.Name, 1)
		}
		if user.Edit != nil {
			return user.Edit(req)
		}
		return nil
	}
	h.AddUsers(listed)
	_, page = h.fetch(b, h.opts.URL+"/app/me?tab=1", nil)
	for ; logins < 3; logins++ {
		fields, _ := answerIn(h.t, page)
		if strings.Contains(page, "Where are you from?") {
			_, page = h.fetch(b, h.opts.URL+"/login?"+url.Values{"trip": {fields.Get("trip")}, "entityID": {h.uni}}.Encode(), nil)
			fields, _ = answerIn(h.t, page)
		}
		if !strings.Contains(page, "Zürich: pick an account") {
			break
		}
		fields.Set("account", account)
		_, page = h.fetch(b, strings.TrimSuffix(h.uni, "idp")+"sso", fields)
		fields, _ = answerIn(h.t, page)
		_, page = h.fetch(b, h.opts.URL+"/acs", fields)
	}
	return page, logins
}

const hello = "hello [subject-id:ada@uni.example] /me?tab=1"

func TestRequire(t *testing.T) {
	h := newHost(t)
	b := h.NewBrowser()
	failing := ssotest.User{Edit: func(*saml.IdpAuthnRequest) error { return &saml.StatusError{TopLevel: saml.StatusResponder} }}
	stale := adaWith(func(req *saml.IdpAuthnRequest) {
		req.Assertion.AuthnStatements[0].AuthnInstant = h.Now().Add(-2 * time.Hour)
	})
	strong := &saml.RequestedAuthnContext{Comparison: "minimum", AuthnContextClassRefs: []string{mfa}}
	for i, tt := range []struct {
		want     sso.Demand
		user     ssotest.User
		page     string
		logins   int
		outcomes string
	}{
		{want: sso.Demand{Passive: true}, page: "NoPassive", outcomes: "[saml-error]"},
		{user: failing, page: "AuthnFailed", logins: 1, outcomes: "[saml-error]"},
		{user: ssotest.User{Name: "eve"}, page: "Not you.", logins: 1, outcomes: "[denied]"},
		{user: stale, page: hello, logins: 1, outcomes: "[login]"},
		{want: sso.Demand{Passive: true}, page: hello, outcomes: "[session]"},
		{want: sso.Demand{MaxAge: 3 * time.Hour}, page: hello, outcomes: "[session]"},
		{want: sso.Demand{MaxAge: time.Hour}, user: stale, page: "AuthnFailed", logins: 1, outcomes: "[saml-error]"},
		{want: sso.Demand{MaxAge: time.Nanosecond}, page: hello, logins: 1, outcomes: "[login]"},
		{want: sso.Demand{ForceAuthn: true}, page: hello, logins: 1, outcomes: "[login]"},
		{want: sso.Demand{ForceAuthn: true}, page: hello, logins: 1, outcomes: "[login]"},
		{want: sso.Demand{IdPs: []string{h.lab}}, page: "Lab: pick an account", outcomes: "[]"},
		{want: sso.Demand{IdPs: []string{"urn:example:unknown"}}, page: "NoSupportedIDP", outcomes: "[saml-error]"},
		{want: sso.Demand{Context: strong}, page: "NoAuthnContext", logins: 1, outcomes: "[saml-error]"},
		{want: sso.Demand{Context: strong}, user: withClass(mfa), page: hello, logins: 1, outcomes: "[login]"},
	} {
		h.want.Store(&tt.want)
		page, logins := h.visit(b, tt.user)
		assert.Contains(t, page, tt.page, i)
		assert.Equal(t, tt.logins, logins, i)
		assert.Equal(t, tt.outcomes, strings.Fields(h.said())[0], i)
	}
	assert.True(t, h.hasSession(b), "a SAML service shares the session")
}

func TestRequireDoesNotGoRoundWithoutASession(t *testing.T) {
	h := newHost(t, func(o *sso.Options) { o.Store = &store{down: true} })
	page, logins := h.visit(h.NewBrowser(), ada())
	assert.Contains(t, page, "on our side")
	assert.Equal(t, 1, logins)
}

// atTerms takes a SAML request as far as the detour.
func (h *host) atTerms(b *ssotest.Browser) (form url.Values) {
	h.accepted.Store(false)
	got, err := b.Login(h.t.Context(), h.uni, ada())
	require.ErrorContains(h.t, err, "terms 2 for [subject-id:ada@uni.example]")
	form, _ = answerIn(h.t, got.Page)
	return form
}

func (h *host) agree(b *ssotest.Browser, form url.Values) (page string) {
	h.accepted.Store(true)
	_, page = h.fetch(b, h.opts.URL+"/terms", form)
	return page
}

func TestADetourIsAnsweredOnce(t *testing.T) {
	h := newHost(t)
	b, thief := h.NewBrowser(), h.NewBrowser()
	b.BeforeRequest = func(r *saml.AuthnRequest) { r.ForceAuthn = yes() }
	form := h.atTerms(b)
	assert.Equal(t, "[] ", h.said(), "a detour is no failure")

	_, page := h.fetch(b, h.opts.URL+"/terms", form) // without agreeing
	require.Contains(t, page, "terms 2")
	form, _ = answerIn(t, page)
	thief.Client.Jar.SetCookies(h.url("/"), h.cookies(b, "affilmap"))
	_, status := answerIn(t, h.agree(b, form))
	assert.Equal(t, "Success", status)
	assert.Equal(t, "[login] ", h.said())
	for _, again := range []*ssotest.Browser{b, thief} {
		assert.Contains(t, h.agree(again, form), "has already finished")
	}

	h.accepted.Store(false)
	b.BeforeRequest = func(r *saml.AuthnRequest) { r.IsPassive = yes() }
	_, err := b.Login(t.Context(), "", ada())
	requireStatus(t, err, saml.StatusNoPassive)
}

func TestAWaitingRequestBelongsToOneSessionAndExpires(t *testing.T) {
	h := newHost(t)
	b := h.NewBrowser()
	form := h.atTerms(b)
	h.accepted.Store(true)
	b.BeforeRequest = func(r *saml.AuthnRequest) { r.ForceAuthn = yes() }
	h.login(b, ssotest.User{Name: "bob"})
	assert.NotContains(t, h.agree(b, form), "SAMLResponse")
	assert.Contains(t, h.said(), "belongs to another session")

	b = h.NewBrowser()
	form = h.atTerms(b)
	_, page := h.fetch(b, h.opts.URL+"/terms", nil)
	assert.Contains(t, page, "took too long", "a page without the parameter")
	h.Advance(31 * time.Minute)
	assert.Contains(t, h.agree(b, form), "took too long")
}

func TestADetourFromRequire(t *testing.T) {
	h := newHost(t)
	h.accepted.Store(false)
	h.want.Store(&sso.Demand{Service: "profile", ForceAuthn: true, MaxAge: time.Minute})
	b := h.NewBrowser()
	page, _ := h.visit(b, ada())
	form, _ := answerIn(t, page)
	h.Advance(10 * time.Minute) // the user reads the terms
	assert.Equal(t, hello, h.agree(b, form))
	assert.Equal(t, "[login] ", h.said())
}

func TestAHostFindsAndRevokesAUsersSessions(t *testing.T) {
	sessions, byUser := &store{}, make(chan string, 2)
	w := newWorld(t, func(o *sso.Options) {
		o.Store = sessions
		o.OnSession = func(_ context.Context, id string, s sso.Session) error {
			switch s.Identity.Identifiers[0].Value() {
			case "ada@uni.example":
				byUser <- id
			case "eve@uni.example":
				return errors.New("cannot index")
			}
			return nil
		}
	})
	laptop, phone, bob, eve := w.loggedIn(ada()), w.loggedIn(ada()), w.loggedIn(ssotest.User{Name: "bob"}), w.loggedIn(ssotest.User{Name: "eve"})
	for range 2 {
		require.NoError(t, sessions.Delete(t.Context(), <-byUser))
	}
	assert.Equal(t, "false false true false", fmt.Sprint(w.hasSession(laptop), w.hasSession(phone), w.hasSession(bob), w.hasSession(eve)))
}

func TestTheHostRendersThePages(t *testing.T) {
	w := newWorld(t, func(o *sso.Options) {
		o.DiscoveryPage = func(w http.ResponseWriter, _ *http.Request, c sso.Choice) {
			fmt.Fprintf(w, `%s %d %v <form><input type="hidden" name="trip" value="%s"></form>`, w.Header().Get("Cache-Control"), c.Found, c.IdPs[0].DisplayNames(), c.Trip)
		}
		o.ErrorPage = func(w http.ResponseWriter, _ *http.Request, e *sso.Error) {
			w.WriteHeader(e.Status)
			fmt.Fprint(w, "Sorry. ", e.Advice)
		}
	})
	w.loggedIn(ada())
	_, err := w.NewBrowser().Login(t.Context(), "", ada())
	require.ErrorContains(t, err, "no-store 2 [{en Lab}]")
	_, err = w.NewBrowser().Login(t.Context(), "urn:example:unknown", ada())
	require.ErrorContains(t, err, `status 400: "Sorry. That organisation`)
}

func TestOurPageSpeaksTheBrowsersLanguageAndRemembers(t *testing.T) {
	w := newWorld(t)
	w.change(w.lab, func(e *saml.EntityDescriptor) {
		e.Organization.OrganizationDisplayNames = []saml.LocalizedName{{Lang: "cy", Value: "Labordy"}, {Lang: "en-GB", Value: "Lab"}, {Lang: "de-CH", Value: "Labor"}}
	})
	b := w.NewBrowser()
	offers := func(languages string) string {
		request := w.text(w.request(func(r *saml.AuthnRequest) { r.ForceAuthn = yes() }).Element())
		r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, w.opts.URL+"/sso?SAMLRequest="+url.QueryEscape(encode(deflated(request))), nil)
		require.NoError(t, err)
		r.Header.Set("Accept-Language", languages)
		resp, err := b.Client.Do(r)
		require.NoError(t, err)
		defer resp.Body.Close()
		page, _ := io.ReadAll(resp.Body)
		return strings.Join(regexp.MustCompile(`<bdi>[^<]*`).FindAllString(string(page), -1), "")
	}
	assert.Equal(t, "<bdi>Lab<bdi>Universität Zürich", offers("fi"))
	assert.Equal(t, "<bdi>Labor<bdi>Universität Zürich", offers("cy;q=0.2, fr, de-DE;q=0.8"))
	w.login(b, ada())
	assert.Equal(t, "<bdi>Universität Zürich<bdi>Lab", offers(";;"))
}
