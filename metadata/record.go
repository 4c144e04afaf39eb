package metadata

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/affilmap/affilmap/metadata/internal/descriptor"
	"github.com/affilmap/affilmap/metadata/internal/fetch"
	"github.com/affilmap/affilmap/metadata/internal/scan"
)

// maxEntityRegexps is what all the regexps of one entity may compile to, in
// bytes: enough for a thousand ordinary ones, and a quarter of what is kept.
const maxEntityRegexps = 4 << 20

// A record is an entity with its scopes checked.
type record struct {
	*scan.Entity
	scopes      ScopeSet // of all its roles, expired or not
	dated       []datedScope
	unusable    []unusableScope
	descriptors *descriptorCache
}

// A datedScope is a usable scope of an entity whose roles have their own validUntil.
type datedScope struct {
	checked
	validUntil time.Time
}

type unusableScope struct {
	*scan.Scope
	err error
}

func scopeOf(s *scan.Scope) Scope {
	return Scope{Value: s.Text, Regexp: descriptor.IsRegexp(s.Regexp)}
}

func newRecord(e *scan.Entity, shared caches) *record {
	r := &record{Entity: e, scopes: ScopeSet{compiled: shared.regexps}, descriptors: shared.descriptors}
	if !r.declaresIdP() {
		return r
	}
	rolesExpire := slices.ContainsFunc(e.Roles, func(role scan.Role) bool { return role.IdP && !role.ValidUntil.IsZero() })
	budget := maxEntityRegexps
	for i := range e.Scopes {
		declared := &e.Scopes[i]
		if declared.Misplaced != "" {
			continue
		}
		s, err := checkWithin(declared, &budget)
		if err != nil {
			r.unusable = append(r.unusable, unusableScope{Scope: declared, err: err})
			continue
		}
		if r.scopes.add(s); rolesExpire {
			r.dated = append(r.dated, datedScope{checked: s, validUntil: declared.ValidUntil})
		}
	}
	return r
}

// checkWithin charges a regexp to its entity's budget, usable or not, since even
// finding that out takes time.
func checkWithin(declared *scan.Scope, budget *int) (checked, error) {
	s := scopeOf(declared)
	if declared.Markup {
		return checked{}, errors.New("a scope holds XML elements")
	} else if !s.Regexp {
		return s.check()
	}
	if *budget > 0 {
		c, err := s.check()
		if *budget -= max(c.cost, 64*len(s.Value), 1024); *budget >= 0 || err != nil {
			return c, err
		}
	}
	return checked{}, fmt.Errorf("regexp scope %#.100q: the entity's regexps compile to more than the limit of 4 MiB", s.Value)
}

func (r *record) declaresIdP() bool {
	return slices.ContainsFunc(r.Roles, func(role scan.Role) bool { return role.IdP })
}

// tags yields the entity's tags and its groups'. r may be nil.
func (r *record) tags(yield func(scan.Tag) bool) {
	if r == nil {
		return
	}
	for tags, g := r.Tags, r.Group; ; tags, g = g.Tags, g.Parent {
		for _, tag := range tags {
			if !yield(tag) {
				return
			}
		}
		if g == nil {
			return
		}
	}
}

func (r *record) registrar() string {
	name := r.Registrar
	for g := r.Group; name == "" && g != nil; g = g.Parent {
		name = g.Registrar
	}
	return name
}

// A lapsedError is ErrExpired for one entity. It has the entity, so that a filter
// can tell whether that is one which its source may speak for.
type lapsedError struct {
	error
	entity Entity
}

func (e lapsedError) Unwrap() error { return e.error }

// entity has no valid role yet.
func (r *record) entity(now time.Time) Entity {
	return Entity{ID: r.ID, Name: r.Name, RegistrationAuthority: r.registrar(), record: r, at: now}
}

func (r *record) at(now time.Time) (Entity, error) {
	e := r.entity(now)
	if r.Err != nil {
		return Entity{}, lapsedError{fmt.Errorf("%w: %.200q: %w", ErrExpired, r.ID, r.Err), e}
	}
	if fetch.Expired(r.ValidUntil, now) {
		return Entity{}, lapsedError{fmt.Errorf("%w: %.200q was valid until %s", ErrExpired, r.ID, r.ValidUntil.Format(time.RFC3339)), e}
	}
	lapsed := false
	for _, role := range r.Roles {
		valid := !fetch.Expired(role.ValidUntil, now)
		e.IdP, e.SP, lapsed = e.IdP || role.IdP && valid, e.SP || !role.IdP && valid, lapsed || role.IdP && !valid
	}
	if e.IdP && !lapsed {
		e.Scopes = r.scopes
	} else if e.IdP {
		e.Scopes.compiled = r.scopes.compiled
		for _, s := range r.dated {
			if !fetch.Expired(s.validUntil, now) {
				e.Scopes.add(s.checked)
			}
		}
	}
	return e, nil
}
