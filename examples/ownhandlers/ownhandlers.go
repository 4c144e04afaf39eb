// Package ownhandlers is a proxy with routes of its own, on two of the pieces. It
// keeps no session, and sends the user home for every request. The pieces make all
// the checks: pass each error on to Respond, which knows who must be told.
package ownhandlers

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap/sso"
)

// New returns the proxy's routes. opts.User gives the membership.
func New(opts sso.Options) (http.Handler, error) {
	home, homeErr := sso.NewHome(opts)
	services, servicesErr := sso.NewServices(opts)
	if err := errors.Join(homeErr, servicesErr); err != nil {
		return nil, err
	}
	goHome := func(w http.ResponseWriter, r *http.Request, req *saml.IdpAuthnRequest) error {
		trip, err := services.Park(req)
		if err != nil {
			return err
		}
		return home.Start(w, r, trip)
	}

	mux := http.NewServeMux()
	mux.HandleFunc("/idp", services.ServeMetadata)
	mux.HandleFunc("/sp", home.ServeMetadata)
	mux.HandleFunc("/sso", func(w http.ResponseWriter, r *http.Request) {
		req, err := services.Read(r)
		if err == nil {
			err = goHome(w, r, req)
		}
		if err != nil {
			services.Respond(w, r, req, err)
		}
	})
	mux.HandleFunc("/login", func(w http.ResponseWriter, r *http.Request) {
		if err := home.Choose(w, r); err != nil {
			services.Respond(w, r, nil, err)
		}
	})
	mux.HandleFunc("/acs", func(w http.ResponseWriter, r *http.Request) {
		session, trip, err := home.Finish(w, r)
		req, resumeErr := services.Resume(r, trip)
		if err = cmp.Or(err, resumeErr); err == nil {
			err = services.MakeAssertion(req, session) // after which you may add to req.Assertion
		}
		services.Respond(w, r, req, err)
	})
	return mux, nil
}
