package samlmap

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
)

// This file holds the stored formats: see testdata/golden. A key may be added
// to version 1 only if a release that ignores it does no worse than before.
const storedVersion = 1

type versioned struct {
	Version int `json:"v"`
}

func current() versioned { return versioned{Version: storedVersion} }

// load reads a stored form into *into. On an error, or for null, *into stays as it was.
func load[S, T any](what string, data []byte, into *T, convert func(S) (T, error)) error {
	if into == nil {
		return fmt.Errorf("stored %s: cannot read into a nil pointer", what)
	} else if string(data) == "null" {
		return nil
	}
	var header versioned
	if json.Unmarshal(data, &header) == nil && header != current() {
		return fmt.Errorf("stored %s: its version is %d, and this release reads version %d", what, header.Version, storedVersion)
	}
	var stored S
	if err := json.Unmarshal(data, &stored); err != nil {
		return fmt.Errorf("stored %s: %w", what, err)
	}
	value, err := convert(stored)
	if err != nil {
		return fmt.Errorf("stored %s: %w", what, err)
	}
	*into = value
	return nil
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

type storedSession struct {
	Issued time.Time `json:"iat,omitzero"`
	Ends   time.Time `json:"end,omitzero"`
}

type storedLogin struct {
	versioned
	Issuer string `json:"iss,omitempty"`
	storedSession
	Home        storedValues `json:"home,omitempty"`
	Community   storedValues `json:"community,omitempty"`
	Basis       basis        `json:"basis,omitzero"`
	Restriction restriction  `json:"restriction,omitzero"`
}

// MarshalJSON implements [json.Marshaler].
func (l Login) MarshalJSON() ([]byte, error) {
	return json.Marshal(storedLogin{
		versioned: current(), Issuer: l.issuer, storedSession: storedSession(l.session),
		Home: l.home.store(), Community: l.community.store(), Basis: l.basis, Restriction: l.restriction,
	})
}

// UnmarshalJSON reads what this or any earlier release wrote. On an error, l
// stays as it was.
func (l *Login) UnmarshalJSON(data []byte) error {
	return load("login", data, l, func(s storedLogin) (Login, error) {
		home, homeErr := s.Home.load()
		community, communityErr := s.Community.load()
		return Login{
			issuer: s.Issuer, session: freshness.Session(s.storedSession),
			home: home, community: community, basis: s.Basis, restriction: s.Restriction,
		}, cmp.Or(homeErr, communityErr)
	})
}

// MarshalBinary returns the JSON, for session stores that use encoding/gob.
func (l Login) MarshalBinary() ([]byte, error) { return l.MarshalJSON() }

// UnmarshalBinary reads what [Login.MarshalBinary] wrote.
func (l *Login) UnmarshalBinary(data []byte) error { return l.UnmarshalJSON(data) }

type storedAffiliations struct {
	versioned
	storedSession
	Values storedValues `json:"values,omitempty"`
}

// MarshalJSON implements [json.Marshaler].
func (a Affiliations) MarshalJSON() ([]byte, error) {
	return json.Marshal(storedAffiliations{versioned: current(), storedSession: storedSession(a.session), Values: a.held.store()})
}

// UnmarshalJSON reads what this or any earlier release wrote. The values have
// no window until [Received.At] gives them the time.
func (a *Affiliations) UnmarshalJSON(data []byte) error {
	return load("affiliations", data, a, func(s storedAffiliations) (Affiliations, error) {
		values, err := s.Values.load()
		return Affiliations{held: values, session: freshness.Session(s.storedSession)}, err
	})
}

// MarshalBinary returns the JSON, for session stores that use encoding/gob.
func (a Affiliations) MarshalBinary() ([]byte, error) { return a.MarshalJSON() }

// UnmarshalBinary reads what [Affiliations.MarshalBinary] wrote.
func (a *Affiliations) UnmarshalBinary(data []byte) error { return a.UnmarshalJSON(data) }
