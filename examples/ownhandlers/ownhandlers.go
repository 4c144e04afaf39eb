// Package ownhandlers is a proxy with routes and assertions of its own, on two of
// the pieces. It keeps no session, and sends the user home for every request.
package ownhandlers

import (
	"cmp"
	"crypto/rand"
	"encoding/xml"
	"errors"
	"log/slog"
	"net/http"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso"
)

type proxy struct {
	home     *sso.Home
	services *sso.Services
	mapper   *samlmap.Mapper
	member   func(samlmap.Identity) samlmap.Membership
}

// New returns the proxy's routes.
func New(opts sso.Options, member func(samlmap.Identity) samlmap.Membership) (http.Handler, error) {
	home, homeErr := sso.NewHome(opts)
	services, servicesErr := sso.NewServices(opts)
	if err := errors.Join(homeErr, servicesErr); err != nil {
		return nil, err
	}
	p := proxy{home: home, services: services, mapper: opts.Mapper, member: member}
	services.IdP.SessionProvider = p

	mux := http.NewServeMux()
	mux.HandleFunc("/idp", services.IdP.ServeMetadata)
	mux.HandleFunc("/sso", services.IdP.ServeSSO)
	mux.HandleFunc("/sp", func(w http.ResponseWriter, r *http.Request) { report(w, r, xml.NewEncoder(w).Encode(home.Metadata())) })
	mux.HandleFunc("/login", func(w http.ResponseWriter, r *http.Request) { report(w, r, home.Choose(w, r)) })
	mux.HandleFunc("/acs", func(w http.ResponseWriter, r *http.Request) { report(w, r, p.answer(w, r)) })
	return mux, nil
}

// GetSession implements saml.SessionProvider.
func (p proxy) GetSession(w http.ResponseWriter, r *http.Request, req *saml.IdpAuthnRequest) *saml.Session {
	trip, err := p.services.Park(req)
	if err == nil {
		err = p.home.Start(w, r, trip)
	}
	if status := (*saml.StatusError)(nil); errors.As(err, &status) {
		err = req.IDP.SendErrorResponse(w, req, status)
	}
	report(w, r, err)
	return nil
}

// answer makes an assertion in the host's own way, and lets the mapper write into it.
func (p proxy) answer(w http.ResponseWriter, r *http.Request) error {
	session, trip, err := p.home.Finish(w, r)
	if err != nil {
		return err
	}
	req, err := p.services.Resume(r, trip)
	if err != nil {
		return err
	}
	err = saml.DefaultAssertionMaker{}.MakeAssertion(req, &saml.Session{
		NameID: rand.Text(), CreateTime: session.AuthnInstant,
		AuthnContextClassRef: cmp.Or(session.AuthnContext, "urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified"),
	})
	if err != nil {
		return err
	}
	release := p.mapper.Release(r.Context(), session.Login, p.member(session.Identity), samlmap.ServiceOf(req))
	if _, err := release.Apply(req.Assertion); err != nil {
		return err
	}
	return req.WriteResponse(w)
}

func report(w http.ResponseWriter, r *http.Request, err error) {
	if err == nil {
		return
	}
	slog.WarnContext(r.Context(), "login failed", "error", err)
	page := &sso.Error{Status: http.StatusInternalServerError, Advice: "Go back to the service and try again."}
	errors.As(err, &page) // the pieces' errors have better advice
	page.ServeHTTP(w, r)
}
