package ownhandlers_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/examples/ownhandlers"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

func TestLogin(t *testing.T) {
	fed := ssotest.New()
	defer fed.Close()
	uni, _ := fed.AddIdP("Uni", "uni.example"), fed.AddIdP("Lab", "lab.example")
	mapper, err := samlmap.New(samlmap.Config{Metadata: fed, Community: samlmap.Community{Scopes: []string{"community.example"}}})
	require.NoError(t, err)
	opts := fed.ProxyOptions(mapper)
	opts.User = func(context.Context, sso.Session, *saml.IdpAuthnRequest) (sso.User, error) {
		return sso.User{Membership: samlmap.Membership{Community: []string{"affiliate"}}}, nil
	}
	handler, err := ownhandlers.New(opts)
	require.NoError(t, err)
	require.NoError(t, fed.Serve(handler))

	b := fed.NewBrowser()
	got, err := b.Login(t.Context(), uni, ssotest.User{EPSA: []string{"member@uni.example", "member@lab.example"}})
	require.NoError(t, err)
	assert.Equal(t, "[member@uni.example] [affiliate@community.example]", fmt.Sprint(got.Home.Values(), got.Community.Values()))

	_, err = b.Login(t.Context(), "https://unknown.example/idp", ssotest.User{})
	require.ErrorContains(t, err, "That organisation cannot be used here")

	ends := fed.Now().Add(time.Hour).UTC().Truncate(time.Second)
	got, err = b.Login(t.Context(), uni, ssotest.User{Edit: func(req *saml.IdpAuthnRequest) error {
		req.Assertion.AuthnStatements[0].SessionNotOnOrAfter = &ends
		return nil
	}})
	require.NoError(t, err)
	assert.Equal(t, &ends, got.Assertion.AuthnStatements[0].SessionNotOnOrAfter)

	_, err = b.Login(t.Context(), uni, ssotest.User{Edit: func(req *saml.IdpAuthnRequest) error {
		req.Assertion.Conditions.ProxyRestriction = &saml.ProxyRestriction{Audiences: []saml.Audience{{Value: "urn:example:other"}}}
		return nil
	}})
	require.ErrorContains(t, err, saml.StatusRequestDenied)

	_, err = b.Login(t.Context(), uni, ssotest.User{Edit: func(*saml.IdpAuthnRequest) error { return &saml.StatusError{TopLevel: saml.StatusResponder} }})
	require.ErrorContains(t, err, saml.StatusAuthnFailed)

	b.BeforeRequest = func(req *saml.AuthnRequest) {
		req.RequestedAuthnContext = &saml.RequestedAuthnContext{Comparison: "minimum", AuthnContextClassRefs: []string{"https://refeds.org/profile/mfa"}}
	}
	_, err = b.Login(t.Context(), uni, ssotest.User{})
	require.ErrorContains(t, err, saml.StatusNoAuthnContext)

	b.BeforeRequest = func(req *saml.AuthnRequest) { passive := true; req.IsPassive = &passive }
	_, err = b.Login(t.Context(), uni, ssotest.User{})
	require.ErrorContains(t, err, saml.StatusNoPassive)
}
