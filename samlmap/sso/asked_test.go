package sso_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

// This file holds requests that must be honoured or refused, and what must not get out.

const classes = "urn:oasis:names:tc:SAML:2.0:ac:classes:"

func TestEveryComparisonIsEnforced(t *testing.T) {
	w := newWorld(t)
	for _, tt := range []struct {
		comparison, asked, given string
		met                      bool
	}{
		{"minimum", mfa, password, false},
		{"minimum", mfa, mfa, true},
		{"minimum", mfa, classes + "Kerberos", false},
		{"minimum", password, mfa, true},
		{"minimum", password, classes + "Password", false},
		{"minimum", password, classes + "X509", true},
		{"minimum", classes + "SmartcardPKI", mfa, false},
		{"minimum", password, "urn:example:odd", false},
		{"minimum", "urn:example:odd", "urn:example:odd", true},
		{"maximum", password, mfa, false},
		{"maximum", mfa, password, true},
		{"better", password, password, false},
		{"better", password, mfa, true},
		{"better", mfa, mfa, false},
		{"exact", password, mfa, false},
	} {
		b := w.NewBrowser()
		b.BeforeRequest = wanting(tt.comparison, tt.asked)
		got, _ := b.Login(t.Context(), w.uni, withClass(tt.given))
		assert.Equal(t, map[bool]string{true: "Success", false: "Responder NoAuthnContext"}[tt.met], statusOf(got.Response), "%+v", tt)
	}
}

func TestAnyOfSeveralStatementsMayMeetTheRequest(t *testing.T) {
	w := newWorld(t)
	then := w.Now().Add(-time.Hour).UTC().Truncate(time.Second)
	b := w.loggedIn(adaWith(func(req *saml.IdpAuthnRequest) {
		req.Assertion.AuthnStatements = append(req.Assertion.AuthnStatements, saml.AuthnStatement{
			AuthnInstant: then, AuthnContext: saml.AuthnContext{AuthnContextClassRef: &saml.AuthnContextClassRef{Value: mfa}},
		})
	}))
	b.BeforeRequest = wanting("exact", mfa)
	got, err := b.Login(t.Context(), "", ssotest.User{})
	require.NoError(t, err)
	statement := got.Assertion.AuthnStatements[0]
	assert.Equal(t, fmt.Sprint(then, mfa), fmt.Sprint(statement.AuthnInstant, statement.AuthnContext.AuthnContextClassRef.Value))
}

func TestAStrongerContextGoesToTheSessionsIdP(t *testing.T) {
	w := newWorld(t)
	page := w.ask(w.loggedIn(ada()), w.text(w.request(wanting("minimum", mfa)).Element()), "")
	assert.Contains(t, page, "Zürich: pick an account")
}

func TestPartsThatCannotBeHonouredGetAStatus(t *testing.T) {
	w := newWorld(t)
	b, other := w.loggedIn(ada()), "urn:example:other"
	request := func(edit func(*saml.AuthnRequest)) string { return w.text(w.request(edit).Element()) }
	conditions := func(c saml.Conditions) string { return request(func(r *saml.AuthnRequest) { r.Conditions = &c }) }
	email := string(saml.EmailAddressNameIDFormat)
	w.said()
	for _, tt := range []struct{ request, want string }{
		{strings.ReplaceAll(request(wanting("exact", mfa)), "ClassRef", "DeclRef"), "Responder NoAuthnContext"},
		{request(wanting("strongest", mfa)), "Requester RequestUnsupported"},
		{request(from("urn:example:unknown")), "Responder NoSupportedIDP"},
		{request(from(slices.Repeat([]string{w.uni}, 101)...)), "Responder RequestUnsupported"},
		{request(func(r *saml.AuthnRequest) { r.ProtocolBinding = saml.HTTPArtifactBinding }), "Requester UnsupportedBinding"},
		{request(func(r *saml.AuthnRequest) {
			r.ProtocolBinding, r.AssertionConsumerServiceURL, r.AssertionConsumerServiceIndex = "", "", "2"
		}), "Requester UnsupportedBinding"},
		{request(func(r *saml.AuthnRequest) { r.AttributeConsumingServiceIndex = "7" }), "Requester RequestUnsupported"},
		{request(func(r *saml.AuthnRequest) { r.NameIDPolicy.Format = &email }), "Requester InvalidNameIDPolicy"},
		{request(func(r *saml.AuthnRequest) { r.NameIDPolicy.SPNameQualifier = &other }), "Requester InvalidNameIDPolicy"},
		{conditions(saml.Conditions{AudienceRestrictions: []saml.AudienceRestriction{{Audience: saml.Audience{Value: other}}}}), "Responder RequestUnsupported"},
		{conditions(saml.Conditions{NotOnOrAfter: w.Now().Add(-time.Hour)}), "Responder RequestDenied"},
	} {
		assert.Equal(t, tt.want, w.post(b, encode(tt.request)), tt.request)
		assert.Regexp(t, `(?s)^\[saml-error\] .*error status`, w.said(), tt.request)
	}
}

func TestRequestedConditionsNarrowTheAssertion(t *testing.T) {
	w := newWorld(t)
	b, ends, none := w.NewBrowser(), w.Now().Add(time.Minute).UTC().Truncate(time.Second), 0
	b.BeforeRequest = func(r *saml.AuthnRequest) {
		r.Conditions = &saml.Conditions{NotOnOrAfter: ends, OneTimeUse: &saml.OneTimeUse{}, ProxyRestriction: &saml.ProxyRestriction{Count: &none}}
	}
	got := w.login(b, ada()).Assertion.Conditions
	assert.Equal(t, ends, got.NotOnOrAfter)
	assert.NotNil(t, got.OneTimeUse)
	assert.Equal(t, &saml.ProxyRestriction{Count: &none}, got.ProxyRestriction)
}

func TestListsAndHintsLimitTheIdPs(t *testing.T) {
	w := newWorld(t)
	third := w.AddIdP("Third", "third.example")
	b, anyIdP := w.loggedIn(ada()), func(*saml.AuthnRequest) {}
	const atLab, fromSession = "Lab: pick an account", "SAMLResponse"
	for _, tt := range []struct {
		ask         func(*saml.AuthnRequest)
		query, want string
	}{
		{from(w.lab), "", atLab},
		{from("urn:example:unknown", w.lab), "", atLab},
		{from(w.lab, w.uni), "", fromSession},
		{from(w.lab, third), "", `(?s)<ul>\s*<li>[^\n]*Lab[^\n]*\n<li>[^\n]*Third[^\n]*\n</ul>`},
		{anyIdP, "&aarc_idp_hint=" + url.QueryEscape(w.lab), atLab},
		{anyIdP, "&idphint=urn%3Aunknown," + url.QueryEscape(w.lab), atLab},
		{anyIdP, "&idphint=" + url.QueryEscape(url.QueryEscape(w.lab)), atLab},
		{anyIdP, "&idphint=" + url.QueryEscape(w.lab+","+w.uni), fromSession},
		{anyIdP, "&aarc_idp_hint=urn%3Aunknown", fromSession},
		{from(w.lab, third), "&idphint=" + url.QueryEscape(w.lab), atLab},
		{from(w.lab), "&idphint=" + url.QueryEscape(w.uni), atLab},
		{func(r *saml.AuthnRequest) { r.Destination += "?idphint=" + url.QueryEscape(w.lab) }, "&idphint=" + url.QueryEscape(w.lab), atLab},
	} {
		assert.Regexp(t, tt.want, w.ask(b, w.text(w.request(tt.ask).Element()), tt.query), tt.query)
	}

	b = w.NewBrowser()
	b.BeforeRequest = from(w.lab, third)
	_, err := b.Login(t.Context(), w.uni, ada())
	require.ErrorContains(t, err, "That organisation cannot be used here")
	_, err = b.Login(t.Context(), w.lab, adaWith(func(req *saml.IdpAuthnRequest) { assert.Nil(t, req.Request.Scoping) }))
	require.NoError(t, err)
}

func turningAway(name string, refusal error) func(*sso.Options) {
	return func(o *sso.Options) {
		o.User = func(_ context.Context, s sso.Session, _ *saml.IdpAuthnRequest) (sso.User, error) {
			if strings.HasPrefix(s.Identity.Identifiers[0].Value(), name) {
				return sso.User{}, refusal
			}
			return sso.User{}, nil
		}
	}
}

func TestAPassiveRequestNeverGetsAPage(t *testing.T) {
	w := newWorld(t)
	b := w.loggedIn(ada())
	b.BeforeRequest = func(r *saml.AuthnRequest) { r.IsPassive = yes() }
	for _, refusal := range []error{&sso.Error{Advice: "Enrol first."}, errors.New("the registry is down")} {
		w.restart(turningAway("ada", refusal))
		got, _ := b.Login(t.Context(), "", ssotest.User{})
		assert.Equal(t, "Responder NoPassive", statusOf(got.Response))
		assert.Contains(t, w.said(), refusal.Error())
	}
}

func TestAnotherPersonsFailedLoginEndsTheSession(t *testing.T) {
	w := newWorld(t, turningAway("bob", &sso.Error{}))
	never := 0
	exhausted := adaWith(func(req *saml.IdpAuthnRequest) {
		req.Assertion.Conditions.ProxyRestriction = &saml.ProxyRestriction{Count: &never}
	})
	for name, user := range map[string]ssotest.User{"turned away": {Name: "bob"}, "unmet context": withClass(mfa), "refused": exhausted} {
		b := w.loggedIn(ada())
		b.BeforeRequest = func(r *saml.AuthnRequest) { r.ForceAuthn = yes(); wanting("exact", password)(r) }
		_, err := b.Login(t.Context(), w.uni, user)
		require.Error(t, err, name)
		b.BeforeRequest = nil
		assert.False(t, w.hasSession(b), name)
	}
}

func TestASessionThatLostItsTrustDoesNotComeBack(t *testing.T) {
	w := newWorld(t)
	b := w.loggedIn(ada())
	for _, scope := range []string{"renamed.example", "uni.example"} {
		w.change(w.uni, func(e *saml.EntityDescriptor) { e.IDPSSODescriptors[0].Extensions.ShibbolethScopes[0].Value = scope })
		assert.False(t, w.hasSession(b), scope)
	}
}

func TestChoosingAnewDoesNotProlongATrip(t *testing.T) {
	w := newWorld(t)
	b := w.NewBrowser()
	trip, _ := answerIn(t, w.ask(b, w.text(w.request().Element()), ""))
	for _, want := range []string{"pick an account", "took too long"} {
		w.Advance(25 * time.Minute)
		_, page := w.fetch(b, w.opts.URL+"/login?"+url.Values{"trip": {trip.Get("trip")}, "entityID": {w.uni}}.Encode(), nil)
		assert.Contains(t, page, want)
	}
}

func TestKeepReadsANameID(t *testing.T) {
	const targeted = "urn:oid:1.3.6.1.4.1.5923.1.1.1.10"
	kept := make(chan []string, 1)
	w := newWorld(t, func(o *sso.Options) {
		o.Keep = []string{targeted}
		o.User = func(_ context.Context, s sso.Session, _ *saml.IdpAuthnRequest) (sso.User, error) {
			kept <- s.Attributes[targeted]
			return sso.User{}, nil
		}
	})
	w.loggedIn(ssotest.User{Attributes: []saml.Attribute{{Name: targeted, Values: []saml.AttributeValue{{NameID: &saml.NameID{Value: "AbC"}}, {Nil: true}}}}})
	assert.Equal(t, []string{"AbC"}, <-kept)
}

type brokenCache struct{}

func (brokenCache) Consume(string, time.Time) error { return errors.New("connection refused") }

func TestABrokenReplayCacheIsNotTheIdPsFault(t *testing.T) {
	w := newWorld(t, func(o *sso.Options) { o.ReplayCache = brokenCache{} })
	got, _ := w.NewBrowser().Login(t.Context(), w.uni, ada())
	assert.Equal(t, http.StatusServiceUnavailable, got.Status)
	assert.Regexp(t, `^\[unavailable\].*connection refused`, w.said())
}

func TestAnEmptyLoginIsLogged(t *testing.T) {
	w := newWorld(t)
	w.loggedIn(ssotest.User{})
	assert.Regexp(t, `WARN.*released nothing.*`+regexp.QuoteMeta(w.uni), w.said())
	w.loggedIn(ssotest.User{Name: "ada"})
	assert.NotContains(t, w.said(), "released nothing")
}

func TestTheKitsBrowserDropsWhatBrowsersDrop(t *testing.T) {
	w := around(t, ssotest.NewTLS())
	for _, change := range [][2]string{{"SameSite=None", "SameSite=Strict"}, {"SameSite=None", "SameSite=Lax"}, {"; SameSite=None", ""}, {"; Secure", ""}, {"Path=/", "Path=/; Domain=proxy.test"}} {
		require.NoError(t, w.Serve(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
			answer := httptest.NewRecorder()
			w.proxy.ServeHTTP(answer, r)
			for i, line := range answer.Header()["Set-Cookie"] {
				answer.Header()["Set-Cookie"][i] = strings.Replace(line, change[0], change[1], 1)
			}
			maps.Copy(rw.Header(), answer.Header())
			rw.WriteHeader(answer.Code)
			_, _ = answer.Body.WriteTo(rw)
		})))
		_, err := w.NewBrowser().Login(t.Context(), w.uni, ada())
		assert.ErrorContains(t, err, "did not keep its cookie", change)
	}
}
