package sso

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/registration"
	"github.com/affilmap/affilmap/samlmap"
)

// Options describe a proxy. Each field that [New] needs says "Required". The
// constructor of each piece says which of them it needs.
type Options struct {
	// URL is the proxy's public address. Its entityIDs, which also serve its
	// metadata, are URL/sp towards IdPs and URL/idp towards services. Required.
	URL string
	// Key signs and decrypts. Use RSA: IdPs cannot encrypt to an ECDSA key, and
	// several services cannot verify its signatures. Required.
	Key crypto.Signer
	// Certificate is that of Key. Required.
	Certificate *x509.Certificate
	// OtherKeys are for a key rollover: the next key or the previous one, as
	// tls.LoadX509KeyPair returns them. They are published and they decrypt, but
	// they never sign.
	OtherKeys []tls.Certificate
	// CookieKeys are secrets of at least 32 random bytes, the same on every
	// replica. The first key encrypts, and any of them decrypts. Required.
	CookieKeys [][]byte
	// Mapper decides which affiliations and identifiers count. Required.
	Mapper *samlmap.Mapper
	// Metadata has the IdPs and the services. Required.
	Metadata metadata.Source
	// Registration adds names, contacts and tags to the proxy's own metadata. Our
	// pages show its Name, and error pages its ErrorURL or else its support contact.
	Registration registration.Details

	// OnLogin is called for every verified login, before anything can turn it away,
	// and for a second login too. An error stops the login: an [*Error] chooses the
	// page, and a *saml.StatusError goes to the service.
	OnLogin func(context.Context, Session) error
	// User is called for every response, so a removed member loses access at once.
	// It may return an [*Error] to stop the login with a page, a [Detour] to show a
	// page of the host's first, [ErrSessionOver] to have the user log in anew, or a
	// *saml.StatusError for the service. The request is the same after a login at
	// the IdP as on single sign-on. Default: the zero User.
	User func(context.Context, Session, *saml.IdpAuthnRequest) (User, error)
	// PairwiseSecret turns [User.ID] into a different identifier for each service.
	// Use 32 random bytes, the same on every replica, and never change them:
	// services key their accounts on the result.
	PairwiseSecret []byte
	// Pairwise is the host's own derivation, in place of PairwiseSecret. It must
	// always give the same text, in the syntax of User.ID, for the same arguments.
	Pairwise func(id, service string) string
	// Keep lists the Names of further attributes to request from IdPs and to hold
	// in [Session.Attributes].
	Keep []string

	// Discovery is the URL of a service that speaks the OASIS Identity Provider
	// Discovery Service Protocol. Default: a page of our own.
	Discovery string
	// DiscoveryPage and ErrorPage write those pages in place of ours. The usual
	// headers are already set, with a Content-Security-Policy that allows only
	// inline styles; change any of them before writing. ErrorPage must write the
	// Status too.
	DiscoveryPage func(http.ResponseWriter, *http.Request, Choice)
	ErrorPage     func(http.ResponseWriter, *http.Request, *Error)
	// Translate gets the English words of each of our pages but discovery, and returns
	// those to show. What it leaves empty stays in English.
	Translate func(*http.Request, Code, Wording) Wording

	// SessionLife is the longest that a session lasts. Default: 8 hours.
	SessionLife time.Duration
	// Store holds the sessions. Default: the user's cookies.
	Store Store
	// OnSession is called with each new session and its ID in the Store, which is
	// "" without one. Index the ID by the session's identifiers, and you can find
	// a user's sessions and revoke them with Store.Delete. After an error the
	// session is not kept.
	OnSession func(ctx context.Context, id string, session Session) error
	// OnLogout is called with [Session.Browser] at every logout, with or without
	// cookies, after [ErrSessionOver], and when a failed login that may be another
	// person's ends the session. End what you have issued on that browser's sessions,
	// such as tokens. The session has gone by then, whatever the error. The same
	// browser may be named more than once.
	OnLogout func(ctx context.Context, browser string) error
	// ReplayCache must be shared between replicas. Default: one in memory.
	ReplayCache saml.AssertionReplayCache

	Now    func() time.Time // default: time.Now
	Logger *slog.Logger     // default: slog.Default()
	// OnOutcome is called when a login has ended, well or badly.
	OnOutcome func(context.Context, Outcome)
	// OnAnswer is called whenever OnOutcome is, with the whole record.
	OnAnswer func(context.Context, Answer)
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

func needKeys(opts Options) error {
	if opts.Key == nil || opts.Certificate == nil {
		return errors.New("give a Key and its Certificate")
	}
	errs := []error{checkPair(opts.Key, opts.Certificate)}
	for i, pair := range opts.OtherKeys {
		if _, _, err := parsePair(pair); err != nil {
			errs = append(errs, fmt.Errorf("OtherKeys[%d]: %w", i, err))
		}
	}
	return errors.Join(errs...)
}

func parsePair(pair tls.Certificate) (crypto.Signer, *x509.Certificate, error) {
	key, ok := pair.PrivateKey.(crypto.Signer)
	if !ok || len(pair.Certificate) == 0 {
		return nil, nil, errors.New("give a PrivateKey and its Certificate")
	}
	cert, err := x509.ParseCertificate(pair.Certificate[0])
	if err != nil {
		return nil, nil, err
	}
	return key, cert, checkPair(key, cert)
}

func checkPair(key crypto.Signer, cert *x509.Certificate) error {
	var same bool
	switch public := key.Public().(type) {
	case *rsa.PublicKey:
		same = public.Equal(cert.PublicKey)
	case *ecdsa.PublicKey:
		same = public.Equal(cert.PublicKey)
	default:
		return fmt.Errorf("the Key has a %T; use RSA or ECDSA", public)
	}
	if !same {
		return errors.New("the Certificate is not that of Key")
	}
	return nil
}

func needCookieKeys(opts Options) error {
	isShort := func(key []byte) bool { return len(key) < 32 }
	if len(opts.CookieKeys) == 0 || slices.ContainsFunc(opts.CookieKeys, isShort) {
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

func checkRegistration(opts Options) error {
	var errs field.Errors
	errs.Adopt("registration", opts.Registration.Validate())
	return errs.Err()
}

func checkPairwise(opts Options) error {
	if len(opts.PairwiseSecret) > 0 && opts.Pairwise != nil {
		return errors.New("give either PairwiseSecret or Pairwise")
	}
	return nil
}
