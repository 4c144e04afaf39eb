// Package openid is an OpenID Provider behind a proxy's own login.
//
//	provider, err := openid.New(openid.Config{Options: opts, Store: store, Clients: clients, User: findUser})
//	http.Handle("/", provider) // it passes the proxy's paths on
//
// It has the code flow with PKCE, refresh tokens, UserInfo, RP-Initiated Logout,
// revocation and introspection. Every use of a code or token finds the person and
// asks the policy again, so freshness windows age and a departure reaches every token.
//
// Tokens, claims and the check of PKCE are zitadel/oidc's. Its handlers are not used: they
// look at a code before they know who asks, use it up during an outage, and give
// refresh tokens only for offline use.
package openid

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"

	"github.com/affilmap/affilmap/samlmap/sso"
)

// The paths, under that of the issuer.
const (
	pathKeys       = "/keys"
	pathAuthorize  = "/authorize"
	pathConsent    = "/consent"
	pathToken      = "/oauth/token" //nolint:gosec // a path
	pathUserInfo   = "/userinfo"
	pathIntrospect = "/oauth/introspect"
	pathRevoke     = "/revoke"
	pathEndSession = "/end_session"
)

// maxBody is the largest form that is read.
const maxBody = 64 << 10

// A Provider serves OpenID Connect under the URL of its proxy, which is the issuer.
// All that replicas must share is in the [Store].
type Provider struct {
	cfg        Config
	proxy      *sso.Proxy
	issuer     string
	scope      string // of each sub
	keys       keyring
	cipher     op.Crypto
	sameOrigin *http.CrossOriginProtection
	routes     map[string]route
	parking    allowance
}

// A route is one endpoint.
type route struct {
	serve   func(*call)
	methods []string
	// scripts says that a page of any origin may call it. Such an endpoint reads no cookie.
	scripts bool
}

// New returns a provider with its proxy, or the first mistake in cfg. Call it in place
// of sso.New. It logs a warning for a weak key, and for an issuer without TLS.
func New(cfg Config) (*Provider, error) {
	if err := cfg.check(); err != nil {
		return nil, fmt.Errorf("openid: %w", err)
	}
	proxy, err := sso.New(cfg.hookedOptions())
	if err != nil {
		return nil, err
	}
	p := &Provider{
		cfg:        cfg,
		proxy:      proxy,
		issuer:     strings.TrimSuffix(cfg.Options.URL, "/"),
		scope:      cfg.Options.Mapper.MetadataScopes()[0].Value,
		sameOrigin: http.NewCrossOriginProtection(),
	}
	address, err := url.Parse(p.issuer)
	if err != nil {
		return nil, fmt.Errorf("openid: Options.URL: %w", err)
	}
	// A reverse proxy may change the Host header, against which an Origin is otherwise held.
	if err := p.sameOrigin.AddTrustedOrigin(address.Scheme + "://" + address.Host); err != nil {
		return nil, fmt.Errorf("openid: Options.URL: %w", err)
	}
	if p.keys, err = newKeyring(cfg.signingKeys()); err != nil {
		return nil, fmt.Errorf("openid: %w", err)
	}
	if p.cipher, err = newCipher(cfg.Options.CookieKeys, p.issuer); err != nil {
		return nil, fmt.Errorf("openid: Options.CookieKeys: %w", err)
	}
	p.routes = routesUnder(address.Path)
	p.logWarnings()
	return p, nil
}

// Proxy returns the provider's proxy, for the host's own pages.
func (p *Provider) Proxy() *sso.Proxy {
	if p == nil {
		return nil
	}
	return p.proxy
}

func routesUnder(base string) map[string]route {
	read := []string{http.MethodGet, http.MethodHead}
	post := []string{http.MethodPost}
	both := []string{http.MethodGet, http.MethodPost}
	return map[string]route{
		base + oidc.DiscoveryEndpoint: {serve: (*call).serveDiscovery, methods: read, scripts: true},
		base + pathKeys:               {serve: (*call).serveKeys, methods: read, scripts: true},
		base + pathAuthorize:          {serve: (*call).serveAuthorize, methods: both},
		base + pathConsent:            {serve: (*call).serveConsent, methods: post},
		base + pathToken:              {serve: (*call).serveToken, methods: post, scripts: true},
		base + pathUserInfo:           {serve: (*call).serveUserInfo, methods: both, scripts: true},
		base + pathIntrospect:         {serve: (*call).serveIntrospection, methods: post},
		base + pathRevoke:             {serve: (*call).serveRevocation, methods: post, scripts: true},
		base + pathEndSession:         {serve: (*call).serveEndSession, methods: both},
	}
}

func (p *Provider) logWarnings() {
	if isReadableOnTheWay(p.issuer) {
		const text = "openid: the issuer is http, so others can read secrets and tokens; use https"
		p.logger().Warn(text, "issuer", p.issuer)
	}
	for _, k := range p.keys.weak() {
		const text = "openid: an RSA key has fewer than 2048 bits, and clients may refuse it; replace it"
		p.logger().Warn(text, "kid", k.ID())
	}
}

// ServeHTTP serves the provider's paths, and passes any other to the proxy. It takes
// the whole path: do not strip the prefix of the URL.
func (p *Provider) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if p == nil || p.routes == nil {
		http.Error(w, "this provider was not made by openid.New", http.StatusInternalServerError)
		return
	}
	endpoint, isOurs := p.routes[r.URL.Path]
	if !isOurs {
		p.proxy.ServeHTTP(w, r)
		return
	}
	w.Header().Set("Cache-Control", "no-store")
	if endpoint.admit(w, r) {
		r.Body = http.MaxBytesReader(w, r.Body, maxBody)
		endpoint.serve(&call{Provider: p, w: w, r: r})
	}
}

// admit answers a preflight request or a wrong method itself, and then returns false.
func (e route) admit(w http.ResponseWriter, r *http.Request) bool {
	header := w.Header()
	if e.scripts {
		header.Set("Access-Control-Allow-Origin", "*")
		header.Set("Access-Control-Expose-Headers", "WWW-Authenticate")
	}
	if slices.Contains(e.methods, r.Method) {
		return true
	}
	methods := strings.Join(e.methods, ", ")
	if e.scripts && r.Method == http.MethodOptions {
		header.Set("Access-Control-Allow-Methods", methods)
		header.Set("Access-Control-Allow-Headers", "Authorization, *") // the star leaves that one out
		header.Set("Access-Control-Max-Age", "7200")
		w.WriteHeader(http.StatusNoContent)
		return false
	}
	header.Set("Allow", methods)
	writeJSON(w, http.StatusMethodNotAllowed, invalidRequest("the method must be "+strings.Join(e.methods, " or ")))
	return false
}

func (p *Provider) now() time.Time {
	if p.cfg.Options.Now == nil {
		return time.Now()
	}
	return p.cfg.Options.Now()
}

func (p *Provider) logger() *slog.Logger {
	if p.cfg.Options.Logger == nil {
		return slog.Default()
	}
	return p.cfg.Options.Logger
}
