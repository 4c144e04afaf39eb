package interop

import (
	"crypto"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/crewjam/saml"
	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"

	"github.com/affilmap/affilmap/internal/demo"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

// startProvider serves discovery, keys and UserInfo. An access token is a user's name.
func startProvider(t *testing.T, key crypto.PublicKey, userInfo func(user string) map[string]any) *httptest.Server {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var body any
		switch issuer := "http://" + r.Host; r.URL.Path {
		case "/keys":
			body = jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: key}}}
		case "/userinfo":
			body = userInfo(r.Header.Get("Authorization")[len("Bearer "):])
		default:
			body = map[string]string{"issuer": issuer, "jwks_uri": issuer + "/keys", "userinfo_endpoint": issuer + "/userinfo"}
		}
		w.Header().Set("Content-Type", "application/json")
		assert.NoError(t, json.NewEncoder(w).Encode(body))
	}))
	t.Cleanup(server.Close)
	return server
}

func TestGoOIDCReadsWhatSAMLCarries(t *testing.T) {
	d := start(t, demo.Options{})
	mapper, released := d.Policies[0].Mapper, map[string]map[string]any{}
	for _, user := range demo.Users() {
		login, err := mapper.Accept(t.Context(), &saml.Assertion{
			Issuer: saml.Issuer{Value: d.HomeIdP}, IssueInstant: time.Now(), AttributeStatements: []saml.AttributeStatement{{Attributes: user.Attributes()}},
		})
		require.NoError(t, err)
		released[user.Name] = map[string]any{"sub": user.Name}
		for name, values := range mapper.Release(t.Context(), login, samlmap.Membership{Community: user.Community}, samlmap.Service{ID: "client"}).Claims() {
			released[user.Name][name] = values
		}
	}
	op := startProvider(t, d.ProxyKeys.Key.Public(), func(user string) map[string]any { return released[user] })
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: d.ProxyKeys.Key}, nil)
	require.NoError(t, err)

	provider, err := oidc.NewProvider(t.Context(), op.URL)
	require.NoError(t, err)
	scopes, err := metadata.Local(map[string][]string{op.URL: {"community.example"}})
	require.NoError(t, err)
	receiver := samlmap.Receiver{Proxy: op.URL, Metadata: scopes}

	for user, claims := range released {
		raw, err := jwt.Signed(signer).Claims(claims).Claims(jwt.Claims{
			Issuer: op.URL, Audience: []string{"client"}, IssuedAt: jwt.NewNumericDate(time.Now()), Expiry: jwt.NewNumericDate(time.Now().Add(time.Hour)),
		}).Serialize()
		require.NoError(t, err)
		token, err := provider.Verifier(&oidc.Config{ClientID: "client"}).Verify(t.Context(), raw)
		require.NoError(t, err)
		info, err := provider.UserInfo(t.Context(), oauth2.StaticTokenSource(&oauth2.Token{AccessToken: user}))
		require.NoError(t, err)

		var fromToken, fromUserInfo map[string]any
		require.NoError(t, token.Claims(&fromToken))
		require.NoError(t, info.Claims(&fromUserInfo))
		fromUserInfo["iss"], fromUserInfo["iat"] = token.Issuer, token.IssuedAt.Unix()

		overSAML, err := d.NewBrowser().Login(t.Context(), d.HomeIdP, user)
		require.NoError(t, err)
		require.NotEmpty(t, overSAML.Received)
		for _, claims := range []map[string]any{fromToken, fromUserInfo} {
			got, err := receiver.ReceiveClaims(t.Context(), claims)
			require.NoError(t, err)
			assert.Equal(t, overSAML.Home, demo.Summarize(got.Home), user)
			assert.Equal(t, overSAML.Community, demo.Summarize(got.Community), user)
		}
	}
}
