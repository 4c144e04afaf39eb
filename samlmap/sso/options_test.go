package sso_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/signer"
	"github.com/affilmap/affilmap/samlmap/sso"
)

func TestMistakes(t *testing.T) {
	w := newWorld(t)
	for want, change := range map[string]func(*sso.Options){
		`URL "proxy.example" is not of the form`: func(o *sso.Options) { o.URL = "proxy.example" },
		"must have no query":                     func(o *sso.Options) { o.URL += "/?a=b" },
		"is not that of Key":                     func(o *sso.Options) { o.Certificate = w.ServiceOptions().Certificate },
		"at least 32 random bytes":               func(o *sso.Options) { o.CookieKeys = append(o.CookieKeys, []byte("short")) },
		`Discovery "javascript:x"`:               func(o *sso.Options) { o.Discovery = "javascript:x" },
		"SessionLife -1s is negative":            func(o *sso.Options) { o.SessionLife = -time.Second },
	} {
		opts := w.opts
		change(&opts)
		_, err := sso.New(opts)
		require.ErrorContains(t, err, want)
	}
	_, err := sso.New(sso.Options{})
	require.Error(t, err)
	assert.Len(t, strings.Split(err.Error(), "\n"), 4, "all at once: %v", err)
}

func TestAProxyUnderAPath(t *testing.T) {
	w := newWorld(t)
	w.opts.URL += "/aai/"
	proxy, err := sso.New(w.opts)
	require.NoError(t, err)
	require.NoError(t, w.Serve(proxy, "/aai/idp", "/aai/sp"))
	b := w.loggedIn(ada())
	assert.True(t, w.hasSession(b))
	status, _ := w.fetch(b, strings.TrimSuffix(w.opts.URL, "aai/")+"idp", nil)
	assert.Equal(t, http.StatusNotFound, status)
}

func TestAnECDSAKey(t *testing.T) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	keys, err := signer.ForKey(key)
	require.NoError(t, err)
	w := newWorld(t, func(o *sso.Options) { o.Key, o.Certificate = keys.Key, keys.Cert })
	w.change(w.uni, func(e *saml.EntityDescriptor) { e.IDPSSODescriptors[0].WantAuthnRequestsSigned = yes() })
	assert.Contains(t, string(w.login(w.NewBrowser(), ada()).Response), "ecdsa-sha256")
}
