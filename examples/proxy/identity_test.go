package proxy_test

import (
	"net/http"
	"testing"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/samlmap/ssotest"
)

func claiming(name, value string) saml.Attribute {
	return saml.Attribute{Name: "urn:oasis:names:tc:SAML:attribute:" + name, Values: []saml.AttributeValue{{Value: value}}}
}

func TestMembersAreFoundByIdentifier(t *testing.T) {
	fed := start(t)
	uni, lab := fed.AddIdP("Uni", "uni.example"), fed.AddIdP("Lab", "lab.example")

	got, err := fed.NewBrowser().Login(t.Context(), lab, ssotest.User{Name: "ada"})
	require.NoError(t, err)
	assert.Empty(t, got.Community.Values(), "another IdP's ada")

	got, err = fed.NewBrowser().Login(t.Context(), uni, ssotest.User{Name: "new-id", Attributes: []saml.Attribute{claiming("pairwise-id", "ada@uni.example")}})
	require.NoError(t, err)
	assert.Len(t, got.Community.Values(), 1, "by her second identifier")

	b := fed.NewBrowser()
	for _, user := range []ssotest.User{{}, {Attributes: []saml.Attribute{claiming("subject-id", "ada@uni.example")}}} {
		got, err = b.Login(t.Context(), lab, user)
		require.ErrorContains(t, err, "Your organisation did not say who you are")
		assert.Equal(t, http.StatusForbidden, got.Status)
		assert.Nil(t, got.Response)
	}
	_, err = b.Login(t.Context(), uni, ssotest.User{Name: "ada"})
	require.NoError(t, err, "a user who was turned away can choose again")
}
