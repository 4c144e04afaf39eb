package server_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"fmt"
	"math/big"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/server/internal/dbtest"
)

func (r *rig) status(path string) reply {
	w := httptest.NewRecorder()
	r.srv.Status().ServeHTTP(w, httptest.NewRequestWithContext(r.t.Context(), http.MethodGet, path, http.NoBody))
	return reply{status: w.Code, text: w.Body.String()}
}

func (r *rig) ready() string { return r.status("/ready").text }

func TestAMembersFileThatIsFaultyForAMoment(t *testing.T) {
	r := newRig(t)
	b := r.browser("")
	got := r.tokens(r.authorize(b, r.uni, nil))
	code := r.authorize(b, "", nil)

	r.write("members.json", "["+adaMember+",\n]")
	assert.Contains(t, r.saml(b, "", "ada"), "status 503")
	assert.Contains(t, r.saml(r.browser(""), r.uni, "ada"), "status 503")
	assert.Equal(t, "temporarily_unavailable", r.authorize(b, "", params{"prompt": {"none"}}).Get("error"))
	answers := []reply{r.exchange(code), r.refresh(got), r.userinfo(got.AccessToken), r.status("/ready")}
	for _, answer := range answers {
		assert.Equal(t, http.StatusServiceUnavailable, answer.status, answer.text)
	}
	assert.Contains(t, r.read("log"), "members.json: line 2: ")
	assert.Contains(t, r.ready(), "members.json: line 2: ")
	for _, action := range []string{"authorize", "token", "refresh", "userinfo"} {
		assert.Contains(
			t,
			r.status("/metrics").text,
			`affilmap_oidc_total{action="`+action+`",outcome="unavailable"} 1`,
		)
	}

	r.write("members.json", "["+adaMember+"]")
	assert.Equal(t, "ready\n", r.ready())
	assert.Equal(t, adaAtUni, r.saml(b, "", "ada"), "the session")
	assert.Equal(t, adaAtUni, r.info(r.tokens(code)).String(), "the code")
	assert.Equal(t, http.StatusOK, r.refresh(got).status, "the refresh token")
}

func TestFaultyTerms(t *testing.T) {
	r := newRig(t, withTerms)
	for text, want := range map[string]string{"": "the terms are empty", "Caf\xe9": "line 1 is not UTF-8"} {
		r.write("terms.txt", text)
		assert.Contains(t, r.saml(r.browser(""), r.uni, "ada"), "status 503")
		assert.Equal(t, http.StatusServiceUnavailable, r.call("/terms", nil, "").status)
		assert.Equal(t, reply{http.StatusServiceUnavailable, r.ready()}, r.status("/ready"))
		assert.Contains(t, r.ready(), "terms.txt: "+want)
	}
	assert.Contains(t, r.status("/metrics").text, `affilmap_logins_total{outcome="unavailable"} 4`)
}

func TestADatabaseThatCannotBeWritten(t *testing.T) {
	r := newRig(t)
	code := r.authorize(r.browser(""), r.uni, nil)
	dbtest.Exec(t, r.settings.Database, `
		CREATE TRIGGER no_insert BEFORE INSERT ON records BEGIN SELECT RAISE(ABORT, 'disk is full'); END;
		CREATE TRIGGER no_update BEFORE UPDATE ON records BEGIN SELECT RAISE(ABORT, 'disk is full'); END`)
	assert.Equal(t, http.StatusServiceUnavailable, r.status("/ready").status)
	assert.Contains(t, r.saml(r.browser(""), r.uni, "ada"), "status 503")
	assert.Equal(t, http.StatusServiceUnavailable, r.exchange(code).status)
	assert.Contains(t, r.status("/metrics").text, `affilmap_logins_total{outcome="unavailable"} 1`)
	assert.Contains(t, r.status("/metrics").text, `affilmap_oidc_total{action="token",outcome="unavailable"} 1`)

	dbtest.Exec(t, r.settings.Database, `DROP TRIGGER no_insert; DROP TRIGGER no_update`)
	assert.Equal(t, "ready\n", r.ready())
	assert.Equal(t, adaAtUni, r.info(r.tokens(code)).String())
}

func TestALostDatabaseIsNoticed(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.restart())
	assert.NotContains(t, r.read("log"), "the database is new")
	require.NoError(t, os.Remove(r.settings.Database))
	assert.Contains(t, r.ready(), "removed or replaced")
	require.NoError(t, r.restart())
	assert.Contains(t, r.read("log"), "the database is new")
}

func TestAFaultyClientFailsAlone(t *testing.T) {
	r := newRig(t)
	b := r.browser("")
	got := r.tokens(r.authorize(b, r.uni, nil))
	sound := r.read("clients.json")

	r.write("clients.json", strings.Replace(sound, "refresh_tokens", "refresh", 1))
	assert.Equal(t, http.StatusServiceUnavailable, r.userinfo(got.AccessToken).status)
	assert.Equal(t, http.StatusServiceUnavailable, r.call("/authorize?"+r.request(nil), nil, "").status)
	assert.NotEmpty(t, r.authorize(b, "", params{"client_id": {"blog"}}).Get("code"))
	assert.Contains(t, r.read("log"), `line 1: unknown key \"refresh\"`)
	require.NoError(t, r.restart())
	assert.Equal(t, "ready\n", r.ready())

	r.write("clients.json", sound+"]")
	assert.Equal(
		t,
		http.StatusServiceUnavailable,
		r.call("/authorize?"+r.request(params{"client_id": {"blog"}}), nil, "").status,
	)
	assert.Contains(t, r.ready(), "clients.json: line 2: ")

	r.write("clients.json", sound)
	assert.Equal(t, http.StatusOK, r.userinfo(got.AccessToken).status)
	r.write("clients.json", "[]")
	assert.Equal(t, http.StatusUnauthorized, r.userinfo(got.AccessToken).status)
}

func TestUnwiseSettingsStartWithWarnings(t *testing.T) {
	r := newRig(t, func(r *rig) { r.write("pairwise.key", strings.Repeat("s", 32)) })
	assert.NotContains(t, r.read("log"), "level=WARN")

	key, err := rsa.GenerateKey(rand.Reader, 1024) //nolint:gosec // the weakness is the point
	require.NoError(t, err)
	model := &x509.Certificate{SerialNumber: big.NewInt(1)}
	model.Raw, err = x509.CreateCertificate(rand.Reader, model, model, key.Public(), key)
	require.NoError(t, err)
	r.write("proxy.pem", pairPEM(t, key, model))
	r.write("clients.json", `[{"id": "wiki", "secret": "s", "redirect_uris": ["http://wiki.example/callback"]}]`)
	r.write("pairwise.key", strings.Repeat("s", 31))
	r.settings.URL, r.settings.KeepLinks, r.settings.Database = "http://proxy.example", 0, r.path("new.db")
	require.NoError(t, r.start())
	for _, want := range []string{
		"-url is http", "-key has fewer than 2048 bits", "-pairwise-secret has fewer", "-keep-links is not positive",
		"line 1: the secret has fewer", `line 1: the redirect URI \"http://wiki.example/callback\" is http`,
	} {
		assert.Contains(t, r.read("log"), want)
	}
}

func TestAReloadThatChangesEveryonesIdentifiersGetsAWarning(t *testing.T) {
	r := newRig(t)
	r.srv.Reload(t.Context())
	assert.NotContains(t, r.read("log"), "first scope")
	r.write("policy.yaml", strings.Replace(policy, "[community", "[new.example, community", 1))
	r.srv.Reload(t.Context())
	assert.Regexp(t, "first scope has changed.* before=community.example now=new.example", r.read("log"))
}

func TestAPolicyEntryForNoClientGetsAWarning(t *testing.T) {
	r := newRig(t, func(r *rig) {
		r.write("policy.yaml", policy+"services: [{id: Wiki, release: community}, {id: blog, release: community}]\n")
	})
	assert.Regexp(t, "names no client.* id=Wiki", r.read("log"))
	assert.NotContains(t, r.read("log"), "id=blog")
}

func TestKeepLinksOfZeroKeepsNone(t *testing.T) {
	r := newRig(t, withTerms, func(r *rig) { r.settings.KeepLinks = 0 })
	r.saml(r.browser("accept"), r.lab, "ada")
	assert.Equal(t, adaAtUni, r.saml(r.browser(""), r.uni, "ada"))
	assert.Equal(t, adaAtUni, r.info(r.tokens(r.authorize(r.browser(""), r.uni, nil))).String())
	assert.Equal(t, guestUni, r.info(r.tokens(r.authorizeAs(r.browser("accept"), r.uni, user("bob"), nil))).String())
}

// manyMembers is a members file with ada as its last entry.
func manyMembers(count int, ada string) string {
	var list strings.Builder
	for n := range count - 1 {
		const entry = `{"id": "m%d", "identifiers": ["subject-id:m%[1]d@uni.example"], "community": ["staff"]},` + "\n"
		fmt.Fprintf(&list, entry, n)
	}
	return "[" + list.String() + ada + "]"
}

func TestASuspensionAmongThousandsCountsAtOnce(t *testing.T) {
	r := newRig(t, func(r *rig) { r.write("members.json", manyMembers(4000, adaMember)) })
	b := r.browser("")
	assert.Equal(t, adaAtUni, r.saml(b, r.uni, "ada"))
	r.write("members.json", manyMembers(4000, strings.Replace(adaMember, "{", `{"suspended": true, `, 1)))
	assert.Contains(t, r.saml(b, "", "ada"), "status 403")
}

func TestALargeMembersFileIsParsedOnceAndWithoutALogin(t *testing.T) {
	r := newRig(t)
	b := r.browser("")
	assert.Equal(t, adaAtUni, r.saml(b, r.uni, "ada"))
	large := manyMembers(2, strings.Replace(adaMember, `"member"`, `"alum"`, 1)) + strings.Repeat(" ", 2<<20)
	r.write("members.json", large)
	parsed := func() int { return strings.Count(r.read("log"), "count=2") }
	require.Eventually(t, func() bool { return parsed() > 0 }, time.Minute, 10*time.Millisecond)
	require.Eventually(
		t,
		func() bool { return strings.Contains(r.saml(b, "", "ada"), "alum@") },
		time.Minute,
		time.Millisecond,
	)
	require.NoError(t, os.Chtimes(r.path("members.json"), time.Time{}, time.Now().Add(-time.Minute)))
	assert.Contains(t, r.saml(b, "", "ada"), "alum@")
	assert.Equal(t, 1, parsed())
}

// BenchmarkMembers times a whole login, with the work of the IdP and the service.
func BenchmarkMembers(b *testing.B) {
	for _, members := range []int{10, 100_000} {
		b.Run(fmt.Sprint(members), func(b *testing.B) {
			r := newRig(b, func(r *rig) {
				path := r.write("members.json", manyMembers(members, adaMember))
				require.NoError(b, os.Chtimes(path, time.Time{}, time.Now().Add(-time.Minute)))
			})
			for b.Loop() {
				require.Equal(b, adaAtUni, r.saml(r.browser(""), r.uni, "ada"))
			}
		})
	}
}

func TestNoSlipThatRefusesALoginEndsAToken(t *testing.T) {
	const ada = `"id": "17", "identifiers": ["subject-id:ada@uni.example"]`
	const bob = `"id": "18", "identifiers": ["subject-id:bob@uni.example"]`
	const mended = `[{` + ada + `}, {` + bob + `}]`
	for name, slip := range map[string]string{
		"Bob has her id":             `[{` + ada + `}, {"id": "17", "identifiers": ["subject-id:bob@uni.example"]}]`,
		"she has Bob's id":           `[{"id": "18", "identifiers": ["subject-id:ada@uni.example"]}, {` + bob + `}]`,
		"her entry runs into Bob's":  `[{` + ada + `, ` + bob + `}]`,
		"Bob's entry runs into hers": `[{` + bob + `, ` + ada + `}]`,
		"her entry follows the list": `[{` + bob + `}], {` + ada + `}]`,
		"into a suspended Bob's":     `[{` + ada + `, ` + bob + `, "suspended": true}]`,
		"a suspended Bob's into it":  `[{` + bob + `, "suspended": true, ` + ada + `}]`,
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, withMembers(mended))
			got := r.tokens(r.authorize(r.browser(""), r.uni, nil))
			r.write("members.json", slip+"\n\n")
			assert.Equal(t, http.StatusServiceUnavailable, r.userinfo(got.AccessToken).status)
			r.write("members.json", mended)
			assert.Equal(t, http.StatusOK, r.userinfo(got.AccessToken).status)
		})
	}
}
