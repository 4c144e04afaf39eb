package sso

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/samlmap/sso/internal/browser"
	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/flow"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
	"github.com/affilmap/affilmap/samlmap/sso/internal/page"
)

// Logout ends the browser's session and calls Options.OnLogout. The browser's next
// request to an IdP is forced. Neither the IdP nor any service is told.
//
// It writes cookies, and no page. They go even if the Store or OnLogout fails,
// which the error reports. Call it from a form that [Session.FormToken] guards.
func (p *Proxy) Logout(w http.ResponseWriter, r *http.Request) (err error) {
	if !p.made() {
		return errNotMade
	}
	l := p.begin(w, r)
	l.answerLogout = func(notEnded error) { err = notEnded }
	l.run(flow.Logout)
	return err
}

// serveLogout shows a button, and logs out when it is pressed.
func (p *Proxy) serveLogout(w http.ResponseWriter, r *http.Request) {
	l := p.begin(w, r)
	l.answerLogout = l.showLogout
	switch {
	case l.hasNoCookies():
		l.run(flow.DistantLogout)
	case r.Method == http.MethodPost && l.ownsToken(r.PostFormValue("token")):
		l.run(flow.Logout)
	default:
		l.browser.EnsureID()
		l.run(flow.LogoutPage)
	}
}

func (l *login) hasNoCookies() bool { return l.browser.ID == "" && l.standing == flow.None }

// shownAs returns what the browser will do with the answer (Fetch Metadata), or "" if it does not say.
func (l *login) shownAs() string { return l.r.Header.Get("Sec-Fetch-Dest") }

// isFramed reports a request from which the browser may have kept our cookies.
func (l *login) isFramed() bool { return l.shownAs() != "" && l.shownAs() != "document" }

// ownsToken takes the token of our own form, and that of the host's forms.
func (l *login) ownsToken(token string) bool {
	if l.browser.ID == "" {
		return false
	}
	ours := subtle.ConstantTimeCompare([]byte(token), []byte(l.browser.ID.FormToken())) == 1
	return ours || l.session.CheckFormToken(token)
}

var errNotNamed = errors.New("the request names nothing that this service got in this browser")

func (l *login) showLogout(err error) {
	switch {
	case err == nil:
		page.Notice(l.w, http.StatusOK, l.site.textOf(l.r, CodeLoggedOut))
	case errors.Is(err, errNotNamed):
		l.site.failLogout(l.w, l.r, http.StatusBadRequest, err)
	default:
		l.site.failLogout(l.w, l.r, http.StatusServiceUnavailable, err)
	}
}

// failLogout counts no outcome, since no login has failed.
func (s *site) failLogout(w http.ResponseWriter, r *http.Request, status int, cause error) {
	e := newError(CodeLogoutFailed, cause)
	e.Status = status
	e.Reference = newReference()
	s.Logger.InfoContext(r.Context(), "sso: a logout is not complete", "reference", e.Reference, "error", e.Error())
	s.show(w, r, e)
}

// serveSLO ends the proxy's own session.
func (p *Proxy) serveSLO(w http.ResponseWriter, r *http.Request) {
	req, err := message.ReadLogout(p.Services.IdP, r)
	if err != nil {
		err = fmt.Errorf("%w; a service must sign it and send it to %s", err, p.site.at(pathSLO))
		p.site.failLogout(w, r, http.StatusBadRequest, err)
		return
	}
	l := p.begin(w, r)
	l.answer.Service = req.ServiceProviderMetadata.EntityID
	l.answerLogout = func(err error) { l.sendLogout(req, err) }
	l.run(l.judgeClaim(readClaim(req)))
}

func (l *login) sendLogout(req *saml.IdpLogoutRequest, err error) {
	// Neither the IdP nor the other services are told (SAML Core §3.7.3.2).
	status := &saml.StatusError{TopLevel: saml.StatusSuccess, SecondLevel: saml.StatusPartialLogout}
	if errors.Is(err, errNotNamed) {
		l.site.Logger.InfoContext(l.r.Context(), "sso: the session stays, since "+err.Error(),
			"service", l.answer.Service)
		status = demand.Faulty(saml.StatusUnknownPrincipal, err.Error())
	} else if err != nil {
		status = demand.Status("", "the session cannot be ended whole just now")
	}
	if req.SLOEndpoint == nil {
		l.showLogout(err)
		return
	}
	if err := message.SendLogoutStatus(l.w, req, status, l.site.textOf(l.r, CodeToService)); err != nil {
		l.site.failLogout(l.w, l.r, http.StatusBadRequest, err)
	}
}

// A claim is what a LogoutRequest names: its SessionIndexes, or if it has none its NameID.
type claim struct {
	service string
	values  []string
	nameID  string // "" if there are indexes
}

func readClaim(req *saml.IdpLogoutRequest) claim {
	c := claim{service: req.ServiceProviderMetadata.EntityID}
	for _, index := range req.Request.AllSessionIndexes() {
		if value := attr.Trim(index.Value); value != "" {
			c.values = append(c.values, value)
		}
	}
	if c.values == nil && req.Request.NameID != nil {
		c.nameID = attr.Trim(req.Request.NameID.Value)
		c.values = []string{c.nameID}
	}
	return c
}

// judgeClaim says whose logout it is.
func (l *login) judgeClaim(c claim) flow.Event {
	if l.namesThisBrowser(c) {
		return flow.Logout
	}
	for _, value := range c.values {
		if name := browser.Find(l.site.CookieKeys, c.service, value); name != "" {
			l.afar = append(l.afar, name)
		}
	}
	// After a logout, services still name the browser as it was, and that logout may have failed.
	namesPrevious := slices.Contains(l.afar, l.browser.Previous.Name())
	followsLogout := l.browser.Force || namesPrevious
	switch {
	case l.afar != nil && l.hasNoCookies():
		return flow.DistantLogout
	case l.afar != nil && l.standing == flow.None && followsLogout:
		return flow.DistantLogout
	case namesPrevious:
		return flow.UnknownLogout
	case l.afar != nil:
		return flow.ForeignLogout
	case l.standing == flow.None && c.nameID != "" && l.browser.Previous != "":
		// The last logout has dropped the notes of NameIDs, and may have failed.
		l.afar = append(l.afar, l.browser.Previous.Name())
		return flow.DistantLogout
	case l.hasNoCookies() && l.isFramed():
		// There may well be a session, which we cannot find.
		return flow.ForeignLogout
	case l.hasNoCookies() && l.site.Store != nil && l.shownAs() == "":
		// The same, for a browser that does not say whether it is in a frame.
		return flow.ForeignLogout
	case l.hasNoCookies():
		return flow.DistantLogout
	default:
		return flow.UnknownLogout
	}
}

func (l *login) namesThisBrowser(c claim) bool {
	id := l.browser.ID
	if id == "" {
		return false
	}
	if c.nameID != "" && l.browser.HasNameID(c.service, c.nameID) {
		return true
	}
	return slices.ContainsFunc(c.values, func(value string) bool {
		// The session of an earlier release has left its ID to the browser.
		return id.HasMark(c.service, value) || value == plainIndex(string(id), c.service)
	})
}
