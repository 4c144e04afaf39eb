package sso_test

import (
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

func TestEachIdPHasItsOwnScopes(t *testing.T) {
	w := around(t, ssotest.NewTLS())
	user := ssotest.User{EPSA: []string{"member@uni.example", "member@lab.example"}}
	for idp, want := range map[string]string{w.uni: "[member@uni.example]", w.lab: "[member@lab.example]"} {
		got, err := w.NewBrowser().Login(t.Context(), idp, user)
		require.NoError(t, err)
		assert.Equal(t, want, fmt.Sprint(got.Home.Values()))
		assert.Empty(t, got.Findings)
	}
	assert.Equal(t, "[login login] ", w.said())
}

func TestBindingsAndSignedRequests(t *testing.T) {
	w := newWorld(t)
	for _, binding := range []string{saml.HTTPRedirectBinding, saml.HTTPPostBinding} {
		for _, wanted := range []bool{false, true} {
			w.change(w.uni, func(e *saml.EntityDescriptor) {
				role := &e.IDPSSODescriptors[0]
				role.SingleSignOnServices = []saml.Endpoint{{Binding: binding, Location: role.SingleSignOnServices[0].Location}}
				role.WantAuthnRequestsSigned = &wanted
			})
			b, seen := w.NewBrowser(), ""
			b.Client.CheckRedirect = func(r *http.Request, _ []*http.Request) error {
				if r.URL.Query().Has("SAMLRequest") {
					seen = fmt.Sprint(saml.HTTPRedirectBinding, r.URL.Query().Has("Signature"))
				}
				return nil
			}
			b.BeforeSubmit = func(_ *url.URL, fields url.Values) {
				if request, _ := base64.StdEncoding.DecodeString(fields.Get("SAMLRequest")); seen == "" && len(request) > 0 {
					seen = fmt.Sprint(saml.HTTPPostBinding, strings.Contains(string(request), "SignatureValue"))
				}
			}
			w.login(b, ada()) // the IdP verifies a signature against the proxy's metadata
			assert.Equal(t, fmt.Sprint(binding, wanted), seen)
		}
	}
}

func TestBadReturnsGetAPageAndALogLine(t *testing.T) {
	w := newWorld(t)
	const again, refused = "Allow cookies for this site, go back to the service", "answer could not be accepted"
	setTrip := func(b *ssotest.Browser, change func(*http.Cookie)) {
		c := w.cookies(b, "_trip_")[0]
		change(c)
		b.Client.Jar.SetCookies(w.url("/"), []*http.Cookie{c})
	}
	for _, tt := range []struct {
		do           func(*ssotest.Browser, url.Values)
		page, logged string
	}{
		{func(b *ssotest.Browser, _ url.Values) { setTrip(b, func(c *http.Cookie) { c.MaxAge = -1 }) }, again, `^\[no-cookie\].*named cookie not present`},
		{func(b *ssotest.Browser, _ url.Values) {
			setTrip(b, func(c *http.Cookie) { c.Value = "1.AAAA" + c.Value[6:] })
		}, again, `^\[no-cookie\].*it was changed`},
		{func(*ssotest.Browser, url.Values) { w.Advance(31 * time.Minute) }, again, `^\[no-cookie\].*it expired at`},
		{func(_ *ssotest.Browser, f url.Values) { f.Del("RelayState") }, again, `^\[no-cookie\].*one that an IdP starts is not taken`},
		{func(*ssotest.Browser, url.Values) { w.Advance(10 * time.Minute) }, refused, `^\[bad-response\].*expired`},
		{func(_ *ssotest.Browser, f url.Values) { f.Set("SAMLResponse", "!") }, refused, `^\[bad-response\].*illegal base64`},
		{func(_ *ssotest.Browser, f url.Values) { f.Del("SAMLResponse"); f.Set("SAMLart", "AAQAAA==") }, refused, `^\[bad-response\].*no root`},
		{func(_ *ssotest.Browser, f url.Values) { f.Set("SAMLResponse", strings.Repeat("A", 1<<20)) }, refused, `^\[bad-response\].*too large`},
	} {
		b := w.NewBrowser()
		atACS(b, func(fields url.Values) { tt.do(b, fields) })
		got, err := b.Login(t.Context(), w.uni, ada())
		require.ErrorContains(t, err, tt.page)
		assert.Nil(t, got.Response)
		assert.Regexp(t, tt.logged, w.said())
		assert.False(t, w.hasSession(b))
	}
}

func TestRefusedAssertions(t *testing.T) {
	w := newWorld(t)
	past, never := w.Now().Add(-time.Hour), 0
	for cause, edit := range map[string]func(*saml.Assertion){
		"no AuthnInstant":     func(a *saml.Assertion) { a.AuthnStatements[0].AuthnInstant = time.Time{} },
		"SessionNotOnOrAfter": func(a *saml.Assertion) { a.AuthnStatements[0].SessionNotOnOrAfter = &past },
		"ProxyRestriction":    func(a *saml.Assertion) { a.Conditions.ProxyRestriction = &saml.ProxyRestriction{Count: &never} },
		"issuer is not":       func(a *saml.Assertion) { a.Issuer.Value = w.lab },
	} {
		_, err := w.NewBrowser().Login(t.Context(), w.uni, adaWith(func(req *saml.IdpAuthnRequest) { edit(req.Assertion) }))
		require.ErrorContains(t, err, "status 403")
		assert.Regexp(t, `^\[bad-response\].*`+cause, w.said())
	}
}

func TestOnlyTheIdPThatWasAskedMayAnswer(t *testing.T) {
	w := newWorld(t)
	b := w.NewBrowser()
	b.BeforeSubmit = func(action *url.URL, fields url.Values) {
		if !fields.Has("SAMLRequest") {
			return
		}
		lab, err := url.Parse(w.lab) // hand the very request to the other IdP
		require.NoError(t, err)
		request, err := base64.StdEncoding.DecodeString(fields.Get("SAMLRequest"))
		require.NoError(t, err)
		fields.Set("SAMLRequest", base64.StdEncoding.EncodeToString([]byte(strings.ReplaceAll(string(request), action.Host, lab.Host))))
		action.Host = lab.Host
	}
	_, err := b.Login(t.Context(), w.uni, ada())
	require.ErrorContains(t, err, "answer could not be accepted")
	assert.Contains(t, w.said(), "[bad-response]")
}

func TestAReplayIsRefusedByEveryReplica(t *testing.T) {
	w := newWorld(t, func(o *sso.Options) { o.ReplayCache = samlsp.NewMemoryReplayCache(10) })
	replay := func() {
		b, thief := w.NewBrowser(), w.NewBrowser()
		var stolen url.Values
		atACS(b, func(fields url.Values) {
			stolen = maps.Clone(fields)
			thief.Client.Jar.SetCookies(w.url("/"), w.cookies(b, "_trip_"))
		})
		w.login(b, ada())
		if w.opts.ReplayCache != nil {
			w.restart()
		}
		status, _ := w.fetch(thief, w.url("/acs").String(), stolen)
		assert.Equal(t, http.StatusForbidden, status)
		assert.Contains(t, w.said(), saml.ErrAssertionReplayed.Error())
	}
	replay()
	w.restart(func(o *sso.Options) { o.ReplayCache = nil })
	replay()
}

func TestIdPsThatCannotBeUsed(t *testing.T) {
	w := newWorld(t)
	w.AddIdP("Third", "third.example")
	w.change(w.lab, func(e *saml.EntityDescriptor) {
		e.IDPSSODescriptors[0].ProtocolSupportEnumeration = "urn:oasis:names:tc:SAML:1.1:protocol"
	})
	for idp, cause := range map[string]string{
		"https://elsewhere.example/\n<b>": "unknown entity", w.serviceID(): "unknown entity", w.lab: "does not speak SAML 2", w.opts.URL + "/idp": "the proxy itself",
	} {
		got, err := w.NewBrowser().Login(t.Context(), idp, ada())
		require.ErrorContains(t, err, "Go back and choose another")
		assert.NotContains(t, got.Page, "elsewhere")
		assert.Regexp(t, `^\[unknown-idp\].*`+cause+`.*\n$`, w.said())
	}
}

func TestAnOutageIsNotTheUsersFault(t *testing.T) {
	w := newWorld(t)
	w.restart(func(o *sso.Options) { o.Metadata = (*metadata.Feed)(nil) })
	got, err := w.NewBrowser().Login(t.Context(), w.uni, ada())
	require.ErrorContains(t, err, "Try again in a few minutes")
	assert.Equal(t, http.StatusServiceUnavailable, got.Status)
	assert.Contains(t, w.said(), "[unavailable]")
}

func TestTripsAreIndependentAndFew(t *testing.T) {
	w := newWorld(t)
	b := w.NewBrowser()
	for range 12 {
		require.False(t, w.hasSession(b)) // each abandons a trip
	}
	assert.Len(t, w.cookies(b, "_trip_"), 8)

	atACS(b, func(url.Values) { // another tab overtakes this one
		tab := w.NewBrowser()
		tab.Client = b.Client
		got, err := tab.Login(t.Context(), w.lab, ssotest.User{EPSA: []string{"member@lab.example"}})
		require.NoError(t, err)
		assert.Equal(t, "[member@lab.example]", fmt.Sprint(got.Home.Values()))
	})
	assert.Equal(t, "[faculty@uni.example member@uni.example]", fmt.Sprint(w.login(b, ada()).Home.Values()))
}

// Home alone is an SP for many IdPs.
func TestHomeAlone(t *testing.T) {
	w := newWorld(t)
	home, err := sso.NewHome(w.opts)
	require.NoError(t, err)
	trip, mux := sso.Trip{IdP: w.uni, State: []byte("/wanted\xff")}, http.NewServeMux()
	mux.Handle("/", w.proxy) // for its metadata
	mux.HandleFunc("/sso", func(rw http.ResponseWriter, r *http.Request) { assert.NoError(t, home.Start(rw, r, trip)) })
	mux.HandleFunc("/acs", func(rw http.ResponseWriter, r *http.Request) {
		session, back, err := home.Finish(rw, r)
		assert.NoError(t, err)
		assert.Equal(t, trip, back)
		fmt.Fprint(rw, session.Identity.Identifiers)
	})
	require.NoError(t, w.Serve(mux))

	b := w.NewBrowser()
	b.BeforeSubmit = func(_ *url.URL, fields url.Values) {
		if fields.Has("SAMLRequest") { // the user cannot undo the host's choice
			other := w.NewBrowser()
			other.Client.Jar.SetCookies(w.url("/"), w.cookies(b, "_trip_"))
			_, page := w.fetch(other, w.url("/login?"+url.Values{"trip": {fields.Get("RelayState")}, "entityID": {w.lab}}.Encode()).String(), nil)
			assert.Contains(t, page, "Zürich: pick an account")
		}
	}
	got, _ := b.Login(t.Context(), w.uni, ada()) // it ends at the proxy
	assert.Equal(t, "[subject-id:ada@uni.example]", got.Page)

	trip.State = []byte(noise(6000))
	require.ErrorContains(t, home.Start(httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil), trip), "does not fit a cookie")
}
