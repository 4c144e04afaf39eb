package sso

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/affilmap/affilmap/samlmap/sso/internal/flow"
	"github.com/affilmap/affilmap/samlmap/sso/internal/page"
	"github.com/affilmap/affilmap/samlmap/sso/internal/pending"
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

// Waiting returns the session of the user on a [Detour]. If this request belongs to
// no login that is waiting, ok is false and an error page has been written. No other
// site can know the parameter "trip", so Waiting also stops forged form posts.
//
// It sets the headers that forbid caching and framing; change them before you write.
func (p *Proxy) Waiting(w http.ResponseWriter, r *http.Request) (session Session, ok bool) {
	if !p.made() {
		p.ServeHTTP(w, r)
		return Session{}, false
	}
	if l := p.begin(w, r); l.findWaiting(pending.Detour) {
		return l.session, true
	}
	return Session{}, false
}

// findWaiting takes up the request that waits for this page of the host's, or writes an error page.
func (l *login) findWaiting(stage pending.Stage) bool {
	if err := l.takeUpNamed(stage); err != nil {
		l.stop(err)
		return false
	}
	l.checkSession()
	if l.standing != flow.Fit {
		l.run(flow.Request)
		return false
	}
	page.Guard(l.w)
	return true
}

// takeUpNamed takes up the record that the parameter "trip" names.
func (l *login) takeUpNamed(stage pending.Stage) error {
	index := l.r.FormValue("trip")
	record, err := l.Home.records.Get(l.r, index, stage)
	if err != nil {
		return l.explainMissing(index, failure(OutcomeNoCookie, fmt.Errorf("the waiting request's cookie: %w", err)))
	}
	l.takeUp(record)
	return nil
}

// Continue ends a [Detour]: it calls Options.User again, with the context of r, and
// writes the answer. A waiting request is answered once, within 30 minutes of its
// start, and only for the identity that took the detour. If that identity has
// logged in again since, the request is held against the new login.
func (p *Proxy) Continue(w http.ResponseWriter, r *http.Request) {
	if !p.made() {
		p.ServeHTTP(w, r)
		return
	}
	l := p.begin(w, r)
	err := l.takeUpNamed(pending.Detour)
	if err == nil {
		err = l.resumeAsker()
	}
	// With an asker, the error only says that no login could meet its needs.
	if l.asker == nil {
		l.stop(err)
		return
	}
	l.serveRequest(err)
}
