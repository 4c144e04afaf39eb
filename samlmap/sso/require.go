package sso

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/page"
)

// A Demand is what one of the host's own pages asks of a login.
type Demand struct {
	// Service names who asks, such as an OIDC client_id. Options.User sees it as the
	// request's entityID, and an IdP's ProxyRestriction is held against it.
	Service string
	// ForceAuthn asks for a new login, even if the user has a session.
	ForceAuthn bool
	// MaxAge is how long ago the user may have authenticated. Zero sets no limit.
	MaxAge time.Duration
	// Passive forbids any page: without a suitable session, Require returns an error.
	Passive bool
	Context *saml.RequestedAuthnContext
	// IdPs, unless it is empty, lists the entityIDs of the IdPs that may answer.
	IdPs []string
}

// Require gives one of the host's own pages the login that a SAML service gets,
// with the same checks, the same call of Options.User and the same outcomes.
//
// If ok is true, the session meets the demand. Otherwise there are two cases. With
// a nil error, Require has written the answer: it has shown an error page, or sent
// the user to log in, to come back to this address by GET. With an error, which is a
// *saml.StatusError, nothing is written and the host answers: the demand was
// passive or cannot be met, or the IdP has reported an error.
func (p *Proxy) Require(w http.ResponseWriter, r *http.Request, want Demand) (session Session, ok bool, err error) {
	if !p.made() {
		return Session{}, false, errNotMade
	}
	l := &login{Proxy: p, w: w, r: r, demand: want.at(&p.Services.IdP, r)}
	if err = cmp.Or(p.Services.admit(l.demand), l.demand.Normalize()); err == nil {
		err = l.findSession()
	}
	if err == nil {
		_, err = p.Services.askHost(l.demand, l.session)
		l.endIfTurnedAway(err)
	}
	if err = l.takeDetour(err); err == nil {
		p.site.count(r.Context(), outcomeOf(l.origin))
		return l.session, true, nil
	} else if errors.Is(err, errAway) {
		return Session{}, false, nil
	}
	if status := p.Services.statusFor(l.demand, err); status != nil {
		p.site.count(r.Context(), OutcomeSAMLError)
		return Session{}, false, status
	}
	p.site.fail(w, r, err)
	return Session{}, false, nil
}

func (want Demand) at(idp *saml.IdentityProvider, r *http.Request) demand.Demand {
	address := r.RequestURI // as the browser sent it, before any http.StripPrefix
	if !strings.HasPrefix(address, "/") {
		address = "/" + strings.TrimPrefix(r.URL.RequestURI(), "/")
	}
	d := demand.ForPage(idp, r, want.Service, address)
	force := want.ForceAuthn || want.MaxAge < 0
	d.MaxAge, d.Request.ForceAuthn, d.Request.IsPassive, d.Request.RequestedAuthnContext = max(want.MaxAge, 0), &force, &want.Passive, want.Context
	if len(want.IdPs) > 0 {
		d.LimitTo(want.IdPs)
	}
	return d
}

// returnLife is the time for one redirect.
const returnLife = 2 * time.Minute

// returnIndex is the same for the same demand at the same address.
func (l *login) returnIndex() string {
	d := l.demand
	context := cmp.Or(d.Context(), &saml.RequestedAuthnContext{})
	return shortHash(l.site.URL, d.Page, d.Service(), fmt.Sprint(d.Forced(), d.MaxAge, d.IdPs(), context.Comparison, context.ClassRefs()))
}

// returnToPage leaves a note for Require of how the login went. Without one, a
// forced login would go round for ever.
func (l *login) returnToPage(refusal error) {
	paused := l.pause()
	if status := statusIn(refusal); status != nil {
		l.site.Logger.InfoContext(l.r.Context(), "sso: the login for a page has failed", "service", l.demand.Service(), "error", refusal.Error())
		paused.Refusal = cmp.Or(status.SecondLevel, saml.StatusAuthnFailed)
	}
	if err := l.pauses.save(l.w, l.r, l.returnIndex(), paused, l.site.Now().Add(returnLife)); err != nil {
		l.site.fail(l.w, l.r, err)
		return
	}
	page.Redirect(l.w, l.site.base.Scheme+"://"+l.site.base.Host+l.demand.Page)
}

// findSession is useSession, unless the user is just coming back from it.
func (l *login) findSession() error {
	index := l.returnIndex()
	paused, err := l.pauses.get(l.r, index)
	if err != nil {
		return l.useSession()
	}
	l.pauses.end(l.w, l.r, index)
	if paused.Refusal != "" {
		return demand.Status(paused.Refusal, "")
	}
	return l.resume(paused)
}
