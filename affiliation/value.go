// Package affiliation parses the affiliation@scope values of
// eduPersonScopedAffiliation and voPersonExternalAffiliation.
//
//	v, err := affiliation.Parse("Staff@Example.org") // staff@example.org
//
// The syntax is narrow on purpose. Services do not check home values again and
// often join or split them, so a value holds only a-z, 0-9, "-", "_", "." and
// one "@".
package affiliation

import (
	"errors"
	"fmt"
	"strings"

	"github.com/affilmap/affilmap/internal/ascii"
)

// ErrUnscoped is wrapped by the error of [Parse] for a well-formed [Kind]
// without a scope, such as "member".
var ErrUnscoped = errors.New("no @scope")

// A Value is a well-formed, lower-case kind@scope. Values are comparable.
// The zero Value is no affiliation; its text is empty.
type Value struct {
	text string
	at   int
}

// Parse trims XML white space from s, folds its ASCII case and checks its
// syntax. It does not check the vocabulary: see [Kind.Standard].
func Parse(s string) (Value, error) {
	text := ascii.Normalize(s)
	kind, scope, scoped := strings.Cut(text, "@")
	err := checkKind(kind)
	switch {
	case err != nil:
	case !scoped:
		err = ErrUnscoped
	case strings.Contains(scope, "@"):
		err = errors.New("more than one @")
	default:
		err = checkScope(scope)
	}
	if err != nil {
		return Value{}, fmt.Errorf("affiliation %.100q: %w", s, err)
	}
	return Value{text, len(kind)}, nil
}

// MustParse is [Parse] for constants: it panics on an error.
func MustParse(s string) Value {
	v, err := Parse(s)
	if err != nil {
		panic(err)
	}
	return v
}

// New returns kind@scope, under the rules of [Parse].
func New(kind Kind, scope Scope) (Value, error) {
	return Parse(string(kind) + "@" + string(scope))
}

// Kind returns the part before the "@".
func (v Value) Kind() Kind { return Kind(v.text[:v.at]) }

// Scope returns the part after the "@".
func (v Value) Scope() Scope { return Scope(strings.TrimPrefix(v.text[v.at:], "@")) }

// String returns kind@scope.
func (v Value) String() string { return v.text }

// Compare orders values by their text, for [slices.SortFunc].
func (v Value) Compare(w Value) int { return strings.Compare(v.text, w.text) }

// ImpliedMember returns member@scope if v is a faculty, staff, student or
// employee value, beside which eduPerson requires it.
func (v Value) ImpliedMember() (Value, bool) {
	switch v.Kind() {
	case Faculty, Staff, Student, Employee:
		return Value{string(Member) + v.text[v.at:], len(Member)}, true
	default:
		return Value{}, false
	}
}

// MarshalText returns the same text as [Value.String].
func (v Value) MarshalText() ([]byte, error) { return []byte(v.text), nil }

// UnmarshalText reads what [Parse] reads, and empty text as the zero Value.
func (v *Value) UnmarshalText(text []byte) error {
	if v == nil {
		return errors.New("affiliation: UnmarshalText on a nil *Value")
	}
	if len(text) == 0 {
		*v = Value{}
		return nil
	}
	parsed, err := Parse(string(text))
	if err == nil {
		*v = parsed
	}
	return err
}
