package sso

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/affilmap/affilmap/samlmap/sso/internal/cookie"
	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
)

// A pause is a demand that waits in a cookie while the browser is on one of the
// host's pages: on a detour, or on its way back to [Proxy.Require]. It is a stored
// format: see testdata/golden/pause-v1.txt.
type pause struct {
	Session string    `json:"session,omitempty"` // the only one that may go on
	Fresh   bool      `json:"fresh,omitempty"`   // the user logged in for this demand
	Asked   time.Time `json:"asked"`
	Demand  string    `json:"demand,omitempty"`  // parked, on a detour
	Refusal string    `json:"refusal,omitempty"` // a second-level status code, for Require to return
}

func (l *login) pause() pause {
	return pause{Session: l.session.id, Fresh: l.origin == demand.Fresh, Asked: l.demand.Asked}
}

// resume takes the session that was paused, if it still meets the demand.
func (l *login) resume(paused pause) (err error) {
	if l.session, err = l.pausedSession(l.w, l.r, paused); err != nil {
		return err
	}
	if l.demand.Asked = paused.Asked; paused.Fresh {
		l.origin = demand.Fresh
	}
	l.session, err = l.session.meet(l.demand, l.origin)
	return err
}

func (p *Proxy) pausedSession(w http.ResponseWriter, r *http.Request, paused pause) (Session, error) {
	session, err := p.trustedSession(w, r)
	if err == nil && session.id != paused.Session {
		err = errors.New("the waiting request belongs to another session")
	}
	if err != nil {
		return Session{}, failure(OutcomeNoCookie, err)
	}
	return session, nil
}

type pauses struct {
	site   *site
	sealer cookie.Sealer[pause]
}

func (ps pauses) save(w http.ResponseWriter, r *http.Request, index string, paused pause, ends time.Time) error {
	token, err := ps.sealer.Seal(paused, index, ends)
	if err != nil {
		return err
	}
	return ps.site.setTripCookie(w, r, cookie.OverTrips, index, token, ends)
}

func (ps pauses) get(r *http.Request, index string) (paused pause, err error) {
	token, err := ps.site.jar.Get(r, cookie.TripName+index)
	if err == nil {
		paused, err = ps.sealer.Open(token, index)
	}
	if err != nil {
		return pause{}, failure(OutcomeNoCookie, fmt.Errorf("the waiting request's cookie: %w", err))
	}
	return paused, nil
}

func (ps pauses) end(w http.ResponseWriter, r *http.Request, index string) {
	ps.site.jar.Delete(w, r, cookie.TripName+index)
}
