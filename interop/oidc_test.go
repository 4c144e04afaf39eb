package interop

import (
	"crypto"
	"encoding/json"
	"errors"
	"fmt"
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

	"github.com/affilmap/affilmap/internal/signer"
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
	d := start(t, setup{})
	released := map[string]map[string]any{}
	for _, user := range accounts() {
		var sent *saml.Assertion
		user.Edit = func(req *saml.IdpAuthnRequest) error { sent = req.Assertion; return nil }
		d.login(t, user)
		login, err := d.opts.Mapper.Accept(t.Context(), sent)
		require.NoError(t, err)
		released[user.Name] = map[string]any{"sub": user.Name}
		for name, values := range d.opts.Mapper.Release(t.Context(), login, samlmap.Membership{Community: user.community}, samlmap.Service{ID: "client"}).Claims() {
			released[user.Name][name] = values
		}
	}
	op := startProvider(t, d.opts.Key.Public(), func(user string) map[string]any { return released[user] })
	key, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: d.opts.Key}, nil)
	require.NoError(t, err)

	provider, err := oidc.NewProvider(t.Context(), op.URL)
	require.NoError(t, err)
	scopes, err := metadata.Local(map[string][]string{op.URL: {"community.example"}})
	require.NoError(t, err)
	receiver := samlmap.Receiver{Proxy: op.URL, Metadata: scopes}

	for _, user := range accounts() {
		raw, err := jwt.Signed(key).Claims(released[user.Name]).Claims(jwt.Claims{
			Issuer: op.URL, Audience: []string{"client"}, IssuedAt: jwt.NewNumericDate(time.Now()), Expiry: jwt.NewNumericDate(time.Now().Add(time.Hour)),
		}).Serialize()
		require.NoError(t, err)
		token, err := provider.Verifier(&oidc.Config{ClientID: "client"}).Verify(t.Context(), raw)
		require.NoError(t, err)
		info, err := provider.UserInfo(t.Context(), oauth2.StaticTokenSource(&oauth2.Token{AccessToken: user.Name}))
		require.NoError(t, err)

		var fromToken, fromUserInfo map[string]any
		require.NoError(t, token.Claims(&fromToken))
		require.NoError(t, info.Claims(&fromUserInfo))
		fromUserInfo["iss"], fromUserInfo["iat"] = token.Issuer, token.IssuedAt.Unix()

		overSAML := d.login(t, user)
		for _, claims := range []map[string]any{fromToken, fromUserInfo} {
			got, err := receiver.ReceiveClaims(t.Context(), claims)
			require.NoError(t, err)
			assert.Equal(t, summarize(overSAML.Received), summarize(got), user.Name)
		}
	}
}

// go-oidc reads the last of the keys that encoding/json takes for "iss".
func TestOneProviderCannotSpeakAsAnother(t *testing.T) {
	keys, err := signer.New()
	require.NoError(t, err)
	op := startProvider(t, keys.Key.Public(), nil)
	provider, err := oidc.NewProvider(t.Context(), op.URL)
	require.NoError(t, err)
	const victim = "https://victim.example"
	scopes, err := metadata.Local(map[string][]string{op.URL: {"other.test"}, victim: {"example.org"}})
	require.NoError(t, err)
	mapper, err := samlmap.New(samlmap.Config{Metadata: scopes, Community: samlmap.Community{Scopes: []string{"community.example"}}})
	require.NoError(t, err)
	receiver := samlmap.Receiver{Proxy: victim, Metadata: scopes}
	key, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: keys.Key}, nil)
	require.NoError(t, err)

	for _, spelling := range []string{"ISS", "Iss", "i\u017fs", `\u0049ss`} {
		signed, err := key.Sign(fmt.Appendf(nil, `{"iss": %q, "%s": %q, "sub": "1", "aud": "client", "exp": %d, "eduperson_scoped_affiliation": ["faculty@example.org"]}`,
			victim, spelling, op.URL, time.Now().Add(time.Hour).Unix()))
		require.NoError(t, err)
		raw, err := signed.CompactSerialize()
		require.NoError(t, err)
		token, err := provider.Verifier(&oidc.Config{ClientID: "client"}).Verify(t.Context(), raw)
		require.NoError(t, err, "go-oidc takes it as the signer's")
		var claims map[string]any
		var text json.RawMessage
		require.NoError(t, errors.Join(token.Claims(&claims), token.Claims(&text)))

		var errs [6]error
		_, errs[0] = mapper.AcceptClaims(t.Context(), claims)
		_, errs[1] = mapper.AcceptJSON(t.Context(), text)
		_, errs[2] = mapper.IdentifyClaims(t.Context(), claims)
		_, errs[3] = mapper.IdentifyJSON(t.Context(), text)
		_, errs[4] = receiver.ReceiveClaims(t.Context(), claims)
		_, errs[5] = receiver.IdentifyClaims(t.Context(), claims)
		for _, err := range errs {
			require.ErrorContains(t, err, "twice", spelling)
		}
	}
}
