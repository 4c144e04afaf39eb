package sso

import (
	"cmp"
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

// Options describe a proxy. [New] needs the first six. The constructor of each
// piece says which it needs.
type Options struct {
	// URL is the proxy's public address. Its entityIDs, which also serve its
	// metadata, are URL/sp towards IdPs and URL/idp towards services.
	URL string
	// Key is RSA, or ECDSA if no IdP has to encrypt to it.
	Key         crypto.Signer
	Certificate *x509.Certificate
	// CookieKeys are secrets of at least 32 random bytes, the same on every
	// replica. The first seals; each of them opens.
	CookieKeys [][]byte
	Mapper     *samlmap.Mapper
	// Metadata has the IdPs and the services.
	Metadata metadata.Source

	// User is asked before every response, which is what makes the community's
	// window true. An [*Error] stops the login with its page, and a
	// *saml.StatusError goes to the service. Default: the zero User.
	User func(context.Context, Session, *saml.IdpAuthnRequest) (User, error)
	// Keep lists the Names of the IdP's attributes that a [Session] holds.
	Keep []string
	// Discovery is the URL of a service that speaks the OASIS Identity Provider
	// Discovery Service Protocol. Default: our own page.
	Discovery string
	// SessionLife is the longest that a session lasts. Default: 8 hours.
	SessionLife time.Duration
	// Store holds the sessions. Default: the user's cookies.
	Store Store
	// ReplayCache must be shared between replicas. Default: one in memory.
	ReplayCache saml.AssertionReplayCache

	Now    func() time.Time // default: time.Now
	Logger *slog.Logger     // default: slog.Default()
	// OnOutcome is called when a [Proxy] has ended a login, well or badly.
	OnOutcome func(context.Context, Outcome)
}

// The paths under Options.URL.
const (
	pathSP    = "/sp"
	pathLogin = "/login"
	pathACS   = "/acs"
	pathIdP   = "/idp"
	pathSSO   = "/sso"
)

var errNotMade = errors.New("sso: this value was not made by its New function")

// A site is Options with their defaults and their URL parsed.
type site struct {
	Options
	base   url.URL
	ownIdP string // a federation lists the proxy too
}

// newSite returns the mistakes that the checks find in opts, all together.
func newSite(opts Options, checks ...func(Options) error) (*site, error) {
	base, err := webURL("URL", strings.TrimSuffix(opts.URL, "/"))
	if err == nil && base.RawQuery != "" {
		err = fmt.Errorf("URL %q must have no query", opts.URL)
	}
	errs := []error{err}
	for _, check := range checks {
		errs = append(errs, check(opts))
	}
	if opts.SessionLife < 0 {
		errs = append(errs, fmt.Errorf("SessionLife %s is negative", opts.SessionLife))
	}
	if err := errors.Join(errs...); err != nil {
		return nil, fmt.Errorf("sso.Options: %w", err)
	}
	if opts.Now == nil {
		opts.Now = time.Now
	}
	opts.Logger, opts.SessionLife = cmp.Or(opts.Logger, slog.Default()), cmp.Or(opts.SessionLife, 8*time.Hour)
	opts.Keep = slices.Clone(opts.Keep)
	s := &site{Options: opts, base: base}
	s.ownIdP = s.at(pathIdP).String()
	return s, nil
}

func webURL(name, text string) (url.URL, error) {
	u, err := url.Parse(text)
	if err != nil {
		return url.URL{}, fmt.Errorf("%s: %w", name, err)
	}
	web := u.Scheme == "https" || u.Scheme == "http"
	if plain := u.Host != "" && u.User == nil && u.Fragment == ""; !web || !plain {
		return url.URL{}, fmt.Errorf("%s %q is not of the form https://host/path", name, text)
	}
	return *u, nil
}

func needKey(opts Options) error {
	if opts.Key == nil || opts.Certificate == nil {
		return errors.New("give a Key and its Certificate")
	}
	var same bool
	switch public := opts.Key.Public().(type) {
	case *rsa.PublicKey:
		same = public.Equal(opts.Certificate.PublicKey)
	case *ecdsa.PublicKey:
		same = public.Equal(opts.Certificate.PublicKey)
	default:
		return fmt.Errorf("the Key has a %T; use RSA or ECDSA", public)
	}
	if !same {
		return errors.New("the Certificate is not that of Key")
	}
	return nil
}

func needCookieKeys(opts Options) error {
	if len(opts.CookieKeys) == 0 || slices.ContainsFunc(opts.CookieKeys, func(key []byte) bool { return len(key) < 32 }) {
		return errors.New("CookieKeys needs one or more secrets, each of at least 32 random bytes")
	}
	return nil
}

func needPolicy(opts Options) error {
	if opts.Mapper == nil || opts.Metadata == nil {
		return errors.New("give a Mapper and Metadata")
	}
	return nil
}

func checkDiscovery(opts Options) (err error) {
	if opts.Discovery != "" {
		_, err = webURL("Discovery", opts.Discovery)
	}
	return err
}

func (s *site) at(path string) *url.URL {
	return &url.URL{Scheme: s.base.Scheme, Host: s.base.Host, Path: s.base.Path + path}
}

func (s *site) secure() bool { return s.base.Scheme == "https" }

// cookieName adds the prefix that keeps a neighbouring subdomain from planting
// a cookie of its own login.
func (s *site) cookieName(name string) string {
	if s.secure() {
		return "__Host-" + name
	}
	return name
}

func (s *site) signatureMethod() string {
	if _, ok := s.Key.Public().(*ecdsa.PublicKey); ok {
		return dsig.ECDSASHA256SignatureMethod
	}
	return dsig.RSASHA256SignatureMethod
}
