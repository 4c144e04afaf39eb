package ownhandlers_test

import (
	"fmt"
	"testing"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/examples/ownhandlers"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

func TestLogin(t *testing.T) {
	fed := ssotest.New()
	defer fed.Close()
	uni, _ := fed.AddIdP("Uni", "uni.example"), fed.AddIdP("Lab", "lab.example")
	mapper, err := samlmap.New(samlmap.Config{Metadata: fed, Community: samlmap.Community{Scopes: []string{"community.example"}}})
	require.NoError(t, err)
	handler, err := ownhandlers.New(fed.ProxyOptions(mapper), func(samlmap.Identity) samlmap.Membership {
		return samlmap.Membership{Community: []string{"affiliate"}}
	})
	require.NoError(t, err)
	require.NoError(t, fed.Serve(handler))

	b := fed.NewBrowser()
	got, err := b.Login(t.Context(), uni, ssotest.User{EPSA: []string{"member@uni.example", "member@lab.example"}})
	require.NoError(t, err)
	assert.Equal(t, "[member@uni.example] [affiliate@community.example]", fmt.Sprint(got.Home.Values(), got.Community.Values()))

	_, err = b.Login(t.Context(), "https://unknown.example/idp", ssotest.User{})
	require.ErrorContains(t, err, "That organisation cannot be used here")

	b.BeforeRequest = func(req *saml.AuthnRequest) { passive := true; req.IsPassive = &passive }
	_, err = b.Login(t.Context(), uni, ssotest.User{})
	require.ErrorContains(t, err, saml.StatusNoPassive)
}
