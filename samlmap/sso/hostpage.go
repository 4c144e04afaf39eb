package sso

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/page"
	"github.com/affilmap/affilmap/samlmap/sso/internal/pending"
)

// A hostPage asks by calling Require. Unless the user is at that page, it is
// answered by sending them back there, with a record of how the login went.
type hostPage struct{ demand.Page }

func (p hostPage) readNeeds() (demand.Needs, error) { return p.Needs, p.Refusal() }

func (p hostPage) name() page.Name { return page.NewName(cmp.Or(p.Name, p.Service), "") }

// prepare leaves Options.User to Require, which calls it when the user is back.
func (hostPage) prepare(l *login) error {
	// A service gets such a login by the allowance for clocks, but a page would find no session.
	if !l.site.Now().Before(l.session.Ends()) {
		return demand.Status(saml.StatusAuthnFailed, "the session at the IdP has already ended")
	}
	return nil
}

func (p hostPage) park(_ *login, record *pending.Record) error {
	record.Page = &p.Page
	return nil
}

func (p hostPage) grant(l *login) error { return p.sendBack(l, pending.Record{}) }

func (p hostPage) refuse(l *login, status *saml.StatusError) error {
	// Require records the answer, so the login that was judged goes along, if there is one and it fits.
	record := l.recordRefusal(status)
	judged := storedSession{Login: l.answer.Login, Identity: l.answer.Identity, AuthnContext: l.answer.AuthnContext}
	record.Result, _ = json.Marshal(judged)
	if p.sendBack(l, record) == nil {
		return nil
	}
	return p.sendBack(l, l.recordRefusal(status))
}

func (p hostPage) sendBack(l *login, record pending.Record) error {
	record.Stage = pending.Return
	record.Index = p.returnIndex(l.site)
	record.Started = l.site.Now()
	// The address goes as it came: escaped anew, it would have another returnIndex.
	return l.wait(record, l.site.base.Scheme+"://"+l.site.base.Host+p.Address)
}

// returnIndex is the same for the same demand at the same address, in earlier releases too.
func (p hostPage) returnIndex(s *site) string {
	needs := fmt.Sprint(p.Forced, p.MaxAge, p.IdPs, p.Context.Comparison, p.Context.Classes)
	return shortHash(s.URL, p.Address, p.Service, needs)
}

func (l *login) recordRefusal(status *saml.StatusError) pending.Record {
	return pending.Record{
		Refusal: cmp.Or(status.SecondLevel, saml.StatusAuthnFailed),
		TooOld:  errors.Is(l.cause, ErrTooOld),
		Attempt: pending.Attempt{IdP: l.answer.IdP},
	}
}

// refusalIn returns what recordRefusal has recorded, or nil.
func refusalIn(record pending.Record) error {
	if record.TooOld {
		return demand.TooOld()
	}
	if record.Refusal != "" {
		return demand.Status(record.Refusal, "")
	}
	return nil
}

// A pageOnDetour calls Options.User with the context of Continue, in which the host
// may have put the user's answer. Require has no such context, so the result goes along.
type pageOnDetour struct {
	hostPage
	user User
}

// userTooLarge is the result in a record that has no room for the User.
const userTooLarge = "null"

func (p *pageOnDetour) prepare(l *login) (err error) {
	p.user, err = l.Services.askHost(p.Request(&l.Services.IdP, l.r), l.session)
	return err
}

func (p *pageOnDetour) grant(l *login) error {
	user, err := json.Marshal(p.user)
	if err != nil {
		return err
	}
	if p.sendBack(l, pending.Record{Result: user}) == nil {
		return nil
	}
	// Most hosts have stored the user's answer, and do not need the result.
	return p.sendBack(l, pending.Record{Result: []byte(userTooLarge)})
}

// A pageAtHand is in its call of Require, which returns the answer.
type pageAtHand struct {
	hostPage
	offer   Grant
	refusal error
}

func (p *pageAtHand) prepare(l *login) error {
	user, err := l.Services.askHost(p.Request(&l.Services.IdP, l.r), l.session)
	detourTaken := l.record.Result != nil && l.record.Login == l.session.id
	if detourIn(err) != nil && detourTaken {
		user, err = readUser(l.record.Result)
	}
	if err != nil {
		return err
	}
	to := samlmap.Service{ID: p.Service, Requested: p.Scopes}
	release := l.site.Mapper.Release(l.r.Context(), l.session.Login, user.Membership, to)
	p.offer = Grant{Session: l.session, User: user, Release: release}
	l.answer.UserID = user.ID
	if l.site.OnAnswer != nil {
		l.answer.Decisions = release.Decisions()
	}
	return release.Err()
}

func readUser(result []byte) (user User, err error) {
	if string(result) == userTooLarge {
		cause := errors.New("the User at the end of a detour does not fit a cookie; store the user's answer")
		return User{}, newError(CodeTooLarge, cause)
	}
	err = json.Unmarshal(result, &user)
	return user, err
}

func (p *pageAtHand) park(l *login, record *pending.Record) error {
	switch l.shownAs() {
	case "document", "iframe", "frame", "embed", "object":
	default:
		// A navigation that a service worker passes on is marked like a script's request.
		wantsPage := strings.Contains(l.r.Header.Get("Accept"), "text/html")
		// Nobody can log in inside a picture, or inside a script's request.
		if l.shownAs() != "" && !wantsPage {
			return newError(CodeLoginNeeded, errors.New("a request in the background needs a login"))
		}
		record.Index = l.Home.records.TakeSlot(l.w, l.r, p.Page)
	}
	return p.hostPage.park(l, record)
}

func (p *pageAtHand) grant(l *login) error {
	if l.site.OnAnswer != nil {
		l.answer.readRelease(p.offer.Release, p.Scopes)
	}
	l.report()
	return nil
}

func (p *pageAtHand) refuse(l *login, status *saml.StatusError) error {
	switch {
	case statusIn(l.cause) != nil:
		p.refusal = l.cause
	case detourIn(l.cause) != nil:
		// Nothing has failed: the user only has to see a page first.
		p.refusal = fmt.Errorf("%w: %w", status, l.cause)
	default:
		p.refusal = fmt.Errorf("%w: %w", status, failure(OutcomeInternalError, l.cause))
	}
	l.report()
	return nil
}
