package sso

import (
	"cmp"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
)

// A Session is one finished login at a home IdP.
type Session struct {
	Login    samlmap.Login
	Identity samlmap.Identity
	// AuthnInstant and AuthnContext, a class URI that may be empty, are as the IdP
	// gave them. If it gave several AuthnStatements, Options.User sees those of the
	// one that meets the request.
	AuthnInstant time.Time
	AuthnContext string
	// Attributes holds the values of Options.Keep by Name. Nothing has checked them.
	Attributes map[string][]string

	id          string         // secret; it binds a SessionIndex and a waiting request to the session
	authorities []string       // the AuthenticatingAuthority values of the IdP, without its own
	otherAuthns []demand.Authn // the IdP's further AuthnStatements
}

// A storedSession is a stored format: see testdata/golden/session-v1.txt.
type storedSession struct {
	Login        samlmap.Login       `json:"login"`
	Identity     samlmap.Identity    `json:"identity"`
	AuthnInstant time.Time           `json:"authn_instant"`
	AuthnContext string              `json:"authn_context,omitempty"`
	Attributes   map[string][]string `json:"attributes,omitempty"`
	ID           string              `json:"id,omitempty"`
	Authorities  []string            `json:"authorities,omitempty"`
	OtherAuthns  []demand.Authn      `json:"other_authns,omitempty"`
}

func (s Session) store() storedSession {
	return storedSession{
		Login: s.Login, Identity: s.Identity, AuthnInstant: s.AuthnInstant, AuthnContext: s.AuthnContext, Attributes: s.Attributes,
		ID: cmp.Or(s.id, rand.Text()), Authorities: s.authorities, OtherAuthns: s.otherAuthns,
	}
}

// load gives a session that was stored without an ID one that follows from its token.
func (s storedSession) load(token string) Session {
	if s.ID == "" {
		s.ID = shortHash(token)
	}
	return Session{
		Login: s.Login, Identity: s.Identity, AuthnInstant: s.AuthnInstant, AuthnContext: s.AuthnContext, Attributes: s.Attributes,
		id: s.ID, authorities: s.Authorities, otherAuthns: s.OtherAuthns,
	}
}

// newSession reads all of an assertion that is not the mapper's to judge.
func newSession(assertion *saml.Assertion, keep []string) (Session, error) {
	s := Session{id: rand.Text(), Attributes: kept(assertion, keep)}
	named := map[string]bool{"": true, attr.Trim(assertion.Issuer.Value): true}
	var authns []demand.Authn
	for _, statement := range assertion.AuthnStatements {
		if statement.AuthnInstant.IsZero() {
			continue
		}
		class := cmp.Or(statement.AuthnContext.AuthnContextClassRef, &saml.AuthnContextClassRef{})
		authns = append(authns, demand.Authn{Instant: statement.AuthnInstant, Class: attr.Trim(class.Value)})
		for _, authority := range statement.AuthnContext.AuthenticatingAuthorities {
			if name := attr.Trim(authority.Value); !named[name] {
				s.authorities, named[name] = append(s.authorities, name), true
			}
		}
	}
	if len(authns) == 0 {
		return Session{}, errors.New("the assertion has no AuthnInstant")
	}
	return s.leadingWith(authns, 0), nil
}

func (s Session) authns() []demand.Authn {
	return append([]demand.Authn{{Instant: s.AuthnInstant, Class: s.AuthnContext}}, s.otherAuthns...)
}

func (s Session) leadingWith(authns []demand.Authn, i int) Session {
	s.AuthnInstant, s.AuthnContext, s.otherAuthns = authns[i].Instant, authns[i].Class, slices.Concat(authns[:i], authns[i+1:])
	return s
}

// meet returns the session as it answers a demand.
func (s Session) meet(d demand.Demand, origin demand.Origin) (Session, error) {
	authns := s.authns()
	i, err := d.Check(demand.Offer{Login: s.Login, Authns: authns, Behind: len(s.authorities), Origin: origin})
	return s.leadingWith(authns, i), err
}

// index returns the SessionIndex for a service. Each gets another, so that they
// cannot tell that they have the same user (SAML Core §2.7.2).
func (s Session) index(service string) string {
	return "_" + shortHash(cmp.Or(s.id, rand.Text()), service)
}

func (s Session) sameUser(other Session) bool {
	return s.Identity.Issuer == other.Identity.Issuer &&
		slices.ContainsFunc(s.Identity.Identifiers, func(id identifier.ID) bool { return slices.Contains(other.Identity.Identifiers, id) })
}

func kept(assertion *saml.Assertion, names []string) map[string][]string {
	values := map[string][]string{}
	for _, statement := range assertion.AttributeStatements {
		for _, a := range statement.Attributes {
			if !slices.Contains(names, a.Name) {
				continue
			}
			for _, v := range a.Values {
				if v.NameID != nil { // as in eduPersonTargetedID
					v.Value = attr.Trim(v.NameID.Value)
				}
				if !v.Nil && attr.Trim(v.Value) != "" {
					values[a.Name] = append(values[a.Name], v.Value)
				}
			}
		}
	}
	return values
}
