// Package sso is the HTTP side of a proxy, and of a service behind one.
//
//	proxy, err := sso.New(sso.Options{
//		URL: "https://proxy.example", Key: key, Certificate: cert, CookieKeys: [][]byte{secret},
//		Mapper: policy.Mapper, Metadata: policy.Metadata, User: lookUp,
//	})
//	http.Handle("/", proxy)
//
// A [Proxy] joins three pieces, each of which also works alone among the handlers
// of the host, which is your program. [Home] is the SP that faces the users' home
// IdPs, [Sessions] keeps a finished login, and [Services] is the IdP that faces
// the services. [Proxy.Require] gives the host's own pages the same login.
//
// A [Gate] guards the pages of a service on samlsp. It can ask for a freshness
// window: the promise that a leaver loses an affiliation within a day or a month.
// Package ssotest runs all of these in a test.
package sso

import (
	"cmp"
	"errors"
	"net/http"
	"strings"
	"sync"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
)

// A Proxy serves /idp, /sso, /slo, /sp, /login and /acs under its URL. Its only
// state is the default ReplayCache, so replicas share that and their keys.
type Proxy struct {
	Home     *Home
	Sessions *Sessions
	Services *Services

	site *site
	// Pointers, since a released Proxy is comparable.
	pauses *pauses
	warned *sync.Once // of settings that have no effect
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
	p.site, p.pauses, p.warned = p.Home.site, &pauses{site: p.Home.site}, new(sync.Once)
	if p.pauses.sealer, err = newSealer[pause](p.site, "pause"); err != nil {
		return nil, err
	}
	idp := &p.Services.IdP
	idp.SessionProvider, idp.LogoutURL = requests{proxy: p}, *p.site.at(pathSLO)
	idp.LogoutBindings = []string{saml.HTTPRedirectBinding, saml.HTTPPostBinding}
	return p, nil
}

func (p *Proxy) made() bool { return p != nil && p.site != nil }

// ServeHTTP takes the whole path: do not strip the prefix of its URL.
func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !p.made() {
		failure(OutcomeInternalError, errNotMade).ServeHTTP(w, r)
		return
	}
	p.warned.Do(p.warnOfUnusedFields)
	path, ours := strings.CutPrefix(r.URL.Path, p.site.base.Path)
	if !ours {
		path = ""
	}
	switch path {
	case pathIdP:
		p.Services.ServeMetadata(w, r)
	case pathSP:
		p.Home.ServeMetadata(w, r)
	case pathSSO:
		p.serveSSO(w, r)
	case pathSLO:
		p.serveSLO(w, r)
	case pathLogin:
		if err := p.Home.Choose(w, r); err != nil {
			p.site.fail(w, r, err)
		}
	case pathACS:
		p.serveACS(w, r)
	default:
		http.NotFound(w, r)
	}
}

func (p *Proxy) serveSSO(w http.ResponseWriter, r *http.Request) {
	idp := &p.Services.IdP
	req, err := p.Services.Read(r)
	switch {
	case errors.Is(err, message.ErrLogout):
		p.refuseLogout(w, r, err)
	case req == nil && idp.OnError != nil:
		idp.OnError(w, r, http.StatusBadRequest, err)
	case err != nil:
		p.Services.Respond(w, r, req, err)
	default:
		// It is ours, which answers by itself, unless the host has put one in front.
		if session := idp.SessionProvider.GetSession(w, r, req); session != nil {
			p.Services.Respond(w, r, req, cmp.Or[saml.AssertionMaker](idp.AssertionMaker, saml.DefaultAssertionMaker{}).MakeAssertion(req, session))
		}
	}
}

// requests takes each request that crewjam has validated.
type requests struct{ proxy *Proxy }

// GetSession returns nil, which says that the answer is written.
func (q requests) GetSession(w http.ResponseWriter, r *http.Request, req *saml.IdpAuthnRequest) *saml.Session {
	d, err := q.proxy.Services.newDemand(req)
	if err == nil {
		err = d.Normalize()
	}
	if err != nil {
		q.proxy.Services.Respond(w, r, req, err)
		return nil
	}
	l := &login{Proxy: q.proxy, w: w, r: r, demand: d}
	if err = l.useSession(); err == nil {
		err = l.prepare()
	}
	l.conclude(err)
	return nil
}
