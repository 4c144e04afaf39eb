package sso

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/flow"
	"github.com/affilmap/affilmap/samlmap/sso/internal/pending"
)

// SecondLogin has a user with a session log in once more, as to prove that another
// account is theirs too. The login is forced. It goes to Options.OnLogin but not to
// Options.User, and the session stays as it is.
//
// SecondLogin writes the answer. Call it from a form that [Session.FormToken]
// guards. The user comes back by GET to back, a path on the proxy's host, with a
// parameter "trip" added. That page calls [Proxy.FinishSecondLogin].
func (p *Proxy) SecondLogin(w http.ResponseWriter, r *http.Request, back string, want Demand) {
	if !p.made() {
		p.ServeHTTP(w, r)
		return
	}
	want.ForceAuthn = true
	want.Passive = false
	l := p.begin(w, r)
	if err := p.site.checkOwnAddress(back); err != nil {
		l.stop(err)
		return
	}
	l.checkSession()
	page, err := p.readDemand(r, want, back)
	err = errors.Join(err, l.setAsker(secondLogin{hostPage: hostPage{page}}))
	if err != nil && l.standing == flow.Fit {
		l.stop(err)
		return
	}
	l.run(flow.SecondRequest)
}

// checkOwnAddress keeps the parameter "trip" from another site, if a host takes the address from its user.
func (s *site) checkOwnAddress(address string) error {
	target, err := s.at("/").Parse(address)
	if err != nil || target.Scheme != s.base.Scheme || target.Host != s.base.Host {
		return fmt.Errorf("%.200q is no path on the proxy's host", address)
	}
	return nil
}

// FinishSecondLogin returns the user's session, and the login that
// [Proxy.SecondLogin] has brought, without its Attributes. ok and err are as for
// [Proxy.Require].
//
// A GET only reads, so the page can ask the user to confirm. Its form must keep the
// parameter "trip", which no other site can know. A POST uses the second login up.
// It lasts for 30 minutes from its start, and only for the identity that started it.
func (p *Proxy) FinishSecondLogin(w http.ResponseWriter, r *http.Request) (first, second Session, ok bool, err error) {
	if !p.made() {
		return Session{}, Session{}, false, errNotMade
	}
	l := p.begin(w, r)
	if !l.findWaiting(pending.SecondLogin) {
		return Session{}, Session{}, false, nil
	}
	if refusal := refusalIn(l.record); refusal != nil {
		return Session{}, Session{}, false, statusIn(refusal)
	}
	if second, err = l.readSecond(); err != nil {
		l.stop(failure(OutcomeNoCookie, err))
		return Session{}, Session{}, false, nil
	}
	if r.Method == http.MethodPost {
		l.asker = secondAtHand{}
		l.run(flow.Admitted)
		if !l.granted {
			return Session{}, Session{}, false, nil
		}
	}
	return l.session, second, true, nil
}

func (l *login) readSecond() (Session, error) {
	var stored storedSession
	if err := json.Unmarshal(l.record.Result, &stored); err != nil {
		return Session{}, err
	}
	if err := l.site.Mapper.CheckIdentity(l.r.Context(), stored.Identity); err != nil {
		return Session{}, fmt.Errorf("the second login: %w", err)
	}
	return stored.load(l.record.Ends()), nil
}

// A secondAtHand is in its call of FinishSecondLogin, which returns the answer.
type secondAtHand struct{ secondLogin }

func (secondAtHand) grant(*login) error { return nil }

// arriveSecond is arrive for a login that does not become the session.
func (l *login) arriveSecond(arrived Session, err error) {
	l.pending = flow.SecondTrip
	l.checkSession()
	if l.standing != flow.Fit {
		l.run(flow.Arrival)
		return
	}
	page := *l.record.Page
	if err == nil {
		arrived, err = l.Services.checkSession(page.Needs, arrived, demand.Fresh)
	}
	if err = errors.Join(err, l.setAsker(secondLogin{hostPage: hostPage{page}, arrived: arrived})); err != nil {
		l.stop(err)
		return
	}
	l.run(flow.Arrival)
}

// A secondLogin is a page that asks for a login beside the session.
type secondLogin struct {
	hostPage
	arrived Session
}

func (s secondLogin) park(l *login, record *pending.Record) error {
	record.Stage = pending.SecondTrip
	l.bind(record)
	return s.hostPage.park(l, record)
}

func (s secondLogin) grant(l *login) error {
	s.arrived.Attributes = nil // they need not fit a cookie
	result, err := json.Marshal(s.arrived.store())
	if err != nil {
		return err
	}
	return s.sendBack(l, pending.Record{Result: result})
}

func (s secondLogin) refuse(l *login, status *saml.StatusError) error {
	if err := s.sendBack(l, l.recordRefusal(status)); err != nil {
		return err
	}
	l.report()
	return nil
}

func (s secondLogin) sendBack(l *login, record pending.Record) error {
	record.Stage = pending.SecondLogin
	record.Index = rand.Text() // the IdP knows the trip's
	record.Started = s.Asked
	l.bind(&record)
	return l.sendToHost(s.Address, record)
}
