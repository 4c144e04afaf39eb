package proxy_test

import (
	"maps"
	"net/http"
	"slices"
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
	for advice, user := range map[string]ssotest.User{
		"Your organisation did not say who you are":                         {},
		"its subject-id cannot be used: scope uni.example is not among the": {Attributes: []saml.Attribute{claiming("subject-id", "ada@uni.example")}},
	} {
		got, err = b.Login(t.Context(), lab, user)
		require.ErrorContains(t, err, advice)
		assert.Equal(t, http.StatusForbidden, got.Status)
		assert.Nil(t, got.Response)
	}
	_, err = b.Login(t.Context(), uni, ssotest.User{Name: "ada"})
	require.NoError(t, err, "a user who was turned away can choose again")
}

func TestAnIdPWithoutAScopeIsToldSo(t *testing.T) {
	fed := start(t)
	user := ssotest.User{Attributes: []saml.Attribute{claiming("subject-id", "ada@uni.example")}}
	_, err := fed.NewBrowser().Login(t.Context(), fed.AddIdP("No scope"), user)
	require.ErrorContains(t, err, "metadata has no usable Scope")
}

func TestEveryoneHasANameThatLastsAndDiffersBetweenServices(t *testing.T) {
	fed := start(t)
	uni, second := fed.AddStrictIdP("Uni", "uni.example"), fed.AddService()
	names := map[string]int{}
	for _, user := range []string{"ada", "ada", "guest", "guest"} {
		for _, service := range []string{"", second} {
			b := fed.NewBrowser()
			b.Service = service
			got, err := b.Login(t.Context(), uni, ssotest.User{Name: user})
			require.NoError(t, err)
			pairwise := got.Assertion.AttributeStatements[0].Attributes[0]
			require.Equal(t, "pairwise-id", pairwise.FriendlyName)
			names[pairwise.Values[0].Value]++
		}
	}
	assert.Equal(t, []int{2, 2, 2, 2}, slices.Collect(maps.Values(names)))
}
