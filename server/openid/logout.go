package openid

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/affilmap/affilmap/samlmap/sso"
)

// logoutParams are the parameters of RP-Initiated Logout §2 that we read.
func logoutParams() []string {
	return []string{"id_token_hint", "client_id", "post_logout_redirect_uri", "state"}
}

// A logoutRequest has passed the checks. Every field is optional.
type logoutRequest struct {
	client    Client
	sessionID string // the sid of the id_token_hint
	browser   string // in which that was issued
	person    string // to whom, as in Grant.Person
	returnTo  string // with the state
}

// serveEndSession is OpenID Connect RP-Initiated Logout.
func (c *call) serveEndSession() {
	form, _ := c.readForm() // without its parameters, the user can still log out
	isConfirmation := c.r.PostForm.Has("confirm")
	// A POST from another site may lack our cookies.
	if c.r.Method == http.MethodPost && !isConfirmation {
		c.redirect(c.issuer + pathEndSession + "?" + form.only(logoutParams()...).encode())
		return
	}
	// §4: nothing of a faulty request is used, and it is never redirected.
	req, fault := c.readLogoutRequest(form)
	session, err := c.proxy.Sessions.Get(c.r)
	hasSession := err == nil
	var isOwnHint bool
	if hasSession {
		isOwnHint = req.namesSession(session, c.noteUser(session))
	}
	isConfirmed := isConfirmation && c.isConfirmed(session, hasSession)
	if isOwnHint || isConfirmed {
		c.logOut(req, fault)
		return
	}
	if fault != nil {
		c.report(ActionLogout, fault)
	}
	// §2: any site can send a browser here, so the user is asked.
	c.showLogoutQuestion(req.client, form.only(logoutParams()...), session.FormToken())
}

// readLogoutRequest returns the zero request beside an error.
func (c *call) readLogoutRequest(form params) (logoutRequest, error) {
	if err := form.checkSingle(logoutParams()...); err != nil {
		return logoutRequest{}, err
	}
	var req logoutRequest
	clientID := form.get("client_id")
	if form.has("id_token_hint") {
		hint, err := c.readHint(form.get("id_token_hint"))
		if err != nil {
			return logoutRequest{}, invalidRequest("the id_token_hint is not ours").WithParent(err)
		}
		if clientID != "" && clientID != hint.AuthorizedParty {
			return logoutRequest{}, invalidRequest("the id_token_hint was issued to another client")
		}
		clientID = hint.AuthorizedParty
		req.sessionID = hint.SessionID
		req.browser = c.findBrowser(hint.SessionID, hint.Subject, clientID)
		req.person, _, _ = strings.Cut(hint.Subject, "@")
	}
	if clientID == "" && !form.has("post_logout_redirect_uri") {
		return logoutRequest{}, nil
	}
	var err error
	if req.client, err = c.findNamedClient(clientID); err != nil {
		return logoutRequest{}, err
	}
	if req.returnTo, err = returnAddress(req.client, form); err != nil {
		return logoutRequest{}, err
	}
	return req, nil
}

// returnAddress is §3. It returns "" if the client wants the user not sent back.
func returnAddress(client Client, form params) (string, error) {
	uri := form.get("post_logout_redirect_uri")
	if uri == "" {
		return "", nil
	}
	if !client.mayReturnTo(uri, client.PostLogoutRedirectURIs) {
		return "", notRegistered(uri)
	}
	return addToQuery(uri, response{State: form.get("state")}.fields()), nil
}

// isConfirmed reports whether the POST is the answer to our own page.
func (c *call) isConfirmed(session sso.Session, hasSession bool) bool {
	if hasSession {
		return session.CheckFormToken(c.r.PostForm.Get("confirm"))
	}
	// There is no token without a session, but the browser's tokens may live on.
	return c.sameOrigin.Check(c.r) == nil
}

// noteUser returns the sub of the session's person, or "" if they cannot be found now.
func (c *call) noteUser(session sso.Session) string {
	user, err := c.cfg.User(c.context(), session.Identity, session.Login)
	if err != nil {
		return ""
	}
	c.event.User = user.ID
	c.event.Subject = c.subjectOf(user)
	return c.event.Subject
}

// namesSession reports whether the id_token_hint was issued to this person in this browser.
func (req logoutRequest) namesSession(session sso.Session, subject string) bool {
	return isSessionOf(req.sessionID, session.Browser(), subject, req.client.ID)
}

// logOut ends the session, and through Options.OnLogout its codes and tokens.
func (c *call) logOut(req logoutRequest, fault error) {
	err := c.proxy.Logout(c.w, c.r)
	// A browser that has been closed since the hint has lost our cookies, and may have kept the client's.
	// Whoever has the hint can do this, so it must not reach that browser's next user.
	if req.browser != "" {
		err = errors.Join(err, c.cfg.Store.EndOwn(context.WithoutCancel(c.context()), req.browser, req.person))
	}
	if err != nil {
		c.report(ActionLogout, fmt.Errorf("logging out: %w", err))
		c.showHalfLoggedOut()
		return
	}
	c.report(ActionLogout, nil)
	if req.returnTo != "" {
		c.redirect(req.returnTo)
		return
	}
	c.showLoggedOut(fault)
}
