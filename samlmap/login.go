package samlmap

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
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
	decisions       decisions
}

// Issuer returns the IdP or OpenID Provider that the login came from.
func (l Login) Issuer() string { return l.issuer }

// Home returns the home affiliations, sorted. A host that links identities
// stores them for Membership.Linked.
func (l Login) Home() []affiliation.Value { return l.home.values() }

// Decisions returns the fate of each value that the issuer sent. They are not
// part of the JSON.
func (l Login) Decisions() []Decision { return slices.Clone(l.decisions) }

// dated keeps only times that can bear on a window, all of which JSON can hold.
// An issue time in the future is dropped now, or it would come true later.
func dated(s freshness.Session, now time.Time) freshness.Session {
	endless := freshness.Session{Issued: s.Issued}
	inTheFuture := s.Issued.After(now) && endless.Limit(now) == freshness.None
	if s.Issued.Unix() <= 0 || inTheFuture {
		return freshness.Session{}
	}
	if s.Ends.After(s.Issued) && endless.Limit(s.Ends) == freshness.None { // it ends after every window has lapsed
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

const loginVersion = 1

// storedLogin is a stored format: see testdata/golden.
type storedLogin struct {
	Version   int          `json:"v"`
	Issuer    string       `json:"iss,omitempty"`
	Issued    time.Time    `json:"iat,omitzero"`
	Ends      time.Time    `json:"end,omitzero"`
	Home      storedValues `json:"home,omitempty"`
	Community storedValues `json:"community,omitempty"`
}

type storedValues map[affiliation.Value]freshness.Window

func (h held) store() storedValues {
	stored := storedValues{}
	for _, e := range h {
		stored[e.Value] = e.Window
	}
	return stored
}

func (stored storedValues) load() (held, error) {
	if len(stored) > 3*attr.MaxValues { // inference joins three attributes
		return nil, fmt.Errorf("%d values are more than a login can hold", len(stored))
	}
	var h held
	for v, w := range stored {
		if v == (affiliation.Value{}) {
			return nil, errors.New("an affiliation is empty")
		}
		h = append(h, upstreamValue(v, w))
	}
	return h.merged(), nil
}

// MarshalJSON implements [json.Marshaler].
func (l Login) MarshalJSON() ([]byte, error) {
	return json.Marshal(storedLogin{loginVersion, l.issuer, l.session.Issued, l.session.Ends, l.home.store(), l.community.store()})
}

// UnmarshalJSON reads what this or any earlier release wrote. On an error, l
// stays as it was.
func (l *Login) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	var stored storedLogin
	err := json.Unmarshal(data, &stored)
	if stored.Version > loginVersion || err == nil && stored.Version < 1 {
		return fmt.Errorf("stored login: its version is %d, and this release reads version %d", stored.Version, loginVersion)
	}
	home, homeErr := stored.Home.load()
	community, communityErr := stored.Community.load()
	if err := cmp.Or(err, homeErr, communityErr); err != nil {
		return fmt.Errorf("stored login: %w", err)
	}
	*l = Login{issuer: stored.Issuer, session: freshness.Session{Issued: stored.Issued, Ends: stored.Ends}, home: home, community: community}
	return nil
}

// MarshalBinary returns the JSON, for session stores that use encoding/gob.
func (l Login) MarshalBinary() ([]byte, error) { return l.MarshalJSON() }

// UnmarshalBinary reads what [Login.MarshalBinary] wrote.
func (l *Login) UnmarshalBinary(data []byte) error { return l.UnmarshalJSON(data) }
