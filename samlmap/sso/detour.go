package sso

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"

	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
	"github.com/affilmap/affilmap/samlmap/sso/internal/page"
)

// Detour returns the error with which Options.User sends the user to a page of
// the host's in mid-login, for example to accept terms or to enrol. The address
// may be a path on the proxy's host. The page gets a parameter "trip", which its
// forms must keep. It reads the session with [Proxy.Waiting], and ends with
// [Proxy.Continue]. Only a [Proxy] takes detours.
func Detour(address string) error { return &detour{address: address} }

type detour struct{ address string }

func (d *detour) Error() string { return fmt.Sprintf("a detour to %.200q", d.address) }

func detourIn(err error) (d *detour) {
	errors.As(err, &d)
	return d
}

// takeDetour returns errAway if err asks for a detour and the user is on it.
func (l *login) takeDetour(err error) error {
	to := detourIn(err)
	if to == nil || l.demand.Passive() {
		return err
	}
	target, err := l.site.at("/").Parse(to.address)
	if err != nil {
		return fmt.Errorf("the address of the Detour: %w", err)
	}
	index, paused := rand.Text(), l.pause()
	paused.Demand = string(l.demand.Park())
	if err := l.pauses.save(l.w, l.r, index, paused, paused.Asked.Add(tripLife)); err != nil {
		return err
	}
	query := target.Query()
	query.Set("trip", index)
	target.RawQuery = query.Encode()
	page.Redirect(l.w, target.String())
	return errAway
}

func (p *Proxy) waiting(r *http.Request) (index string, paused pause, err error) {
	index = r.FormValue("trip")
	if paused, err = p.pauses.get(r, index); err == nil && paused.Demand == "" {
		err = failure(OutcomeNoCookie, errors.New("no request is waiting"))
	}
	return index, paused, err
}

// Waiting returns the session of the user on a [Detour]. If this request belongs to
// no login that is waiting, ok is false and an error page has been written. No other
// site can know the parameter "trip", so Waiting also stops forged form posts.
func (p *Proxy) Waiting(w http.ResponseWriter, r *http.Request) (session Session, ok bool) {
	if !p.made() {
		p.ServeHTTP(w, r)
		return Session{}, false
	}
	_, paused, err := p.waiting(r)
	if err == nil {
		session, err = p.pausedSession(w, r, paused)
	}
	if err != nil {
		p.site.fail(w, r, err)
	}
	return session, err == nil
}

// Continue ends a [Detour]: it calls Options.User again, with the context of r, and
// writes the answer. A waiting request is answered once, for the session that took
// the detour, and within 30 minutes of its start.
func (p *Proxy) Continue(w http.ResponseWriter, r *http.Request) {
	if !p.made() {
		p.ServeHTTP(w, r)
		return
	}
	l := &login{Proxy: p, w: w, r: r}
	index, paused, err := p.waiting(r)
	if err == nil {
		l.demand, err = p.Services.resume(r, Trip{State: []byte(paused.Demand)})
	}
	if err != nil {
		p.site.fail(w, r, err)
		return
	}
	if err = l.resume(paused); err == nil {
		if l.demand.Page == "" {
			err = l.prepare()
		} else { // User must see this request's context, in which the host may have put the user's answer
			_, err = p.Services.askHost(l.demand, l.session)
		}
		l.endIfTurnedAway(err)
	}
	if err == nil || statusIn(err) != nil || detourIn(err) != nil { // after another error, the user may try again
		if again := message.Once(p.site.ReplayCache, "detour:"+index, paused.Asked.Add(tripLife)); again != nil {
			err = failure(OutcomeNoCookie, fmt.Errorf("the waiting request: %w", again))
		} else {
			p.pauses.end(w, r, index)
		}
	}
	l.conclude(err)
}

// endIfTurnedAway takes back the session of a new login, as if it had been
// refused on arrival.
func (l *login) endIfTurnedAway(err error) {
	refused := statusIn(err) != nil || err != nil && failure(OutcomeInternalError, err).outcome == OutcomeDenied
	if refused && l.origin == demand.Fresh {
		l.endSession(l.w, l.r)
	}
}
