package openid

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"
	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/affilmap/affilmap/samlmap/sso"
)

// serveAuthorize is OpenID Connect Core §3.1.2. The proxy brings a user who must log
// in back to this same address, so the request is read and checked again then.
func (c *call) serveAuthorize() {
	sent, form, err := c.readAuthorizeForm()
	if err != nil {
		c.showError(err)
		return
	}
	to, err := c.findRecipient(form)
	if err != nil {
		c.showError(err)
		return
	}
	req, err := c.readRequest(to.client, form)
	if err != nil {
		c.sendError(to, err)
		return
	}
	// A passive request goes to no IdP, so it needs no room in a cookie.
	if !to.passive && c.parkIfLong(to, sent) {
		return
	}
	// The user comes back by GET, and a POST from another site may lack our cookies.
	if c.r.Method == http.MethodPost {
		c.returnToAuthorize(sent)
		return
	}
	c.logIn(to, req, form)
}

// readAuthorizeForm returns the parameters that were sent, and those of the request
// that they stand for. The two differ only for a parked request.
func (c *call) readAuthorizeForm() (sent, form params, err error) {
	sent, err = c.readForm()
	if err != nil || !sent.has(parkedParam) || sent.has("client_id") {
		return sent, sent, err
	}
	form, err = c.unpark(sent.get(parkedParam))
	return sent, form, err
}

func (c *call) returnToAuthorize(query params) {
	c.redirect(c.issuer + pathAuthorize + "?" + query.encode())
}

func (c *call) logIn(to recipient, req request, form params) {
	login, ok, err := c.proxy.RequireUser(c.w, c.r, req.demand)
	if err != nil {
		c.sendError(to, translateStatus(err))
		return
	}
	if !ok { // the proxy has shown a page, or sent the user to log in
		return
	}
	// The sub is made of the ID, and all who lack one would share an account.
	if login.User.ID == "" {
		c.sendError(to, oidc.ErrAccessDenied().WithDescription("the user has no lasting identifier"))
		return
	}
	grant := c.makeGrant(login, req, form)
	c.noteGrant(grant, grant.Scopes)
	if err := req.checkGrant(grant); err != nil {
		c.sendError(to, err)
		return
	}
	if req.consent {
		c.askConsent(to, login, grant, form)
		return
	}
	c.grantCode(to, login.Session, grant)
}

// translateStatus turns the proxy's SAML error into that of OpenID Connect Core §3.1.2.6.
func translateStatus(err error) error {
	var page *sso.Error
	if errors.As(err, &page) && !isTurnedAway(page) {
		return err // an outage
	}
	if errors.Is(err, sso.ErrTooOld) {
		return loginRequired("the user's organisation did not authenticate them anew").WithParent(err)
	}
	var status *saml.StatusError
	if !errors.As(err, &status) {
		return err
	}
	switch status.SecondLevel {
	case saml.StatusNoPassive:
		return oidc.ErrLoginRequired().WithParent(err)
	case saml.StatusNoAuthnContext:
		return &oidc.Error{ErrorType: codeUnmetContext, Parent: err}
	}
	return oidc.ErrAccessDenied().WithDescription("the login was refused").WithParent(err)
}

func (p *Provider) makeGrant(login sso.Grant, req request, form params) grantData {
	session := login.Session
	subject := p.subjectOf(login.User)
	grant := grantData{
		Client:      req.demand.Service,
		UserID:      login.User.ID,
		Subject:     subject,
		Scopes:      req.scopes,
		Login:       session.Login,
		Identity:    session.Identity,
		AuthTime:    session.AuthnInstant,
		Context:     session.AuthnContext,
		RedirectURI: form.get("redirect_uri"),
		Nonce:       form.get("nonce"),
		Challenge:   form.get("code_challenge"),
		SessionID:   p.makeSessionID(session.Browser(), subject, req.demand.Service),
		Ends:        session.Ends(),
	}
	if grant.isOffline() {
		grant.Ends = session.Login.IssuedAt().Add(offlineLife)
	}
	return grant
}

func (g grantData) isOffline() bool { return slices.Contains(g.Scopes, oidc.ScopeOfflineAccess) }

// grantCode stores the grant, and sends its code to the client.
func (c *call) grantCode(to recipient, session sso.Session, grant grantData) {
	code, err := c.makeCode(session, grant)
	if err != nil {
		c.sendError(to, err)
		return
	}
	c.sendCode(to, code)
}

func (c *call) makeCode(session sso.Session, grant grantData) (string, error) {
	data, err := json.Marshal(grant)
	if err != nil {
		return "", err
	}
	row := Grant{ID: rand.Text(), Person: strings.ToLower(grant.UserID), Data: data, Expires: c.now().Add(codeLife)}
	if !grant.isOffline() {
		row.Browser = session.Browser()
	}
	if err := c.cfg.Store.Add(c.context(), row); err != nil {
		return "", fmt.Errorf("storing the grant: %w", err)
	}
	// A logout or a revocation since the session was read has not seen this grant. Its
	// code is then never made, and without one the row opens nothing.
	if err := c.checkSessionLives(); err != nil {
		return "", err
	}
	return seal(c.cipher, handle{Kind: kindCode, Grant: row.ID})
}

func (c *call) checkSessionLives() error {
	_, err := c.proxy.Sessions.Get(c.r)
	if errors.Is(err, samlsp.ErrNoSession) {
		return loginRequired("the session has just ended").WithParent(err)
	}
	return err
}
