package people

import (
	"slices"
	"time"
)

// This file says whether a session or token still has the person of its login.

// mostAlso bounds a tenure's list. Only an issuer whose clock is wrong can fill it.
const mostAlso = 16

func (t *tenureRow) covers(a arrival) bool {
	return t.Since.IsZero() || a.login.IssuedAt().After(t.Since) || slices.Contains(t.Also, a.digest)
}

func (t *tenureRow) isPromotion(p *person) bool {
	return t.Person != "" && !t.Member && p.member != nil
}

func (t *tenureRow) restart(since time.Time) {
	t.Since = since
	t.Also = nil
}

func (t *tenureRow) assign(p *person) {
	// A member's revocation also reaches a guest's login that was about to become theirs.
	if t.isPromotion(p) && p.row.Revoked.After(t.Since) {
		t.restart(p.row.Revoked.Add(mostSkew))
	}
	t.Person = p.id
	t.Member = p.member != nil
	t.Revocations = p.row.Revocations
}

// continues reports whether the tenure's logins may go on as those of p.
func (v *view) continues(t *tenureRow, p *person) bool {
	// Logins that were never recorded may be older than any revocation.
	if t.Person == "" {
		return p.row.Revocations == 0
	}
	if v.openPersonRow(t.Person).Revocations != t.Revocations {
		return false
	}
	// A guest's may go on as a member's.
	if t.isPromotion(p) {
		return true
	}
	return sameID(t.Person, p.id) && t.Member == (p.member != nil)
}

// openEPPN returns an empty row for a login that has no ePPN.
func (v *view) openEPPN(a arrival) *identifierRow {
	if eppn, found := a.findEPPN(); found {
		return v.openIdentifier(eppn)
	}
	return &identifierRow{}
}

// hasOutdatedEPPN reports whether the ePPN of the tenure's logins has gone to someone else.
func (v *view) hasOutdatedEPPN(t *tenureRow, a arrival) bool {
	if t.Person == "" {
		return v.openEPPN(a).With.contradict(a.marks)
	}
	return v.openEPPN(a).Handovers != t.Handovers
}

// hasLostItsOnlyIdentifier reports whether nothing ties the tenure's logins to a person.
func (v *view) hasLostItsOnlyIdentifier(t *tenureRow, a arrival) bool {
	return len(a.marks.lasting()) == 0 && v.hasOutdatedEPPN(t, a)
}

// restartTenure ends the tenure's logins up to a new one, whatever the issuer's clock
// said at each of them.
func (v *view) restartTenure(t *tenureRow, a arrival) {
	since := later(v.now, a.login.IssuedAt().UTC())
	since = later(since, t.Since)
	t.restart(later(since, t.Ahead))
}

// noteDate remembers the latest date that lay in the future when its login arrived.
func (t *tenureRow) noteDate(a arrival, now time.Time) {
	if issued := a.login.IssuedAt().UTC(); issued.After(now) {
		t.Ahead = later(t.Ahead, issued)
	}
}

// recordTenure notes whose a new login is. If the person has changed, no earlier
// login with these identifiers counts any more.
func (v *view) recordTenure(a arrival, p *person) {
	t := open[tenureRow](v, a.tenureKey)
	if !v.continues(t, p) || v.hasLostItsOnlyIdentifier(t, a) {
		v.restartTenure(t, a)
	}
	t.assign(p)
	t.noteDate(a, v.now)
	t.Handovers = v.openEPPN(a).Handovers
	if !t.covers(a) {
		t.Also = append(t.Also, a.digest)
		t.Also = t.Also[max(0, len(t.Also)-mostAlso):]
	}
}

// A session is a login that is in use, with its person.
type session struct {
	arrival
	person *person
	newest *lastLogin // of its identity
}

// resume returns the person of a login that arrived earlier.
func (v *view) resume(a arrival) (session, error) {
	t := open[tenureRow](v, a.tenureKey)
	if !t.covers(a) || v.hasLostItsOnlyIdentifier(t, a) {
		return session{}, ErrChanged
	}
	// A former holder's session must not become that of the member who has the ePPN now.
	if !t.Member && v.hasOutdatedEPPN(t, a) {
		a = a.withoutEPPN()
	}
	found := v.resolve(a, t.Person)
	if found.person == nil && t.Person == "" {
		found.person = v.addGuest(a)
	}
	p := found.person
	// A faulty entry does not show that the login is another's now.
	if p != nil && p.member != nil && p.member.Ambiguous {
		return session{}, ErrAmbiguous
	}
	if p == nil || !v.continues(t, p) {
		return session{}, ErrChanged
	}
	if found.byEPPN && !v.mayResumeByEPPN(t, a, p) {
		return session{}, ErrChanged
	}
	before := *t
	t.assign(p)
	if !t.covers(a) {
		return session{}, ErrChanged
	}
	switch {
	case before.Person == "": // a stranger's first login, or one from before the Store was there
		v.noteEPPN(a)
		t.noteDate(a, v.now)
		t.Handovers = v.openEPPN(a).Handovers
		v.learn(a, found)
		p.keepOlderLogin(a, p.describeLogin(a), nil)
	case before.isPromotion(p):
		p.inheritLogin(a, v.openPerson(before.Person))
		v.learn(a, found)
	case p.hasMissed(a):
		p.putLogin(p.describeLogin(a))
	}

	// Without the newest login, there is no telling which values still hold. It is
	// another person's by now, or too old.
	newest := p.findLogin(a.marks)
	if newest == nil {
		return session{}, ErrChanged
	}
	return session{arrival: a, person: p, newest: newest}, p.checkStanding()
}

// mayResumeByEPPN reports whether an earlier login goes on as that of the member who
// lists its ePPN. The ePPN may have been reassigned since the login.
func (v *view) mayResumeByEPPN(t *tenureRow, a arrival, p *person) bool {
	// It was judged to be this member's when it arrived.
	if t.Member {
		return true
	}
	if v.isUnproven(a, p) {
		return false
	}
	// A login as the member has shown that this is their identity.
	if p.findPins(a).overlap(a.marks) {
		return true
	}
	// The entry may be meant for the next holder. For a guest with a lasting identifier,
	// a new login will tell. A session from before the Store has no guest, and goes on.
	return t.Person == "" || !v.openPersonRow(t.Person).Lasting
}

func (p *person) checkStanding() error {
	switch {
	case p.member == nil:
		return nil
	case p.member.Suspended:
		return ErrSuspended
	case p.member.Ambiguous:
		return ErrAmbiguous
	}
	return nil
}
