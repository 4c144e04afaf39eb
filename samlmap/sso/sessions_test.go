package sso_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

// noise returns text that does not compress.
func noise(length int) string {
	data := make([]byte, length)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return base64.RawURLEncoding.EncodeToString(data)[:length]
}

func TestASessionEnds(t *testing.T) {
	w := newWorld(t)
	ends := w.Now().Add(time.Hour)
	long := w.loggedIn(ada())
	short := w.loggedIn(adaWith(func(req *saml.IdpAuthnRequest) { req.Assertion.AuthnStatements[0].SessionNotOnOrAfter = &ends }))
	w.said()
	for _, tt := range []struct {
		pass time.Duration
		want string
	}{{59 * time.Minute, "true true"}, {time.Minute, "true false"}, {419 * time.Minute, "true false"}, {time.Minute, "false false"}} {
		w.Advance(tt.pass)
		assert.Equal(t, tt.want, fmt.Sprint(w.hasSession(long), w.hasSession(short)))
	}
	assert.Regexp(t, `^\[session session session session\].*it expired at`, w.said())
}

func TestUsersCannotReadOrChangeASession(t *testing.T) {
	w := newWorld(t)
	b := w.loggedIn(ada())
	cookies := w.cookies(b, "affilmap")
	require.Len(t, cookies, 1, "the trip's is gone")
	token := cookies[0].Value
	data, err := base64.RawURLEncoding.DecodeString(token[2:])
	require.NoError(t, err)
	assert.NotContains(t, string(data), "uni.example")

	opens := func(token string) bool {
		r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
		r.Header.Set("Cookie", "affilmap="+token)
		_, err := w.proxy.Sessions.Get(r)
		assert.True(t, err == nil || errors.Is(err, samlsp.ErrNoSession), err)
		return err == nil
	}
	require.True(t, opens(token))
	for i := range token {
		assert.False(t, opens(token[:i]+string(token[i]^1)+token[i+1:]), i)
		assert.False(t, opens(token[:i]), i)
	}
	other := w.NewBrowser()
	require.False(t, w.hasSession(other))
	assert.False(t, opens(w.cookies(other, "_trip_")[0].Value), "a trip is no session")
}

func TestKeysRotate(t *testing.T) {
	w := newWorld(t)
	first, second := w.opts.CookieKeys[0], bytes.Repeat([]byte{7}, 32)
	old := w.loggedIn(ada())
	w.restart(func(o *sso.Options) { o.CookieKeys = [][]byte{second, first} })
	assert.True(t, w.hasSession(old))
	recent := w.loggedIn(ada())
	w.restart(func(o *sso.Options) { o.CookieKeys = [][]byte{second} })
	assert.Equal(t, "false true", fmt.Sprint(w.hasSession(old), w.hasSession(recent)))
}

func TestCookiesOverTLS(t *testing.T) {
	w := around(t, ssotest.NewTLS())
	answer := httptest.NewRecorder()
	r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
	require.NoError(t, w.proxy.Home.Start(answer, r, sso.Trip{}))
	require.NoError(t, w.proxy.Sessions.Create(answer, r, sso.Session{}))
	require.Len(t, answer.Header().Values("Set-Cookie"), 2)
	for _, cookie := range answer.Header().Values("Set-Cookie") {
		assert.Regexp(t, `^__Host-affilmap\w*=[\w.-]+; Path=/; (Max-Age=1800; )?HttpOnly; Secure; SameSite=None$`, cookie)
	}
}

type store struct {
	sync.Map
	down bool
}

func (s *store) Put(_ context.Context, id string, data []byte, _ time.Time) error {
	if s.down {
		return errors.New("the database is down")
	}
	s.Store(id, data)
	return nil
}

func (s *store) Get(_ context.Context, id string) ([]byte, error) {
	found, _ := s.Load(id)
	data, _ := found.([]byte)
	return data, nil
}

func (s *store) Delete(_ context.Context, id string) error { s.Map.Delete(id); return nil }

func TestLargeLogins(t *testing.T) {
	w := newWorld(t, func(o *sso.Options) {
		o.Keep = []string{"urn:example:photo"}
		o.User = func(_ context.Context, s sso.Session, _ *saml.IdpAuthnRequest) (sso.User, error) {
			return sso.User{NameID: saml.NameID{Value: fmt.Sprint(len(s.Attributes), len(s.Attributes["urn:example:photo"][0]))}}, nil
		}
	})
	b := w.NewBrowser()
	login := func(size int) (session bool) {
		user := ada()
		user.Attributes = []saml.Attribute{{Name: "urn:example:photo", Values: []saml.AttributeValue{{Value: noise(size)}}}}
		b.BeforeRequest = func(req *saml.AuthnRequest) { req.ForceAuthn = yes() }
		assert.Equal(t, fmt.Sprint(1, size), w.login(b, user).Assertion.Subject.NameID.Value)
		b.BeforeRequest = nil
		got, err := b.Login(t.Context(), "", ssotest.User{})
		if err == nil {
			assert.Equal(t, fmt.Sprint(1, size), got.Assertion.Subject.NameID.Value)
		}
		return err == nil
	}
	assert.True(t, login(4000))
	assert.Len(t, w.cookies(b, "affilmap"), 2)
	assert.True(t, login(10))
	assert.Len(t, w.cookies(b, "affilmap"), 1)
	assert.False(t, login(50_000), "and the last user's session is gone")
	assert.Contains(t, w.said(), "set Options.Store")

	w.restart(func(o *sso.Options) { o.Store = &store{} })
	assert.True(t, login(50_000))
}

func TestAStore(t *testing.T) {
	w, sessions := newWorld(t), &store{}
	fromBefore := w.loggedIn(ada())
	w.restart(func(o *sso.Options) { o.Store = sessions })
	assert.True(t, w.hasSession(fromBefore))

	id := func(b *ssotest.Browser) string { return strings.TrimPrefix(w.cookies(b, "affilmap")[0].Value, "id.") }
	one, two := w.loggedIn(ada()), w.loggedIn(ada())
	data, err := sessions.Get(t.Context(), id(one))
	require.NoError(t, err)
	sessions.Store(id(two), data)
	assert.Equal(t, "true false", fmt.Sprint(w.hasSession(one), w.hasSession(two)), "a session opens under its own ID alone")

	r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
	r.AddCookie(w.cookies(one, "affilmap")[0])
	require.NoError(t, w.proxy.Sessions.Delete(httptest.NewRecorder(), r))
	assert.False(t, w.hasSession(one), "though the browser kept its cookie")

	w.restart(func(o *sso.Options) { o.Store = &store{down: true} })
	assert.False(t, w.hasSession(w.loggedIn(ada())))
	assert.Contains(t, w.said(), "the database is down")
}

func TestGoldenSessionV1(t *testing.T) {
	at := time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC)
	sessions, err := sso.NewSessions(sso.Options{
		URL: "https://proxy.example", CookieKeys: [][]byte{[]byte("the key of the golden session v1")}, Now: func() time.Time { return at },
	})
	require.NoError(t, err)
	golden, err := os.ReadFile("../../testdata/golden/session-v1.txt")
	require.NoError(t, err)
	r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
	r.Header.Set("Cookie", strings.TrimSpace(string(golden)))
	s, err := sessions.Get(r)
	require.NoError(t, err)

	home, _ := s.Login.Windows(at)
	assert.Equal(t, freshness.Day, home)
	assert.Equal(t, "https://idp.example.org/idp [member@example.org] 2026-01-05 10:00:00 +0000 UTC", fmt.Sprint(s.Login.Issuer(), " ", s.Login.Home(), s.Login.SessionEnds()))
	assert.Equal(t, "https://idp.example.org/idp [subject-id:ada@example.org] example.org", fmt.Sprint(s.Identity.Issuer, " ", s.Identity.Identifiers, " ", s.Identity.HomeOrganization))
	assert.Equal(t, "2026-01-05 08:00:00 +0000 UTC https://refeds.org/profile/mfa", fmt.Sprint(s.AuthnInstant, " ", s.AuthnContext))
	assert.Equal(t, map[string][]string{"urn:oid:2.16.840.1.113730.3.1.241": {"Ada"}}, s.Attributes)
}
