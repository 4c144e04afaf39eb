package people

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/samlmap"
)

// This file says what is kept of logins. An identity's last login lies with one
// person: the one to whom it resolved.

// traceLife outlasts a token, which ends with the last freshness window of its login.
const traceLife = 32 * 24 * time.Hour

func (l lastLogin) traceEnd() time.Time { return later(l.Until, l.At.Add(traceLife)) }

func (p *person) openLogins() {
	p.last = open[loginsRow](p.v, p.keys.logins)
	if !p.v.isStored(p.keys.logins) {
		p.last.Logins = slices.Clone(open[tracesRow](p.v, p.keys.traces).Logins)
	}
	p.last.Logins = slices.DeleteFunc(p.last.Logins, func(l lastLogin) bool {
		return hasExpired(l.traceEnd(), p.v.now)
	})
	for i, l := range p.last.Logins {
		if hasExpired(l.Until, p.v.now) {
			p.last.Logins[i].content = content{}
		}
	}
}

// copyTraces keeps the traces in a row of their own, if the logins expire before them.
func (p *person) copyTraces() {
	traces := open[tracesRow](p.v, p.keys.traces)
	traces.Logins = nil
	if !findLatest(p.last.Logins, lastLogin.traceEnd).After(p.last.expiry()) {
		return
	}
	for _, l := range p.last.Logins {
		traces.Logins = append(traces.Logins, lastLogin{trace: l.trace})
	}
}

// findLogin returns the last login of an identity, or nil.
func (p *person) findLogin(ms marks) *lastLogin {
	var newest *lastLogin
	for i, l := range p.last.Logins {
		if l.Marks.isSameIdentity(ms) && (newest == nil || l.Issued.After(newest.Issued)) {
			newest = &p.last.Logins[i]
		}
	}
	return newest
}

// takeLogin removes what the person has of an identity, and returns the identifiers
// that have arrived together with it.
func (p *person) takeLogin(ms marks) (known marks) {
	p.last.Logins = slices.DeleteFunc(p.last.Logins, func(l lastLogin) bool {
		same := l.Marks.isSameIdentity(ms)
		if same {
			known = known.update(l.Marks)
		}
		return same
	})
	return known
}

// findHolders returns the people who may have the last login of an identity, p first.
func (v *view) findHolders(p *person, ms marks) []*person {
	holders := []*person{p}
	for _, m := range ms {
		id := v.openIdentifier(m).Holder
		if id != "" && !slices.Contains(holders, v.openPerson(id)) {
			holders = append(holders, v.openPerson(id))
		}
	}
	return holders
}

// maxFormer bounds the row of an ePPN that an IdP sends for all its users.
const maxFormer = 100

// setHolder remembers who else has had an ePPN, for the operator who names it.
func (row *identifierRow) setHolder(m mark, id string) {
	last := row.Holder
	row.Holder = id
	changesHands := last != "" && !sameID(last, id)
	if changesHands && !isLasting(m.Kind) && !slices.Contains(row.Former, last) {
		row.Former = append(row.Former, last)
		row.Former = row.Former[max(0, len(row.Former)-maxFormer):]
	}
}

// putLogin makes a login the last of its identity, and the person's alone.
func (p *person) putLogin(l lastLogin) {
	holders := p.v.findHolders(p, l.Marks)
	for _, m := range l.Marks {
		p.v.openIdentifier(m).setHolder(m, p.id)
	}
	for _, other := range holders[1:] {
		other.takeLogin(l.Marks)
	}
	l.Marks = p.takeLogin(l.Marks).update(l.Marks)
	p.last.Logins = append(p.last.Logins, l)
}

// keepNewLogin stores a login that has just arrived.
func (p *person) keepNewLogin(a arrival) {
	// A later one may have overtaken it. Only one issuer's clock can tell.
	last := p.findLogin(a.marks)
	issued := a.login.IssuedAt()
	if last != nil && last.Issuer == a.issuer && !issued.IsZero() && issued.Before(last.Issued) {
		return
	}
	p.putLogin(p.describeLogin(a))
	if !p.v.config.Mapper.ReleasesLinks() { // any more
		for i := range p.last.Logins {
			p.last.Logins[i].content = p.last.Logins[i].withoutValues()
		}
	}
}

// hasMissed reports whether a login is later than its identity's last, by one
// issuer's clock. Then it was never recorded, like one from before the Store was there.
func (p *person) hasMissed(a arrival) bool {
	last := p.findLogin(a.marks)
	if last == nil || last.Issuer != a.issuer || last.Issued.IsZero() {
		return false
	}
	return a.login.IssuedAt().After(last.Issued)
}

// keepOlderLogin stores a login that arrived some time ago, unless its identity has
// a newer one. If that lies with donor, who is the same human, the person gets it.
func (p *person) keepOlderLogin(a arrival, l lastLogin, donor *person) {
	for _, holder := range p.v.findHolders(p, a.marks) {
		last := holder.findLogin(a.marks)
		switch {
		case last == nil:
			continue
		// A donor's login was recorded, so what is stored is no older, whatever the
		// issuers' clocks say. Only for one that was not must the dates decide.
		case donor == nil && a.login.IssuedAt().After(last.Issued):
			continue
		case holder != donor:
			return
		case last.Digest != a.digest || len(last.Identifiers) > 0:
			l = *last
			l.Marks = a.marks
			if len(l.Identifiers) > 0 {
				l.Identifiers = a.identifiers // by which it is the person's
			}
		}
	}
	p.putLogin(l)
}

// inheritLogin gives a member the login that they made as a guest.
func (p *person) inheritLogin(a arrival, guest *person) {
	if guest.findLogin(a.marks) != nil { // else a newer one may have come and gone
		p.keepOlderLogin(a, p.describeLogin(a), guest)
	}
}

func (p *person) describeLogin(a arrival) lastLogin {
	v := p.v
	l := lastLogin{trace: trace{
		Marks:  a.marks,
		Issuer: a.issuer,
		Issued: a.login.IssuedAt().UTC(),
		Digest: a.digest,
		At:     v.now,
		Until:  v.now.Add(v.config.Keep),
	}}
	for _, value := range a.login.Home() {
		l.Values = append(l.Values, v.hashValue(a.digest, value))
	}
	// Of a stranger who is not admitted, no login is kept.
	if p.isStranger() {
		l.Until = v.now.Add(min(v.config.Keep, traceLife))
		return l
	}
	l.content = v.describeContent(a)
	return l
}

func (p *person) isStranger() bool { return p.member == nil && !p.row.Admitted }

func (v *view) describeContent(a arrival) content {
	c := content{Identifiers: a.identifiers, Dropped: a.dropped}
	if len(c.Dropped) == 0 {
		c.Dropped, _ = v.dropped.Get(a.digest)
	}
	// Where the policy can release no link, no values are kept.
	if !v.config.Mapper.ReleasesLinks() {
		return c.withoutValues()
	}
	login, err := json.Marshal(a.login.AsLink())
	v.fail("a login to store", err)
	c.Login = login
	return c
}

func (c content) withoutValues() content {
	bare := content{Identifiers: c.Identifiers}
	for _, d := range c.Dropped {
		bare.Dropped = append(bare.Dropped, samlmap.Decision{Attribute: d.Attribute, Reason: d.Reason})
	}
	return bare
}

// readLogin leaves out one that cannot be read: the next login there replaces it.
func (p *person) readLogin(l lastLogin) (login samlmap.Login, ok bool) {
	if len(l.Login) == 0 {
		return samlmap.Login{}, false
	}
	if err := login.UnmarshalJSON(l.Login); err != nil {
		p.v.warn("a link is left out", "person", p.id, "issuer", l.Issuer, "error", err)
		return samlmap.Login{}, false
	}
	return login, true
}

// listLinks returns the last logins of the person's other identities.
func (p *person) listLinks(a arrival) []samlmap.Login {
	// Only the user can join a guest's identities.
	if p.member == nil && len(p.row.Links) == 0 {
		return nil
	}
	var links []samlmap.Login
	for _, l := range p.last.Logins {
		if l.Marks.isSameIdentity(a.marks) {
			continue
		}
		if login, ok := p.readLogin(l); ok {
			links = append(links, login)
		}
	}
	return links
}

// listWithdrawn returns the home values that the identity's newest login lacks.
func (v *view) listWithdrawn(a arrival, newest *lastLogin) []affiliation.Value {
	var withdrawn []affiliation.Value
	for _, value := range a.login.Home() {
		if !slices.Contains(newest.Values, v.hashValue(newest.Digest, value)) {
			withdrawn = append(withdrawn, value)
		}
	}
	return withdrawn
}
