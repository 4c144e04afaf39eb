// Package service is a service on samlsp, behind a proxy that follows AARC-G025.
package service

import (
	"net/http"

	"github.com/crewjam/saml/samlsp"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso"
)

// New shows pages to those who are faculty at home, at most a month stale.
func New(opts samlsp.Options, pages http.Handler) (http.Handler, error) {
	m, err := samlsp.New(opts)
	if err != nil {
		return nil, err
	}
	gate, err := sso.NewGate(m)
	if err != nil {
		return nil, err
	}
	faculty := func(r samlmap.Received) bool { return r.Home.HasKind(affiliation.Faculty, freshness.Month) }
	mux := http.NewServeMux()
	mux.Handle("/saml/", m)
	mux.Handle("/", gate.Require(faculty, pages))
	return mux, nil
}
