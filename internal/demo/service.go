package demo

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

// A service admits members of example.org who are no staler than a month.
type service struct {
	demo     *Demo
	sp       saml.ServiceProvider
	receiver samlmap.Receiver
}

func newService(d *Demo, base url.URL) *service {
	acs := base
	base.Path, acs.Path = "/sp", "/acs"
	return &service{demo: d, sp: saml.ServiceProvider{MetadataURL: base, AcsURL: acs}}
}

func (s *service) handler(proxy metadata.Source) http.Handler {
	s.receiver = samlmap.Receiver{Proxy: s.demo.ProxyURL + "/idp", Metadata: proxy}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) { render(w, "start", nil) })
	for pattern, step := range map[string]func(http.ResponseWriter, *http.Request, *saml.ServiceProvider) error{"GET /login": s.login, "POST /acs": s.consume} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			sp, err := s.towardsProxy(r.Context())
			if err == nil {
				err = step(w, r, sp)
			}
			if invalid := (*saml.InvalidResponseError)(nil); errors.As(err, &invalid) {
				err = invalid.PrivateErr
			}
			if err != nil {
				http.Error(w, "service: "+err.Error(), http.StatusForbidden)
			}
		})
	}
	return mux
}

func (s *service) towardsProxy(ctx context.Context) (*saml.ServiceProvider, error) {
	proxy, err := metadata.LookupIdP(ctx, s.receiver.Metadata, s.receiver.Proxy)
	if err != nil {
		return nil, err
	}
	sp := s.sp
	sp.IDPMetadata, err = proxy.Descriptor()
	return &sp, err
}

// login asks for a new login, so that a visitor can try each account, unless
// the query has "sso".
func (s *service) login(w http.ResponseWriter, r *http.Request, sp *saml.ServiceProvider) error {
	force := !r.URL.Query().Has("sso")
	sp.ForceAuthn = &force
	req, err := sp.MakeAuthenticationRequest(sp.GetSSOBindingLocation(saml.HTTPRedirectBinding), saml.HTTPRedirectBinding, saml.HTTPPostBinding)
	if err != nil {
		return err
	}
	target, err := req.Redirect("", sp)
	if err == nil {
		s.demo.traces.begin(w, req.ID)
		http.Redirect(w, r, target.String(), http.StatusSeeOther)
	}
	return err
}

func (s *service) consume(w http.ResponseWriter, r *http.Request, sp *saml.ServiceProvider) error {
	requestID, result := s.demo.traces.end(r)
	if err := r.ParseForm(); err != nil {
		return err
	}
	assertion, err := sp.ParseResponse(r, []string{requestID})
	if err != nil {
		return err
	}

	got, err := s.receiver.Receive(r.Context(), assertion)
	if err != nil {
		return err
	}
	result.Admitted = got.Home.Has(affiliation.Member, "example.org", freshness.Month)

	result.Community, result.Home = Summarize(got.Community), Summarize(got.Home)
	for _, statement := range assertion.AttributeStatements {
		result.Received = append(result.Received, rows(statement.Attributes)...)
	}
	if r.Header.Get("Accept") == "application/json" {
		return json.NewEncoder(w).Encode(result)
	}
	render(w, "result", result)
	return nil
}
