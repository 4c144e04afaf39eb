package metadata

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/internal/attr"
)

// A Scope is one shibmd:Scope. A literal matches itself in any ASCII case, and
// no subdomain. A regexp matches a whole scope, in any case.
type Scope struct {
	Value  string `json:"value"`
	Regexp bool   `json:"regexp"`
}

// String returns a literal as it is and a regexp between slashes.
func (s Scope) String() string {
	if s.Regexp {
		return "/" + s.Value + "/"
	}
	return s.Value
}

// A ScopeSet is the scopes that one IdP may assert. It is immutable.
// The zero ScopeSet allows nothing.
type ScopeSet struct {
	list     []Scope
	index    map[Scope]struct{} // of a long list
	regexps  []checked
	compiled *regexpCache
}

// NewScopeSet returns the set of the given scopes, or an error for each one
// that is unusable.
func NewScopeSet(scopes ...Scope) (ScopeSet, error) {
	var set ScopeSet
	var errs []error
	for _, s := range scopes {
		if s.Regexp && set.compiled == nil {
			set.compiled = newRegexpCache()
		}
		c, err := s.check()
		errs = append(errs, err)
		set.add(c)
	}
	if err := errors.Join(errs...); err != nil {
		return ScopeSet{}, err
	}
	return set, nil
}

// A checked scope is usable, trimmed and, if literal, folded.
type checked struct {
	Scope
	cost int // of a regexp, in bytes once it is compiled
}

func (s Scope) normalize() (Scope, error) {
	if s.Regexp {
		return Scope{Value: attr.Trim(s.Value), Regexp: true}, nil
	}
	literal, err := affiliation.ParseScope(s.Value)
	return Scope{Value: string(literal)}, err
}

func (s Scope) check() (c checked, err error) {
	if c.Scope, err = s.normalize(); s.Regexp {
		if c.cost, err = compiledSize(c.Value); err != nil {
			err = fmt.Errorf("regexp scope %#.100q: %w", c.Value, err)
		}
	}
	return c, err
}

func (set *ScopeSet) add(s checked) {
	const long = 8
	if set.has(s.Scope) {
		return
	}
	if set.list = append(set.list, s.Scope); s.Regexp {
		set.regexps = append(set.regexps, s)
	}
	if len(set.list) == long {
		set.index = map[Scope]struct{}{}
	}
	for i := len(set.index); set.index != nil && i < len(set.list); i++ {
		set.index[set.list[i]] = struct{}{}
	}
}

func (set ScopeSet) has(s Scope) bool {
	if set.index == nil {
		return slices.Contains(set.list, s)
	}
	_, ok := set.index[s]
	return ok
}

func (set ScopeSet) matchesRegexp(scope string) bool {
	return slices.ContainsFunc(set.regexps, func(s checked) bool { return matches(set.compiled, s, scope) })
}

// Allows reports whether scope is well-formed and matches the set.
func (set ScopeSet) Allows(scope affiliation.Scope) bool {
	scope, err := affiliation.ParseScope(string(scope))
	return err == nil && (set.has(Scope{Value: string(scope)}) || set.matchesRegexp(string(scope)))
}

// Len returns the number of scopes.
func (set ScopeSet) Len() int { return len(set.list) }

// All yields the scopes in their order, trimmed, with literals in lower case
// and without repeats.
func (set ScopeSet) All() iter.Seq[Scope] { return slices.Values(set.list) }

// String lists the first few scopes, for messages.
func (set ScopeSet) String() string {
	const few = 5
	if len(set.list) == 0 {
		return "(none)"
	}
	names := make([]string, min(few, len(set.list)))
	for i := range names {
		names[i] = set.list[i].String()
	}
	if more := len(set.list) - few; more > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), more)
	}
	return strings.Join(names, ", ")
}
