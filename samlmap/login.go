package samlmap

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/samlmap/internal/judge"
	"github.com/affilmap/affilmap/samlmap/internal/policy"
	"github.com/affilmap/affilmap/samlmap/internal/wire"
)

// A Login is what passed the checks in one upstream login. It is immutable.
// The zero Login is that of a user with no home organisation.
//
// Its JSON is small and versioned, for a cookie or any session store. The host
// must protect its integrity: whoever can change it chooses what is released.
type Login struct{ judged judge.Login }

// Accept checks the values in an assertion. It verifies no signature: pass what
// ServiceProvider.ParseResponse returned. A bad value is dropped with a [Decision].
// An issuer that cannot be looked up gives an error that wraps
// [metadata.ErrUnknown], [metadata.ErrExpired] or [metadata.ErrUnavailable].
// A ProxyRestriction with Count="0" is an error too.
func (m *Mapper) Accept(ctx context.Context, assertion *saml.Assertion) (Login, error) {
	return m.accept(ctx, wire.FromAssertion(assertion))
}

// AcceptClaims is [Mapper.Accept] for verified OIDC claims. It needs "iss", and
// without "iat" no value has a freshness window. Claims that have a key of ours
// twice, in whatever case, are refused.
func (m *Mapper) AcceptClaims(ctx context.Context, claims map[string]any) (Login, error) {
	return m.accept(ctx, wire.FromClaims(attr.ClaimsOf(claims)))
}

// AcceptJSON is [Mapper.AcceptClaims] for a JSON object.
func (m *Mapper) AcceptJSON(ctx context.Context, claims []byte) (Login, error) {
	return m.accept(ctx, wire.FromClaims(attr.ParseClaims(claims)))
}

func (m *Mapper) accept(ctx context.Context, msg wire.Message) (login Login, err error) {
	trust, err := m.sender(ctx, &msg)
	if err != nil {
		return Login{}, err
	}
	if login.judged, err = judge.Accept(&msg, &trust, m.policy.Now()); err == nil {
		m.report(ctx, Report{Stage: StageAccept, Issuer: msg.Issuer}, login.Decisions)
	}
	return login, err
}

// Issuer returns the IdP or OpenID Provider that the login came from.
func (l Login) Issuer() string { return l.judged.Issuer }

// Home returns the home affiliations, sorted.
func (l Login) Home() []affiliation.Value { return l.judged.Home.List() }

// Community returns the community affiliations that an upstream proxy gave, sorted.
func (l Login) Community() []affiliation.Value { return l.judged.Community.List() }

// Windows returns the weakest freshness window of the home values, and of the
// community values, at a given time. [Mapper.Release] may give less.
func (l Login) Windows(at time.Time) (home, community freshness.Window) {
	limit := l.judged.Session.Limit(at)
	return l.judged.Home.Window(limit), l.judged.Community.Window(limit)
}

// SessionEnds returns the IdP's SessionNotOnOrAfter, or zero if it gave none.
func (l Login) SessionEnds() time.Time { return l.judged.Session.Ends }

// Permits reports whether the IdP's ProxyRestriction, if it gave one, lets the
// login be used towards a service.
func (l Login) Permits(serviceID string) bool { return l.judged.Restriction.Permits(serviceID) }

// Decisions returns the fate of each value that the issuer sent. They are not
// part of the JSON.
func (l Login) Decisions() []Decision { return exported(l.judged.Log) }

// The rest of this file is the stored formats: see testdata/golden. A key may be added
// to version 1 only if a release that ignores it does no worse than before.
const storedVersion = 1

type versioned struct {
	Version int `json:"v"`
}

// load reads a stored form into *into. On an error, or for null, *into stays as it was.
func load[S, T any](what string, data []byte, into *T, convert func(S) (T, error)) error {
	if into == nil {
		return fmt.Errorf("stored %s: cannot read into a nil pointer", what)
	} else if string(data) == "null" {
		return nil
	}
	var header versioned
	if json.Unmarshal(data, &header) == nil && header.Version != storedVersion {
		return fmt.Errorf("stored %s: its version is %d, and this release reads version %d", what, header.Version, storedVersion)
	}
	var stored S
	err := json.Unmarshal(data, &stored)
	value, invalid := convert(stored)
	if err = cmp.Or(err, invalid); err != nil {
		return fmt.Errorf("stored %s: %w", what, err)
	}
	*into = value
	return nil
}

type storedValues map[affiliation.Value]freshness.Window

func store(values judge.Values) storedValues {
	stored := storedValues{}
	for _, e := range values {
		stored[e.Value] = e.Window
	}
	return stored
}

func (stored storedValues) load() (judge.Values, error) {
	if len(stored) > 3*attr.MaxValues { // inference joins three attributes
		return nil, fmt.Errorf("%d values are more than a login can hold", len(stored))
	}
	var values judge.Values
	for v, w := range stored {
		if v == (affiliation.Value{}) {
			return nil, errors.New("an affiliation is empty")
		}
		values = append(values, freshness.Evidence{Value: v, Window: w, Upstream: true})
	}
	return values.Merged(), nil
}

type storedSession struct {
	Issued time.Time `json:"iat,omitzero"`
	Ends   time.Time `json:"end,omitzero"`
}

type storedLogin struct {
	versioned
	Issuer string `json:"iss,omitempty"`
	storedSession
	Home        storedValues     `json:"home,omitempty"`
	Community   storedValues     `json:"community,omitempty"`
	Basis       judge.Basis      `json:"basis,omitzero"`
	Restriction wire.Restriction `json:"restriction,omitzero"`
}

// MarshalJSON implements [json.Marshaler].
func (l Login) MarshalJSON() ([]byte, error) {
	return json.Marshal(storedLogin{
		versioned: versioned{storedVersion}, Issuer: l.judged.Issuer, storedSession: storedSession(l.judged.Session),
		Home: store(l.judged.Home), Community: store(l.judged.Community), Basis: l.judged.Basis, Restriction: l.judged.Restriction,
	})
}

// UnmarshalJSON reads what this or any earlier release wrote. On an error, l
// stays as it was.
func (l *Login) UnmarshalJSON(data []byte) error {
	return load("login", data, l, func(s storedLogin) (Login, error) {
		home, homeErr := s.Home.load()
		community, communityErr := s.Community.load()
		return Login{judge.Login{
				Issuer: s.Issuer, Session: freshness.Session(s.storedSession), Home: home, Community: community, Basis: s.Basis, Restriction: s.Restriction,
			}}, cmp.Or(homeErr, communityErr, field.OneOf(s.Basis.Role, "a role", policy.IdP, policy.Proxy),
				field.OneOf(s.Basis.Inferred, "an inference", policy.InferAffiliation, policy.InferUnknown))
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
	return json.Marshal(storedAffiliations{versioned: versioned{storedVersion}, storedSession: storedSession(a.session), Values: store(a.values)})
}

// UnmarshalJSON reads what this or any earlier release wrote. The values have
// no window until [Received.At] gives them the time.
func (a *Affiliations) UnmarshalJSON(data []byte) error {
	return load("affiliations", data, a, func(s storedAffiliations) (Affiliations, error) {
		values, err := s.Values.load()
		return Affiliations{values: values, session: freshness.Session(s.storedSession)}, err
	})
}

// MarshalBinary returns the JSON, for session stores that use encoding/gob.
func (a Affiliations) MarshalBinary() ([]byte, error) { return a.MarshalJSON() }

// UnmarshalBinary reads what [Affiliations.MarshalBinary] wrote.
func (a *Affiliations) UnmarshalBinary(data []byte) error { return a.UnmarshalJSON(data) }
