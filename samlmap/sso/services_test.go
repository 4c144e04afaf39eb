package sso_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

const (
	mfa      = "https://refeds.org/profile/mfa"
	password = "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport" //nolint:gosec // a class, not a secret
)

func requireStatus(t *testing.T, err error, second string) {
	t.Helper()
	var status *saml.StatusError
	require.ErrorAs(t, err, &status)
	assert.Equal(t, saml.StatusResponder+" "+second, status.TopLevel+" "+status.SecondLevel)
}

func TestTheAuthenticationIsPassedOnAsItWas(t *testing.T) {
	w := newWorld(t)
	now := w.Now().UTC().Truncate(time.Second)
	then, ends := now.Add(-40*24*time.Hour), now.Add(2*time.Hour)
	b := w.NewBrowser()
	first := w.login(b, adaWith(func(req *saml.IdpAuthnRequest) {
		s := &req.Assertion.AuthnStatements[0]
		s.AuthnInstant, s.SessionNotOnOrAfter, s.AuthnContext.AuthnContextClassRef.Value = then, &ends, "\n "+mfa
	}))
	w.Advance(time.Hour)
	again, err := b.Login(t.Context(), "", ssotest.User{})
	require.NoError(t, err)
	for _, got := range []ssotest.Result{first, again} {
		s := got.Assertion.AuthnStatements[0]
		assert.Equal(t, fmt.Sprint(then, ends, mfa), fmt.Sprint(s.AuthnInstant, *s.SessionNotOnOrAfter, s.AuthnContext.AuthnContextClassRef.Value))
	}
	assert.NotEqual(t, first.Assertion.Subject.NameID.Value, again.Assertion.Subject.NameID.Value)

	s := w.login(w.NewBrowser(), adaWith(func(req *saml.IdpAuthnRequest) {
		req.Assertion.AuthnStatements[0].AuthnContext.AuthnContextClassRef = nil
	})).Assertion.AuthnStatements[0]
	assert.Equal(t, "urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified", s.AuthnContext.AuthnContextClassRef.Value)
	assert.Nil(t, s.SessionNotOnOrAfter)
}

func TestARequestOutlivesNinetySeconds(t *testing.T) {
	w := newWorld(t)
	b := w.NewBrowser()
	b.BeforeSubmit = func(action *url.URL, _ url.Values) {
		if action.Path == "/login" {
			w.Advance(20 * time.Minute)
			w.restart()
		}
	}
	assert.Len(t, w.login(b, ada()).Home.Values(), 2)
}

func TestWhatAServiceAsksGoesHome(t *testing.T) {
	w := newWorld(t)
	exact := func(classes ...string) func(*saml.AuthnRequest) {
		return func(r *saml.AuthnRequest) {
			r.RequestedAuthnContext = &saml.RequestedAuthnContext{AuthnContextClassRefs: classes}
		}
	}
	count := func(n int) func(*saml.AuthnRequest) {
		return func(r *saml.AuthnRequest) { r.ForceAuthn, r.Scoping = yes(), &saml.Scoping{ProxyCount: &n} }
	}
	for _, tt := range []struct {
		name         string
		ask          func(*saml.AuthnRequest)
		gives        string // the IdP's context
		home, status string // what the IdP is asked, and the service told
	}{
		{name: "nothing", ask: func(*saml.AuthnRequest) {}},
		{name: "passive", ask: func(r *saml.AuthnRequest) { r.IsPassive = yes() }},
		{name: "what the session has", ask: exact(mfa, password)},
		{name: "force", ask: func(r *saml.AuthnRequest) { r.ForceAuthn = yes() }, gives: password, home: "force"},
		{name: "step up", ask: exact(mfa), gives: mfa, home: "exact[" + mfa + "]"},
		{name: "the IdP ignores it", ask: exact(mfa), gives: password, home: "exact[" + mfa + "]", status: saml.StatusNoAuthnContext},
		{name: "the IdP ranks", gives: mfa, home: "better[" + password + "]", ask: func(r *saml.AuthnRequest) {
			r.RequestedAuthnContext = &saml.RequestedAuthnContext{Comparison: "better", AuthnContextClassRefs: []string{password}}
		}},
		{name: "passive and forced", ask: func(r *saml.AuthnRequest) { r.IsPassive, r.ForceAuthn = yes(), yes() }, status: saml.StatusNoPassive},
		{name: "two hops", ask: count(2), gives: password, home: "force1"},
		{name: "no hop", ask: count(0), status: saml.StatusProxyCountExceeded},
		{name: "a subject", ask: func(r *saml.AuthnRequest) { r.Subject = &saml.Subject{NameID: &saml.NameID{Value: "bob"}} }, status: saml.StatusRequestUnsupported},
	} {
		b, home := w.loggedIn(ada()), make(chan string, 1)
		b.BeforeRequest = tt.ask
		_, err := b.Login(t.Context(), w.uni, adaWith(func(req *saml.IdpAuthnRequest) {
			var asked string
			if req.Request.ForceAuthn != nil {
				asked = "force"
			}
			if c := req.Request.RequestedAuthnContext; c != nil {
				asked += fmt.Sprint(c.Comparison, c.ClassRefs())
			}
			if s := req.Request.Scoping; s != nil {
				asked += fmt.Sprint(*s.ProxyCount)
			}
			req.Assertion.AuthnStatements[0].AuthnContext.AuthnContextClassRef.Value = tt.gives
			home <- asked
		}))
		close(home)
		assert.Equal(t, tt.home, <-home, tt.name)
		if tt.status == "" {
			require.NoError(t, err, tt.name)
		} else {
			requireStatus(t, err, tt.status)
		}
	}
}

func TestPassiveWithoutASession(t *testing.T) {
	w := newWorld(t)
	b := w.NewBrowser()
	b.BeforeRequest = func(r *saml.AuthnRequest) { r.IsPassive = yes() }
	_, err := b.Login(t.Context(), w.uni, ada())
	requireStatus(t, err, saml.StatusNoPassive)
	assert.Contains(t, w.said(), "[saml-error]")
}

func TestAnIdPsErrorReachesTheService(t *testing.T) {
	w := newWorld(t)
	for theirs, ours := range map[string]string{
		saml.StatusNoAuthnContext: saml.StatusNoAuthnContext, "": saml.StatusAuthnFailed, "urn:example:odd": saml.StatusAuthnFailed,
	} {
		got, err := w.NewBrowser().Login(t.Context(), w.uni, ssotest.User{Edit: func(*saml.IdpAuthnRequest) error {
			return &saml.StatusError{TopLevel: saml.StatusRequester, SecondLevel: theirs, Message: "ada is locked"}
		}})
		requireStatus(t, err, ours)
		assert.NotContains(t, string(got.Response), "locked")
		assert.Regexp(t, `^\[saml-error\].*ada is locked`, w.said())
	}
}

func TestAProxyRestrictionHolds(t *testing.T) {
	w := newWorld(t)
	restrictedTo := func(service string) ssotest.User {
		return adaWith(func(req *saml.IdpAuthnRequest) {
			req.Assertion.Conditions.ProxyRestriction = &saml.ProxyRestriction{Audiences: []saml.Audience{{Value: service}}}
		})
	}
	_, err := w.NewBrowser().Login(t.Context(), w.uni, restrictedTo("urn:example:other"))
	requireStatus(t, err, saml.StatusRequestDenied)

	b := w.loggedIn(restrictedTo(w.serviceID()))
	assert.True(t, w.hasSession(b))
	w.change(w.serviceID(), func(e *saml.EntityDescriptor) { e.EntityID = "urn:example:other" })
	b.BeforeRequest = func(r *saml.AuthnRequest) { r.Issuer.Value = "urn:example:other" }
	assert.False(t, w.hasSession(b))
}

func TestWithdrawnTrustEndsASession(t *testing.T) {
	w := newWorld(t)
	b := w.loggedIn(ada())
	w.change(w.uni, func(e *saml.EntityDescriptor) {
		e.IDPSSODescriptors[0].Extensions.ShibbolethScopes[0].Value = "renamed.example"
	})
	assert.False(t, w.hasSession(b))
	assert.Contains(t, w.said(), "subject-id is no longer trusted")
}

func TestTheHostSaysWhoTheUserIs(t *testing.T) {
	answers := make(chan error, 1)
	w := newWorld(t, func(o *sso.Options) {
		o.User = func(_ context.Context, s sso.Session, _ *saml.IdpAuthnRequest) (sso.User, error) {
			return sso.User{
				Membership: samlmap.Membership{Community: []string{"member"}},
				NameID:     saml.NameID{Format: string(saml.PersistentNameIDFormat), Value: fmt.Sprint(s.Identity.Identifiers, len(s.Attributes))},
				Attributes: []saml.Attribute{
					{Name: "urn:example:team", Values: []saml.AttributeValue{{Value: "blue"}}},
					{Name: samlmap.AttributeVPEA, Values: []saml.AttributeValue{{Value: "member@lab.example"}}},
				},
			}, <-answers
		}
	})
	w.change(w.serviceID(), func(e *saml.EntityDescriptor) { // crewjam would send it empty
		e.SPSSODescriptors[0].AttributeConsumingServices = []saml.AttributeConsumingService{{RequestedAttributes: []saml.RequestedAttribute{{Attribute: saml.Attribute{Name: "email"}}}}}
	})
	answers <- nil
	got := w.login(w.NewBrowser(), ada())
	assert.Equal(t, "[subject-id:ada@uni.example] 0", got.Assertion.Subject.NameID.Value)
	assert.Equal(t, string(saml.PersistentNameIDFormat), got.Assertion.Subject.NameID.Format)
	assert.Equal(t, "[faculty@uni.example member@uni.example] [member@community.example]", fmt.Sprint(got.Home.Values(), got.Community.Values()))
	var names []string
	for _, statement := range got.Assertion.AttributeStatements {
		for _, a := range statement.Attributes {
			names = append(names, a.Name)
		}
	}
	assert.ElementsMatch(t, []string{"urn:example:team", samlmap.AttributeEPSA, samlmap.AttributeVPEA, samlmap.AttributeAssurance}, names)
	w.said()

	for _, tt := range []struct {
		answer     error
		err, said  string
		lastStatus int
	}{
		{&sso.Error{Advice: "<b>Enrol</b> first."}, "<b>Enrol</b> first.", `^\[denied\]`, http.StatusForbidden},
		{errors.New("secret cause"), "on our side", `^\[internal-error\].*secret cause`, http.StatusInternalServerError},
		{&saml.StatusError{TopLevel: saml.StatusResponder, SecondLevel: saml.StatusRequestDenied}, "RequestDenied", `^\[saml-error\]`, http.StatusOK},
	} {
		answers <- tt.answer
		got, err := w.NewBrowser().Login(t.Context(), w.uni, ada())
		require.ErrorContains(t, err, tt.err)
		assert.Equal(t, tt.lastStatus, got.Status)
		assert.NotRegexp(t, "secret|<b>", got.Page)
		assert.Regexp(t, tt.said, w.said())
	}
}

func TestNothingGoesToAnAddressOutsideMetadata(t *testing.T) {
	w := newWorld(t)
	for _, ask := range []func(*saml.AuthnRequest){
		func(r *saml.AuthnRequest) { r.AssertionConsumerServiceURL = "https://elsewhere.example/acs" },
		func(r *saml.AuthnRequest) { r.Issuer.Value = "https://elsewhere.example/sp" },
	} {
		b := w.loggedIn(ada())
		b.BeforeRequest = ask
		_, err := b.Login(t.Context(), w.uni, ada())
		require.ErrorContains(t, err, "The service is not known here")
	}

	b := w.NewBrowser()
	atACS(b, func(url.Values) { // withdrawn while the user was away
		w.change(w.serviceID(), func(e *saml.EntityDescriptor) {
			for i := range e.SPSSODescriptors[0].AssertionConsumerServices {
				e.SPSSODescriptors[0].AssertionConsumerServices[i].Location += "/moved"
			}
		})
	})
	_, err := b.Login(t.Context(), w.uni, ada())
	require.ErrorContains(t, err, "The service is not known here")
	assert.Contains(t, w.said(), "no longer has the endpoint")
}
