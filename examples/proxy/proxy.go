// Package proxy is a SAML SP-IdP proxy to copy and start from. It finds IdPs
// and services in the metadata of a policy file, and keeps all its state in
// signed cookies, so replicas share only their keys.
//
// It is an example, not part of affilmap's stable API. examples/README.md says
// what a production proxy must add.
package proxy

import (
	"context"
	"crypto"
	"crypto/x509"
	"encoding/xml"
	"errors"
	"log/slog"
	"net/http"
	"net/url"

	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/affilmap/affilmap/config"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

// A User is a NameID, which means something only together with its issuer.
type User struct {
	Issuer string `json:"issuer"`
	NameID string `json:"name_id"`
}

// A Config needs every field.
type Config struct {
	URL       *url.URL // the public one, without a path
	Key       crypto.Signer
	Cert      *x509.Certificate
	CookieKey []byte // at least 32 random bytes
	Policy    *config.Policy
	// Membership asks the community's registry. It is called for every response,
	// which is what makes the community's window true.
	Membership func(context.Context, User) (samlmap.Membership, error)
	Logger     *slog.Logger
}

type proxy struct {
	Config
	idp saml.IdentityProvider // towards services
	sp  saml.ServiceProvider  // towards home IdPs; copied for each, with its metadata
}

// New returns the proxy. Its entityIDs, which also serve its metadata, are
// URL/idp and URL/sp.
func New(cfg Config) (http.Handler, error) {
	if len(cfg.CookieKey) < 32 {
		return nil, errors.New("the cookie key must have at least 32 bytes")
	}
	at := func(path string) url.URL { return url.URL{Scheme: cfg.URL.Scheme, Host: cfg.URL.Host, Path: path} }
	p, mapper := &proxy{Config: cfg}, cfg.Policy.Mapper
	p.idp = saml.IdentityProvider{
		Signer: cfg.Key, Certificate: cfg.Cert, SignatureMethod: dsig.RSASHA256SignatureMethod,
		MetadataURL: at("/idp"), SSOURL: at("/sso"),
		SessionProvider: p, OnError: p.fail,

		ServiceProviderProvider: metadata.ServiceProviders(cfg.Policy.Metadata),
		MetadataScopes:          mapper.MetadataScopes(),
		AssertionMaker:          mapper.AssertionMaker(nil, p.lookup),
	}
	p.sp = saml.ServiceProvider{
		Key: cfg.Key, Certificate: cfg.Cert,
		MetadataURL: at("/sp"), AcsURL: at("/acs"),
		AssertionConsumerServiceBindings: []string{saml.HTTPPostBinding},
		AuthnNameIDFormat:                saml.PersistentNameIDFormat,
		IgnoreCertificateExpiry:          true, // the federation vouches for keys, not their dates
	}
	if err := mapper.CheckMetadata(p.idp.Metadata()); err != nil {
		return nil, err
	}

	mux := http.NewServeMux()
	mux.HandleFunc("GET /idp", p.idp.ServeMetadata)
	mux.HandleFunc("GET /sp", p.handle(p.serveSPMetadata))
	mux.HandleFunc("/sso", p.idp.ServeSSO)
	mux.HandleFunc("GET /choose", p.handle(p.choose))
	mux.HandleFunc("GET /login", p.handle(p.sendHome))
	mux.HandleFunc("POST /acs", p.handle(p.consume))
	return http.MaxBytesHandler(mux, 1<<20), nil
}

func (p *proxy) serveSPMetadata(w http.ResponseWriter, _ *http.Request) error {
	w.Header().Set("Content-Type", "application/samlmetadata+xml")
	return xml.NewEncoder(w).Encode(p.sp.Metadata())
}

func (p *proxy) handle(step func(http.ResponseWriter, *http.Request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if err := step(w, r); err != nil {
			p.fail(w, r, http.StatusBadRequest, err)
		}
	}
}

// fail tells the user little and the operator all.
func (p *proxy) fail(w http.ResponseWriter, r *http.Request, status int, err error) {
	if errors.Is(err, metadata.ErrUnavailable) || errors.Is(err, metadata.ErrExpired) {
		status = http.StatusServiceUnavailable
	}
	if invalid := (*saml.InvalidResponseError)(nil); errors.As(err, &invalid) {
		err = invalid.PrivateErr
	}
	p.Logger.WarnContext(r.Context(), "login failed", "path", r.URL.Path, "error", err)
	http.Error(w, "The login failed. Go back to the service and try again.", status)
}
