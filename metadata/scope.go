package metadata

import (
	"errors"
	"fmt"
	"iter"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/internal/attr"
)

const maxRegexp, maxSteps = 1024, 4096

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
	list    []Scope
	index   map[Scope]struct{}
	regexps []*regexp.Regexp
}

// NewScopeSet returns the set of the given scopes, or an error for each one
// that is unusable.
func NewScopeSet(scopes ...Scope) (ScopeSet, error) {
	var set ScopeSet
	var errs []error
	for _, s := range scopes {
		errs = append(errs, set.add(s))
	}
	if err := errors.Join(errs...); err != nil {
		return ScopeSet{}, err
	}
	return set, nil
}

func (set *ScopeSet) add(s Scope) error {
	s, re, err := s.compile()
	if _, repeated := set.index[s]; err != nil || repeated {
		return err
	}
	if set.index == nil {
		set.index = map[Scope]struct{}{}
	}
	set.list, set.index[s] = append(set.list, s), struct{}{}
	if s.Regexp {
		set.regexps = append(set.regexps, re)
	}
	return nil
}

// compile returns s trimmed and, if literal, folded.
func (s Scope) compile() (Scope, *regexp.Regexp, error) {
	if !s.Regexp {
		literal, err := affiliation.ParseScope(s.Value)
		return Scope{Value: string(literal)}, nil, err
	}
	s.Value = attr.Trim(s.Value)
	if _, err := parseRegexp(s.Value); err != nil {
		return s, nil, fmt.Errorf("regexp scope %#.100q: %w", s.Value, err)
	}
	re, err := regexp.Compile("(?i)" + s.Value)
	if err == nil {
		re.Longest() // see matchesWhole
	}
	return s, re, err
}

// matchesWhole needs no anchors round the expression, which "a)|(.*" would break
// out of: where all of a text matches, that is its leftmost, longest match.
func matchesWhole(re *regexp.Regexp, text string) bool { return re.FindString(text) == text }

func parseRegexp(expr string) (*syntax.Regexp, error) {
	switch {
	case expr == "":
		return nil, errors.New("the scope is empty")
	case len(expr) > maxRegexp:
		return nil, errors.New("longer than the limit of 1 KiB")
	}
	tree, err := syntax.Parse(expr, syntax.Perl|syntax.FoldCase)
	if err == nil && steps(tree) > maxSteps {
		return nil, errors.New("its repetitions multiply out to more than the limit of 4,096 steps")
	}
	return tree, err
}

// steps is about the size of re's program.
func steps(re *syntax.Regexp) int {
	n := 1
	for _, sub := range re.Sub {
		n += steps(sub)
	}
	if re.Op == syntax.OpLiteral {
		return len(re.Rune)
	}
	return n * max(1, re.Min, re.Max)
}

// Allows reports whether scope is well-formed and matches the set.
func (set ScopeSet) Allows(scope affiliation.Scope) bool {
	scope, err := affiliation.ParseScope(string(scope))
	if err != nil {
		return false
	}
	if _, ok := set.index[Scope{Value: string(scope)}]; ok {
		return true
	}
	return slices.ContainsFunc(set.regexps, func(re *regexp.Regexp) bool { return matchesWhole(re, string(scope)) })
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
