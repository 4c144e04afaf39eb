package sso

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"

	"github.com/affilmap/affilmap/samlmap/sso/internal/browser"
	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/flow"
	"github.com/affilmap/affilmap/samlmap/sso/internal/page"
	"github.com/affilmap/affilmap/samlmap/sso/internal/pending"
)

// An asker wants a login: a SAML service, or a page of the host's.
type asker interface {
	// readNeeds also returns an error status if no login could meet the needs now.
	readNeeds() (demand.Needs, error)
	// name is what our pages call it.
	name() page.Name
	// prepare asks the host about the session, and makes the answer. It writes nothing.
	prepare(*login) error
	// park puts the asker into a record, for the time that the user is away.
	park(*login, *pending.Record) error
	// After an error, grant and refuse have written no answer.
	grant(*login) error
	refuse(*login, *saml.StatusError) error
}

// A login is one HTTP request on its way through the flow. This file finds out what
// flow.Next needs to know, and perform.go does what it says.
type login struct {
	*Proxy
	w http.ResponseWriter
	r *http.Request

	pending flow.Pending
	record  pending.Record // zero if nothing is pending
	asker   asker          // nil if it is not known who asks
	needs   demand.Needs

	browser  browser.Browser
	standing flow.Session
	session  Session // the browser's, or the login that has arrived to replace it
	origin   demand.Origin

	answerLogout func(error)    // tells whoever has asked for a logout how it went
	afar         []browser.Name // the browsers that a logout without cookies names

	cause      error // why the request is not granted as it stands
	notArrived error // why the trip has brought no login
	notKept    error // why the login that has arrived could not become the session
	granted    bool
	answer     Answer
}

// begin reads what the browser has brought.
func (p *Proxy) begin(w http.ResponseWriter, r *http.Request) *login {
	l := &login{Proxy: p, w: w, r: r, pending: flow.Nothing, standing: flow.Fit}
	l.session, l.browser, l.cause = p.Sessions.read(r, p.site.loadBrowser(w, r))
	switch {
	case errors.Is(l.cause, errLoggedOut):
		l.standing = flow.Ended
	case errors.Is(l.cause, samlsp.ErrNoSession):
		l.standing = flow.None
	case l.cause != nil:
		l.standing = flow.Unreadable
	}
	return l
}

// run takes an event to its answer.
func (l *login) run(event flow.Event) {
	step := flow.Next(l.pending, l.standing, event)
	if step.Action == flow.Ask {
		l.answer.describe(l.session)
		step = flow.Next(l.pending, l.standing, l.readVerdict(l.asker.prepare(l)))
	}
	l.perform(step)
}

// stop ends a request that has gone wrong before the host could be asked.
func (l *login) stop(cause error) {
	verdict := l.readVerdict(cause)
	// These two would keep a login, and none has been judged.
	if verdict == flow.Barred || verdict == flow.Detoured {
		verdict = flow.Denied
	}
	l.run(verdict)
}

// readVerdict names an error as an event, and keeps it as the cause.
func (l *login) readVerdict(err error) flow.Event {
	l.cause = err
	switch {
	case err == nil:
		return flow.Admitted
	case errors.Is(err, ErrSessionOver):
		return flow.Over
	case statusIn(err) != nil:
		return flow.Refused
	case detourIn(err) != nil && !l.needs.Passive:
		return flow.Detoured
	}
	e := failure(OutcomeInternalError, err)
	switch {
	case e.Code == CodeRequirement:
		return flow.Barred
	case e.outcome == OutcomeDenied:
		return flow.Denied
	default:
		return flow.Failed
	}
}

// setAsker returns an error status if no login could meet its needs.
func (l *login) setAsker(a asker) (err error) {
	l.asker = a
	l.needs, err = a.readNeeds()
	l.answer.Service = l.needs.Service
	return err
}

// serveRequest holds the browser's session against a request, new or waiting. It takes the error of setAsker.
func (l *login) serveRequest(unmeetable error) {
	l.checkSession()
	// What a waiting request comes to must not touch the session of another identity.
	ownRequest := l.pending == flow.Nothing || l.standing == flow.Fit
	if unmeetable != nil && ownRequest {
		l.stop(unmeetable)
		return
	}
	if l.standing == flow.Fit {
		l.checkNeeds()
	}
	l.run(flow.Request)
}

// checkSession finds a session that is no longer trusted, or is not that of what is pending.
func (l *login) checkSession() {
	// A Store stops logins only with a page of its own. Otherwise the user logs in anew.
	if l.standing == flow.Unreadable && !errors.As(l.cause, new(*Error)) {
		l.standing = flow.None
	}
	if l.standing == flow.Fit {
		if err := l.site.Mapper.CheckIdentity(l.r.Context(), l.session.Identity); err != nil {
			l.standing = flow.Ended
			l.cause = fmt.Errorf("the session has ended: %w", err)
		}
	}
	if l.standing == flow.Fit && l.pending != flow.Nothing {
		l.checkOwner()
	}
	if l.cause != nil && l.standing != flow.Unreadable {
		l.cause = newError(CodeNoSession, l.cause)
	}
}

// checkOwner lets a request that has waited go on only for the identity that made it.
func (l *login) checkOwner() {
	switch {
	case l.record.Login == l.session.id:
	case l.record.Identity != l.session.identityID():
		l.standing = flow.Other
		l.cause = errors.New("the waiting request belongs to another session")
	case l.pending != flow.SecondTrip:
		// The same identity has logged in since, so the request is judged like a new one.
		l.pending = flow.Nothing
		l.origin = demand.Since
	}
}

// checkNeeds finds a session that does not meet the request.
func (l *login) checkNeeds() {
	l.session, l.cause = l.Services.checkSession(l.needs, l.session, l.origin)
	if errors.Is(l.cause, demand.ErrTooWeak) && l.browser.MayStepUp() {
		l.standing = flow.Weak
	} else if l.cause != nil {
		l.standing = flow.Unfit
	}
}

// takeUp makes the record of a waiting request the pending one.
func (l *login) takeUp(record pending.Record) {
	l.record = record
	l.pending = flow.Waiting
	if record.Fresh {
		l.pending = flow.WaitingNew
		l.origin = demand.Fresh
	}
	if record.Since {
		l.origin = demand.Since
	}
	var refused storedSession
	if record.Refusal != "" && json.Unmarshal(record.Result, &refused) == nil {
		l.answer.describe(refused.load(record.Ends()))
	}
	l.answer.IdP = record.IdP
}

// explainMissing tells the Back button from a cookie that is lost.
func (l *login) explainMissing(index string, err error) error {
	if l.browser.HasFinished(index) {
		return newError(CodeFinished, fmt.Errorf("the login has finished: %w", err))
	}
	return err
}
