package demo_test

import (
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/demo"
)

func summary(r demo.Result) string { return fmt.Sprint(r.Home, r.Community, " ", r.Admitted) }

func TestExampleProxy(t *testing.T) {
	d, err := demo.Start(t.Context(), demo.Options{Replicas: 2, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	defer d.Close()
	const fresh = "{[member@example.org student@example.org] 1d} {[member@community.example] 1d} true"
	loggedIn := func(t *testing.T) *demo.Browser {
		t.Helper()
		b := d.NewBrowser()
		_, err := b.Login(t.Context(), d.HomeIdP, "fresh")
		require.NoError(t, err)
		return b
	}

	t.Run("each user", func(t *testing.T) {
		b := d.NewBrowser()
		for user, want := range map[string]string{
			"fresh":         fresh,
			"stale":         "{[member@example.org] none} {[member@community.example] 1d} false",
			"foreign-scope": "{[member@example.org staff@example.org] 1m} {[member@community.example] 1d} true",
			"no-epsa":       "{[] none} {[member@community.example] 1d} false",
			"no-member":     "{[affiliate@example.org] 1d} {[] none} false",
			"markup":        "{[member@example.org] 1m} {[member@community.example staff@community.example] 1d} true",
		} {
			got, err := b.Login(t.Context(), d.HomeIdP, user)
			require.NoError(t, err)
			assert.Equal(t, want, summary(got), user)
		}
	})

	t.Run("another IdP cannot assert example.org", func(t *testing.T) {
		for idp := range d.Policies[0].IdPs() {
			if idp.ID != d.HomeIdP {
				got, err := d.NewBrowser().Login(t.Context(), idp.ID, "foreign-scope")
				require.NoError(t, err)
				assert.Equal(t, "{[faculty@other.test] 1m}", fmt.Sprint(got.Home))
				return
			}
		}
		t.Fatal("the federation has one IdP")
	})

	t.Run("single sign-on from the cookie", func(t *testing.T) {
		got, err := loggedIn(t).Login(t.Context(), "", "")
		require.NoError(t, err)
		assert.Equal(t, fresh, summary(got))
		assert.Empty(t, got.Accepted)
	})

	t.Run("a changed cookie is no session", func(t *testing.T) {
		b := loggedIn(t)
		proxy, err := url.Parse(d.ProxyURL)
		require.NoError(t, err)
		for _, c := range b.Client.Jar.Cookies(proxy) {
			if parts := strings.Split(c.Value, "."); c.Name == "proxy_session" {
				payload, err := base64.RawURLEncoding.DecodeString(parts[1])
				require.NoError(t, err)
				parts[1] = base64.RawURLEncoding.EncodeToString([]byte(strings.Replace(string(payload), "student@", "faculty@", 1)))
				c.Value = strings.Join(parts, ".")
				b.Client.Jar.SetCookies(proxy, []*http.Cookie{c})
			}
		}
		_, err = b.Login(t.Context(), "", "")
		require.ErrorContains(t, err, "/login: 400", "it is asked to choose an IdP")
	})

	t.Run("a replayed response is refused", func(t *testing.T) {
		var stolen string
		b := d.NewBrowser()
		b.BeforeSubmit = func(action *url.URL, fields url.Values) {
			if action.String() == d.ProxyURL+"/acs" && stolen == "" {
				stolen = fields.Get("SAMLResponse")
			} else if action.String() == d.ProxyURL+"/acs" {
				fields.Set("SAMLResponse", stolen)
			}
		}
		_, err := b.Login(t.Context(), d.HomeIdP, "fresh")
		require.NoError(t, err)
		_, err = b.Login(t.Context(), d.HomeIdP, "stale")
		require.ErrorContains(t, err, "/acs: 400")
	})

	t.Run("what make demo prints", func(t *testing.T) {
		got, err := d.NewBrowser().Login(t.Context(), d.HomeIdP, "foreign-scope")
		require.NoError(t, err)
		var out strings.Builder
		require.NoError(t, got.Print(&out))
		assert.Regexp(t, `(?s)sent:.*faculty@other.test.*withheld:\s+faculty@other.test +scope-not-allowed.*received:.*voPersonExternalAffiliation +member@example.org.*vPEA-1m`, out.String())
	})
}
