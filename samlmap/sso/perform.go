package sso

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/flow"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
	"github.com/affilmap/affilmap/samlmap/sso/internal/page"
	"github.com/affilmap/affilmap/samlmap/sso/internal/pending"
)

// perform writes the cookies and the answer of a step.
func (l *login) perform(step flow.Step) {
	notClosed := l.closeRecord(step.Action)
	notEnded := l.settle(step.Fate)
	if notEnded != nil {
		l.site.Logger.WarnContext(l.r.Context(), "sso: not all of the session has ended",
			"error", notEnded.Error(), "service", l.answer.Service)
	}
	// The session has met its fate, whatever becomes of the answer.
	if notClosed != nil {
		l.turnAway(notClosed)
		return
	}
	var err error
	switch step.Action {
	case flow.GoHome, flow.StepUp:
		err = l.goHome(step.Action)
	case flow.Choose:
		err = l.Home.Choose(l.w, l.r)
		if err != nil {
			err = l.explainMissing(l.r.URL.Query().Get("trip"), err)
		}
	case flow.Detour:
		err = l.takeDetour()
	case flow.Grant:
		err = l.asker.grant(l)
		l.granted = err == nil
	case flow.Refuse:
		l.turnAway(l.cause)
	case flow.Confirm:
		page.Button(l.w, l.site.textOf(l.r, CodeLogout), l.browser.ID.FormToken())
	case flow.Accept:
		l.answerLogout(notEnded)
	case flow.Decline:
		l.answerLogout(errNotNamed)
	default:
		l.fail()
	}
	if err != nil {
		l.turnAway(err)
	}
}

// closeRecord removes the pending record, once it is used up.
func (l *login) closeRecord(action flow.Action) error {
	if l.record.Index == "" {
		return nil
	}
	switch l.record.Stage {
	case pending.Trip, pending.SecondTrip:
		l.Home.endTrip(l.w, l.r, l.record, l.notArrived)
	case pending.Return:
		l.Home.records.Delete(l.w, l.r, l.record.Index)
	case pending.Detour, pending.SecondLogin:
		// After an error page the user may try again.
		if action == flow.Fail {
			return nil
		}
		// A copy of the cookie must not get a second answer.
		if err := message.Once(l.site.ReplayCache, "detour:"+l.record.Index, l.record.Ends()); err != nil {
			return failure(OutcomeNoCookie, fmt.Errorf("the waiting request: %w", err))
		}
		l.Home.records.Delete(l.w, l.r, l.record.Index)
		l.browser.NoteFinished(l.record.Index)
	}
	return nil
}

// settle is the only place where the flow makes or ends a session. Whatever the
// error, the cookies are as the fate says.
func (l *login) settle(fate flow.Fate) (err error) {
	ctx := l.r.Context()
	switch fate {
	case flow.Keep:
	case flow.Replace:
		l.notKept = l.Sessions.Create(l.w, l.r, l.session)
		l.browser.AllowStepUps()
		// The old session has gone, and OnSession may not have heard of it.
		if l.notKept != nil && l.standing == flow.Other {
			err = l.site.reportLogout(ctx, l.browser.ID.Name())
		}
	case flow.End:
		err = l.Sessions.Delete(l.w, l.r)
	case flow.Revoke, flow.LogOut:
		err = errors.Join(l.Sessions.Delete(l.w, l.r), l.site.reportLogout(ctx, l.browser.ID.Name()))
		if fate == flow.LogOut {
			err = errors.Join(err, l.renewBrowser())
		}
	case flow.LogOutAfar:
		if l.site.Store == nil && l.isFramed() && l.hasNoCookies() {
			err = errors.New("a logout in a frame has come without the session's cookie; set Options.Store")
		}
		// This may be that browser, closed and opened again, and its IdP may still know the user.
		if l.hasNoCookies() && !l.isFramed() {
			l.browser.LogOut()
		}
		for _, name := range l.afar {
			err = errors.Join(err, l.Sessions.noteLogout(ctx, name), l.site.reportLogout(ctx, name))
		}
	}
	l.site.saveBrowser(l.w, l.r, l.browser)
	return err
}

// renewBrowser gives the browser a new ID after a logout.
func (l *login) renewBrowser() error {
	// Without a session, this may be another try after the last logout has failed.
	if l.standing == flow.None {
		if err := l.site.reportLogout(l.r.Context(), l.browser.Previous.Name()); err != nil {
			l.browser.Force = true
			return err // the browser keeps that ID for the next try
		}
	}
	l.browser.LogOut()
	return nil
}

func (l *login) goHome(action flow.Action) error {
	ctx := l.r.Context()
	if l.cause != nil && !errors.Is(l.cause, http.ErrNoCookie) {
		l.site.Logger.InfoContext(ctx, "sso: the session is not used", "reason", l.cause.Error())
	}
	trip, err := l.Services.planTrip(ctx, l.needs)
	if err != nil {
		return err
	}
	trip.Asker = l.asker.name()
	if err := l.asker.park(l, &trip); err != nil {
		return err
	}
	if action == flow.StepUp {
		if idp, err := l.site.idps.Lookup(ctx, l.session.Login.Issuer()); err == nil {
			trip.IdP = idp.ID
			l.browser.NoteStepUp()
		}
	}
	trip.First = l.browser.IsNew() && trip.Stage == pending.Trip
	l.browser.EnsureID()
	l.site.saveBrowser(l.w, l.r, l.browser)
	trip.Index += rand.Text()
	// A second login that gets lost is no reason to end the session.
	if trip.Stage == pending.Trip {
		trip.Index = l.browser.SignIndex(trip.Index)
	}
	return l.Home.start(l.w, l.r, trip)
}

func (l *login) takeDetour() error {
	record := pending.Record{Stage: pending.Detour, Started: l.needs.Asked}
	if err := l.asker.park(l, &record); err != nil {
		return err
	}
	record.Index += rand.Text()
	return l.sendToHost(detourIn(l.cause).address, record)
}

// sendToHost takes the user to a page of the host's, with the record's index as the parameter "trip".
func (l *login) sendToHost(address string, record pending.Record) error {
	target, err := l.site.at("/").Parse(address)
	if err != nil {
		return fmt.Errorf("the address of the host's page: %w", err)
	}
	query := target.Query()
	query.Set("trip", record.Index)
	target.RawQuery = query.Encode()
	return l.wait(record, target.String())
}

// wait binds a record to the session, and sends the user to where it is taken up.
func (l *login) wait(record pending.Record, address string) error {
	// The host's page would find no session.
	if l.notKept != nil {
		return l.notKept
	}
	record.Asked = l.needs.Asked
	// A refusal needs no session, and there may be none.
	if record.Refusal == "" {
		l.bind(&record)
	}
	if err := l.Home.records.Save(l.w, l.r, record); err != nil {
		return err
	}
	page.Redirect(l.w, address)
	return nil
}

func (l *login) bind(record *pending.Record) {
	record.Login = l.session.id
	record.Identity = l.session.identityID()
	record.Fresh = l.origin == demand.Fresh
	record.Since = l.origin == demand.Since
}

// turnAway sends the error status in cause, if it has one and there is anyone to tell.
func (l *login) turnAway(cause error) {
	l.cause = cause
	if status := statusIn(cause); status != nil && l.asker != nil {
		l.refuse(status)
	} else {
		l.fail()
	}
}

// fail shows the page of the cause, unless the request forbids any page.
func (l *login) fail() {
	if l.needs.Passive {
		l.refuse(demand.Status(saml.StatusNoPassive, "the login cannot go on without showing the user a page"))
		return
	}
	if e := failure(OutcomeInternalError, l.cause); e.Code == CodeRequirement && l.asker != nil {
		e.service = l.asker.name()
		l.cause = e
	}
	l.site.fail(l.w, l.r, l.cause, l.answer)
}

func (l *login) refuse(status *saml.StatusError) {
	l.site.Logger.InfoContext(l.r.Context(), "sso: the service gets an error status",
		"service", l.needs.Service, "error", l.cause.Error())
	l.answer.Status = cmp.Or(status.SecondLevel, status.TopLevel, saml.StatusResponder)
	if err := l.asker.refuse(l, status); err != nil {
		l.site.fail(l.w, l.r, err, l.answer)
	}
}

// report counts a login whose asker has got its answer: the user, or an error status.
func (l *login) report() {
	switch {
	case l.answer.Status != "":
		l.answer.Outcome = OutcomeSAMLError
	case l.origin == demand.Fresh:
		l.answer.Outcome = OutcomeLogin
	default:
		l.answer.Outcome = OutcomeSession
	}
	l.site.report(l.r.Context(), l.answer)
}
