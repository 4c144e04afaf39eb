package sso

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"

	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
)

// A login is one demand on its way through the proxy, during one HTTP request:
//
//	demand -> a session that meets it -> Options.User -> the service, or the host's page
//	          (else: go home, come back)  (may take a detour)
type login struct {
	*Proxy
	w http.ResponseWriter
	r *http.Request

	demand  demand.Demand
	session Session
	origin  demand.Origin
}

// errAway says that the user is on the way to an IdP, and the answer is written.
var errAway = errors.New("the user has been sent to log in")

// trustedSession returns the user's session, and ends one that is no longer trusted.
func (p *Proxy) trustedSession(w http.ResponseWriter, r *http.Request) (Session, error) {
	session, err := p.Sessions.Get(r)
	if err != nil {
		return Session{}, err
	}
	if err := p.site.Mapper.CheckIdentity(r.Context(), session.Identity); err != nil {
		p.endSession(w, r)
		return Session{}, fmt.Errorf("the session has ended: %w", err)
	}
	return session, nil
}

func (p *Proxy) endSession(w http.ResponseWriter, r *http.Request) {
	if err := p.Sessions.Delete(w, r); err != nil {
		p.site.Logger.WarnContext(r.Context(), "sso: the session has left the browser, but is still in the Store", "error", err.Error())
	}
}

// useSession takes the user's session if it meets the demand, and else sends the user home.
func (l *login) useSession() (why error) {
	if l.session, why = l.trustedSession(l.w, l.r); why == nil {
		l.session, why = l.session.meet(l.demand, demand.Earlier)
	}
	if why == nil || errors.As(why, new(*Error)) {
		return why
	} else if !errors.Is(why, http.ErrNoCookie) {
		l.site.Logger.InfoContext(l.r.Context(), "sso: the session is not used", "reason", why.Error())
	}
	trip, err := l.Services.park(l.demand)
	if err != nil {
		return err
	}
	if errors.Is(why, demand.ErrTooWeak) {
		if idp, err := l.site.idps.Lookup(l.r.Context(), l.session.Login.Issuer()); err == nil {
			trip.IdP = idp.ID
		}
	}
	return cmp.Or(l.Home.Start(l.w, l.r, trip), errAway)
}

// serveACS takes the user back from the IdP.
func (p *Proxy) serveACS(w http.ResponseWriter, r *http.Request) {
	session, trip, err := p.Home.Finish(w, r)
	if trip.IdP == "" {
		p.site.fail(w, r, err)
		return
	}
	// Someone has logged in at the IdP in this browser. Unless that gives a new
	// session, the old one must go: it may be another person's.
	loggedIn := statusIn(err) == nil
	d, gone := p.Services.resume(r, trip)
	l := &login{Proxy: p, w: w, r: r, demand: d, session: session, origin: demand.Fresh}
	if err == nil && gone == nil {
		err = l.arrive()
	} else if loggedIn {
		p.endSession(w, r)
	}
	if gone != nil {
		p.site.fail(w, r, gone)
		return
	}
	l.conclude(err)
}

// arrive holds a new login against the demand, and keeps it as the session. One
// that is turned away is not kept, so that the user can try another IdP.
func (l *login) arrive() (err error) {
	if previous, err := l.Sessions.Get(l.r); err == nil && previous.sameUser(l.session) {
		l.session.id = previous.id // so that the services of the earlier login can still log out
	}
	if l.session, err = l.session.meet(l.demand, l.origin); err == nil {
		err = l.prepare()
	}
	if err != nil && detourIn(err) == nil {
		l.endSession(l.w, l.r)
		return err
	}
	switch lost := l.Sessions.Create(l.w, l.r, l.session); {
	case lost == nil:
	case err != nil || l.demand.Page != "": // the host's page would find no session
		return lost
	default:
		l.site.Logger.WarnContext(l.r.Context(), "sso: the login goes on without a session", "issuer", l.session.Login.Issuer(), "error", lost.Error())
	}
	return err
}

// prepare makes the assertion for a SAML service. For a page of the host's there
// is nothing to make, and [Proxy.Require] calls Options.User when the user is there.
func (l *login) prepare() error {
	if l.demand.Page != "" {
		return nil
	}
	return l.Services.makeAssertion(l.demand, l.session)
}

// conclude writes the answer, whatever the steps before it have returned.
func (l *login) conclude(err error) {
	switch err = l.takeDetour(err); {
	case errors.Is(err, errAway):
	case l.demand.Page == "":
		l.Services.respond(l.w, l.demand, l.origin, err)
	case err == nil || statusIn(err) != nil:
		l.returnToPage(err)
	default:
		l.site.fail(l.w, l.r, err)
	}
}
