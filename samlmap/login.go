package samlmap

import (
	"cmp"
	"slices"
	"time"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
)

// A Login is what passed the checks in one upstream login. It is immutable.
// The zero Login is that of a user with no home organisation.
//
// Its JSON is small and versioned, for a cookie or any session store. The host
// must protect its integrity: whoever can change it chooses what is released.
type Login struct {
	issuer          string
	session         freshness.Session
	home, community held
	basis           basis
	restriction     restriction
	decisions       decisions
}

// Issuer returns the IdP or OpenID Provider that the login came from.
func (l Login) Issuer() string { return l.issuer }

// Home returns the home affiliations, sorted. A host that links identities
// stores them for Membership.Linked.
func (l Login) Home() []affiliation.Value { return l.home.values() }

// Community returns the community affiliations that an upstream proxy gave, sorted.
func (l Login) Community() []affiliation.Value { return l.community.values() }

// Windows returns the weakest window of the home values and of the community
// values at a time, as they were accepted. [Mapper.Release] may give less.
func (l Login) Windows(at time.Time) (home, community freshness.Window) {
	limit := l.session.Limit(at)
	return l.home.window(limit), l.community.window(limit)
}

// SessionEnds returns the IdP's SessionNotOnOrAfter, or zero if it gave none.
func (l Login) SessionEnds() time.Time { return l.session.Ends }

// Permits reports whether the IdP's ProxyRestriction, if it gave one, lets the
// login be used towards a service.
func (l Login) Permits(serviceID string) bool { return l.restriction.permits(serviceID) }

// Decisions returns the fate of each value that the issuer sent. They are not
// part of the JSON.
func (l Login) Decisions() []Decision { return slices.Clone(l.decisions) }

// dated keeps only times that JSON can hold. An issue time in the future is
// dropped now, or it would come true later.
func dated(s freshness.Session, now time.Time) freshness.Session {
	inTheFuture := s.Issued.After(now) && freshness.Session{Issued: s.Issued}.Limit(now) == freshness.None
	if s.Issued.Unix() <= 0 || inTheFuture {
		s.Issued = time.Time{}
	}
	if s.Ends.UTC().Year() > 9999 {
		s.Ends = time.Time{}
	}
	return freshness.Session{Issued: s.Issued.UTC(), Ends: s.Ends.UTC()}
}

// held are values with their windows.
type held []freshness.Evidence

func upstreamValue(v affiliation.Value, w freshness.Window) freshness.Evidence {
	return freshness.Evidence{Value: v, Window: w, Upstream: true}
}

// sort orders by value, and a value's strongest origin first.
func (h held) sort() {
	slices.SortStableFunc(h, func(a, b freshness.Evidence) int {
		return cmp.Or(a.Value.Compare(b.Value), cmp.Compare(b.Window, a.Window))
	})
}

func (h held) merged() held {
	h.sort()
	return slices.CompactFunc(h, func(a, b freshness.Evidence) bool { return a.Value == b.Value })
}

func (h held) values() []affiliation.Value {
	var values []affiliation.Value
	for _, e := range h {
		values = append(values, e.Value)
	}
	return values
}

// window returns the weakest window within limit, or None without values.
func (h held) window(limit freshness.Window) freshness.Window {
	if len(h) == 0 {
		return freshness.None
	}
	for _, e := range h {
		limit = min(limit, e.Window)
	}
	return limit
}
