package sso

import (
	"errors"
	"net/http"
	"slices"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
	"github.com/affilmap/affilmap/samlmap/sso/internal/page"
)

// serveSLO ends the proxy's own session. It tells neither the IdP nor the other
// services, and says so with PartialLogout (SAML Core §3.7.3.2).
func (p *Proxy) serveSLO(w http.ResponseWriter, r *http.Request) {
	req, err := message.ReadLogout(p.Services.IdP, r)
	if err == nil {
		err = message.SendLogoutStatus(w, req, p.logOut(w, r, req))
	}
	if err != nil {
		p.refuseLogout(w, r, err)
	}
}

func (p *Proxy) logOut(w http.ResponseWriter, r *http.Request, req *saml.IdpLogoutRequest) *saml.StatusError {
	service := req.ServiceProviderMetadata.EntityID
	session, err := p.Sessions.Get(r)
	if err == nil {
		ours := session.index(service)
		if !slices.ContainsFunc(req.Request.AllSessionIndexes(), func(named saml.SessionIndex) bool { return attr.Trim(named.Value) == ours }) {
			p.site.Logger.InfoContext(r.Context(), "sso: a logout does not name the SessionIndex that the service got, so the session stays", "service", service)
			return demand.Faulty(saml.StatusUnknownPrincipal, "the request does not name the SessionIndex of this browser's session")
		}
		err = p.Sessions.Delete(w, r)
	}
	if err != nil && !errors.Is(err, samlsp.ErrNoSession) {
		p.site.Logger.WarnContext(r.Context(), "sso: logout failed", "service", service, "error", err.Error())
		return demand.Status("", "the session cannot be ended just now")
	}
	return &saml.StatusError{TopLevel: saml.StatusSuccess, SecondLevel: saml.StatusPartialLogout}
}

// refuseLogout counts no outcome, since no login has failed.
func (p *Proxy) refuseLogout(w http.ResponseWriter, r *http.Request, err error) {
	p.site.Logger.InfoContext(r.Context(), "sso: a logout was refused; a service must sign it and send it to "+p.site.at(pathSLO).String(), "error", err.Error())
	e := &Error{Status: http.StatusBadRequest, Err: err, Advice: "The service's logout request could not be used here, so you may still be logged in. To log out everywhere, close your browser."}
	if p.site.ErrorPage != nil {
		p.site.show(w, r, e)
		return
	}
	page.Notice(w, e.Status, "Your logout is not complete", e.Advice)
}
