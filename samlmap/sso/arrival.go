package sso

import (
	"errors"
	"fmt"
	"hash/crc32"
	"net/http"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/inbound"
	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/flow"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
	"github.com/affilmap/affilmap/samlmap/sso/internal/pending"
)

// serveACS takes the user back from the IdP. It is the only part of the flow that
// knows that they come by SAML.
func (p *Proxy) serveACS(w http.ResponseWriter, r *http.Request) {
	l := p.begin(w, r)
	trip, err := p.Home.findTrip(w, r, pending.Trip, pending.SecondTrip)
	if err != nil {
		l.arriveWithoutTrip(err)
		return
	}
	l.browser.EnsureID()
	arrived, trip, err := p.Home.verify(r, trip, l.browser.ID)
	if err == nil {
		l.browser.NoteFinished(trip.Index)
	}
	if usesTripUp(err) && trip.Stage == pending.Trip {
		l.browser.Adopt(trip.Index)
	}
	if usesTripUp(err) {
		l.browser.NoteFinished(trip.Index, sumResponse(r))
	}
	l.arrive(trip, arrived, err)
}

// sumResponse tells a response that is posted again from a new one. It lets nobody
// in, so a checksum will do, at a fraction of the cost of a hash.
func sumResponse(r *http.Request) string {
	var sum uint32
	piece := make([]byte, 1024) // so as not to copy the whole
	for rest := r.PostForm.Get("SAMLResponse"); rest != ""; {
		n := copy(piece, rest)
		sum = crc32.Update(sum, crc32.IEEETable, piece[:n])
		rest = rest[n:]
	}
	return fmt.Sprint(sum)
}

// arriveWithoutTrip takes a response that can let nobody in. But if another person
// has logged in for it, they must not go on to find the session that is here.
func (l *login) arriveWithoutTrip(err error) {
	index := l.r.PostForm.Get("RelayState")
	response := sumResponse(l.r)
	switch {
	case l.browser.HasFinished(index, response):
		// The Back button has posted the same again.
		err = newError(CodeFinished, fmt.Errorf("the response has come before: %w", err))
	case !l.browser.HasStarted(index) && !errors.Is(err, pending.ErrLate):
		// Another site may have sent it, or it is a second login.
	case !l.browser.HasFinished(index) || l.isAnothersLogin():
		l.pending = flow.LostTrip
		l.checkArrival(Session{})
	default:
		l.browser.NoteFinished(index, response)
	}
	l.stop(l.explainMissing(index, err))
}

// isAnothersLogin takes a new response for a trip that has finished.
func (l *login) isAnothersLogin() bool {
	text, _ := inbound.Decode(l.r.PostForm.Get("SAMLResponse")) // what is damaged answers no request
	text = inbound.Relabel(text)
	// The user has given up, perhaps at another IdP.
	if code := inbound.Status(text).TopLevel; code != "" && code != saml.StatusSuccess {
		return false
	}
	again := pending.Attempt{RequestID: message.Peek(text).InResponseTo, IdP: l.session.Login.Issuer()}
	// Someone has gone back to the IdP, or has found a tab that was left there.
	arrived, _, err := l.Home.verify(l.r, pending.Record{Attempt: again}, l.browser.ID)
	return err != nil || arrived.identityID() != l.session.identityID()
}

// arrive takes the end of a trip: a verified login, or why there is none.
func (l *login) arrive(trip pending.Record, arrived Session, err error) {
	l.record = trip
	l.notArrived = err
	l.answer.describe(arrived)
	l.answer.IdP = trip.IdP
	if trip.Stage == pending.SecondTrip {
		l.arriveSecond(arrived, err)
		return
	}
	l.pending = flow.Trip
	l.checkArrival(arrived)
	unmeetable := l.resumeAsker()
	if errors.Is(err, errFromIdP) {
		// That IdP cannot step the session up, so the next try offers the choice.
		if trip.Fixed && trip.IdP == l.session.Login.Issuer() {
			l.browser.StopStepUps()
		}
		l.cause = err
		// The service has gone, so there is nobody to tell.
		if l.asker == nil {
			l.cause = unmeetable
		}
		l.run(flow.IdPError)
		return
	}
	if err == nil {
		err = unmeetable
	}
	l.origin = demand.Fresh
	if err == nil {
		l.session, err = l.Services.checkSession(l.needs, arrived, l.origin)
	}
	if err != nil {
		l.stop(err)
		return
	}
	l.run(flow.Arrival)
}

// checkArrival finds a session that may be another person's than the login, which is zero unless it is verified.
func (l *login) checkArrival(arrived Session) {
	if l.standing == flow.Unreadable {
		l.standing = flow.Other
	}
	if l.standing == flow.Fit && arrived.identityID() != l.session.identityID() {
		l.standing = flow.Other
	}
}

// resumeAsker takes the asker out of the pending record.
func (l *login) resumeAsker() error {
	page := l.record.Page
	if page == nil {
		page = demand.ResumePage(l.record.State())
	}
	if page != nil && l.record.Stage == pending.Detour {
		return l.setAsker(&pageOnDetour{hostPage: hostPage{*page}})
	}
	if page != nil {
		return l.setAsker(hostPage{*page})
	}
	d, err := l.Services.resume(l.r, tripOf(l.record))
	if err != nil {
		return err
	}
	return l.setAsker(service{d})
}
