package sso

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/pending"
)

// A Demand is what one of the host's own pages asks of a login.
type Demand struct {
	// Service names who asks, such as an OIDC client_id. Options.User sees it as the
	// request's entityID. The policy's entry for it applies, and an IdP's
	// ProxyRestriction is held against it. If it is empty, the policy's defaults apply.
	Service string
	// Name is what the discovery page calls the service. Default: Service.
	Name string
	// Scopes are an OIDC client's. They decide which claims the [Answer] records.
	Scopes []string
	// ForceAuthn asks for a new login, even if the user has a session.
	ForceAuthn bool
	// MaxAge is how long before the first request the user may have authenticated.
	// A new login gets 3 minutes more, for the IdP's clock. Zero sets no limit.
	MaxAge time.Duration
	// Passive forbids any page: without a suitable session, Require returns an error.
	Passive bool
	Context *saml.RequestedAuthnContext
	// IdPs, unless it is empty, lists the entityIDs of the IdPs that may answer.
	IdPs []string
}

// A Grant is a login that meets a [Demand], with what Options.User has said of it,
// and what the policy releases to the demand's Service.
type Grant struct {
	Session Session
	User    User
	Release samlmap.Release
}

// ErrTooOld says that even a new login was older than a demand's MaxAge allows.
var ErrTooOld = demand.ErrTooOld

// Require gives one of the host's own pages the login that a SAML service gets,
// with the same checks, the same call of Options.User and the same outcomes.
//
// If ok is true, the session meets the demand. Otherwise there are two cases. With
// a nil error, Require has written the answer: it has shown an error page, or sent
// the user to log in, to come back to this address by GET. With an error, which is a
// *saml.StatusError, nothing is written and the host answers: the demand was
// passive or cannot be met, or the IdP has reported an error. A request that the
// browser marks as a picture's or a script's gets status 401 in place of a login.
//
// Require does not guard a form. The session's cookie is SameSite=None, so a browser
// sends it with a post from any site. Put [Session.FormToken] into your forms.
// Nor does it set your page's headers: forbid caching and framing yourself.
func (p *Proxy) Require(w http.ResponseWriter, r *http.Request, want Demand) (session Session, ok bool, err error) {
	grant, ok, err := p.RequireUser(w, r, want)
	if status := statusIn(err); status != nil {
		err = status
	}
	return grant.Session, ok, err
}

// RequireUser is [Proxy.Require], and returns the user and the release too. An
// error wraps the *saml.StatusError. It may also wrap [ErrTooOld], or the [*Error]
// whose page a passive demand could not show.
func (p *Proxy) RequireUser(w http.ResponseWriter, r *http.Request, want Demand) (grant Grant, ok bool, err error) {
	if !p.made() {
		return Grant{}, false, errNotMade
	}
	l := p.begin(w, r)
	asked, err := p.readDemand(r, want, addressOf(r))
	page := &pageAtHand{hostPage: hostPage{asked}}
	// A record says that the user is just coming back. Without it, a forced login would go round for ever.
	if record, err := p.Home.records.Get(r, page.returnIndex(p.site), pending.Return); err == nil {
		l.takeUp(record)
		page.Asked = record.Asked
	}
	unmeetable := l.setAsker(page)
	if err == nil {
		err = refusalIn(l.record)
	}
	if err != nil {
		l.stop(err)
	} else {
		l.serveRequest(unmeetable)
	}
	if !l.granted {
		return Grant{}, false, page.refusal
	}
	return page.offer, true, nil
}

// addressOf returns the path and query as the browser sent them, before any http.StripPrefix.
func addressOf(r *http.Request) string {
	if strings.HasPrefix(r.RequestURI, "/") {
		return r.RequestURI
	}
	return "/" + strings.TrimPrefix(r.URL.RequestURI(), "/")
}

// readDemand returns the page even beside an error.
func (p *Proxy) readDemand(r *http.Request, want Demand, address string) (demand.Page, error) {
	page := demand.Page{Address: address, Name: want.Name, Scopes: slices.Clone(want.Scopes), Needs: demand.Needs{
		Service: want.Service,
		Asked:   p.site.Now().UTC(),
		MaxAge:  max(want.MaxAge, 0),
		Forced:  want.ForceAuthn || want.MaxAge < 0,
		Passive: want.Passive,
	}}
	if want.Context != nil && !p.site.Mapper.SettingsFor(r.Context(), want.Service).IgnoreContext {
		page.Context = demand.ReadContext(want.Context)
	}
	for _, id := range want.IdPs {
		page.IdPs = append(page.IdPs, strings.TrimSpace(id))
	}
	hinted, err := p.Services.readHints(r, page.IdPs)
	if hinted != nil {
		page.IdPs = hinted
	}
	return page, err
}
