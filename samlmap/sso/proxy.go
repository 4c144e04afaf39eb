// Package sso is the HTTP side of a proxy, and of a service behind one.
//
//	proxy, err := sso.New(sso.Options{
//		URL: "https://proxy.example", Key: key, Certificate: cert, CookieKeys: [][]byte{secret},
//		Mapper: policy.Mapper, Metadata: policy.Metadata, User: lookUp,
//	})
//	http.Handle("/", proxy)
//
// A [Proxy] joins three pieces, each of which also works alone among a host's own
// handlers: [Home] is one SP for many IdPs, [Sessions] keeps a login, and
// [Services] parks and answers a service's request. A [Gate] guards the pages of
// a service on samlsp. Package ssotest runs them all in a test.
package sso

import (
	"encoding/xml"
	"errors"
	"net/http"
	"strings"

	"github.com/crewjam/saml"
)

// A Proxy serves /idp, /sso, /sp, /login and /acs under its URL. It keeps no state
// but the default ReplayCache, so replicas share only that and their keys.
type Proxy struct {
	Home     *Home
	Sessions *Sessions
	Services *Services

	site *site
}

// New returns a proxy, or all the mistakes in opts.
func New(opts Options) (_ *Proxy, err error) {
	p := &Proxy{}
	if p.Home, err = NewHome(opts); err != nil {
		return nil, err
	}
	if p.Sessions, err = NewSessions(opts); err != nil {
		return nil, err
	}
	if p.Services, err = NewServices(opts); err != nil {
		return nil, err
	}
	p.site, p.Services.IdP.SessionProvider = p.Home.site, requests{proxy: p}
	return p, nil
}

// ServeHTTP takes the whole path: do not strip the prefix of its URL.
func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if p == nil || p.site == nil {
		failure(internal, errNotMade).ServeHTTP(w, r)
		return
	}
	path, ours := strings.CutPrefix(r.URL.Path, p.site.base.Path)
	if !ours {
		path = ""
	}
	var err error
	switch path {
	case pathIdP:
		p.Services.IdP.ServeMetadata(w, r)
	case pathSP:
		w.Header().Set("Content-Type", "application/samlmetadata+xml")
		encoder := xml.NewEncoder(w)
		encoder.Indent("", "  ")
		_ = encoder.Encode(p.Home.Metadata()) // it fails only when the client has gone
	case pathSSO:
		r.Body = http.MaxBytesReader(w, r.Body, maxMessage)
		p.Services.IdP.ServeSSO(w, r)
	case pathLogin:
		err = p.Home.Choose(w, r)
	case pathACS:
		err = p.finish(w, r)
	default:
		http.NotFound(w, r)
	}
	if err != nil {
		p.site.fail(w, r, err)
	}
}

// requests takes each request that crewjam has validated.
type requests struct{ proxy *Proxy }

// GetSession returns nil, which tells crewjam that the answer is written.
func (q requests) GetSession(w http.ResponseWriter, r *http.Request, req *saml.IdpAuthnRequest) *saml.Session {
	p := q.proxy
	if err := p.decline(w, req, p.begin(w, req)); err != nil {
		p.site.fail(w, r, err)
	}
	return nil
}

// begin answers a request from the session, or else sends the user home.
func (p *Proxy) begin(w http.ResponseWriter, req *saml.IdpAuthnRequest) error {
	r := req.HTTPRequest
	session, err := p.Sessions.Get(r)
	if err == nil {
		err = p.Services.Suffices(req, session)
	}
	if err == nil {
		if err := p.Services.MakeAssertion(req, session); err != nil {
			return err
		}
		return p.send(w, req, reused)
	}
	if !errors.Is(err, http.ErrNoCookie) {
		p.site.Logger.InfoContext(r.Context(), "sso: the session is not used", "reason", err.Error())
	}
	trip, err := p.Services.Park(req)
	if err != nil {
		return err
	}
	return p.Home.Start(w, r, trip)
}

// finish answers the parked request when the user is back.
func (p *Proxy) finish(w http.ResponseWriter, r *http.Request) error {
	session, trip, err := p.Home.Finish(w, r)
	if err != nil && !errors.As(err, new(*saml.StatusError)) {
		return err
	}
	req, resumeErr := p.Services.Resume(r, trip)
	if resumeErr != nil {
		return resumeErr
	}
	if err == nil {
		err = p.Services.MakeAssertion(req, session)
	}
	if err != nil { // no session, or a user who is turned away could not try another IdP
		return p.decline(w, req, err)
	}
	if err := p.Sessions.Create(w, r, session); err != nil {
		p.site.Logger.WarnContext(r.Context(), "sso: the login goes on without a session", "issuer", trip.IdP, "error", err.Error())
	}
	return p.send(w, req, loggedIn)
}

func (p *Proxy) send(w http.ResponseWriter, req *saml.IdpAuthnRequest, outcome Outcome) error {
	err := req.WriteResponse(w)
	if err == nil {
		p.site.count(req.HTTPRequest.Context(), outcome)
	}
	return err
}

// decline tells the service of a *saml.StatusError, and returns any other error.
func (p *Proxy) decline(w http.ResponseWriter, req *saml.IdpAuthnRequest, err error) error {
	var status *saml.StatusError
	if !errors.As(err, &status) || status == nil {
		return err
	}
	p.site.Logger.InfoContext(req.HTTPRequest.Context(), "sso: the service gets an error status", "service", req.ServiceProviderMetadata.EntityID, "error", err.Error())
	if err := req.MakeErrorResponse(status.TopLevel, status.SecondLevel, status.Message); err != nil {
		return err
	}
	return p.send(w, req, declined)
}
