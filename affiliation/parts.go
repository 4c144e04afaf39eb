package affiliation

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/affilmap/affilmap/internal/ascii"
)

// A Kind is the left part of a value: what the person is to the organisation.
type Kind string

// The vocabulary of eduPersonAffiliation.
const (
	Faculty       Kind = "faculty"
	Student       Kind = "student"
	Staff         Kind = "staff"
	Alum          Kind = "alum"
	Member        Kind = "member"
	Affiliate     Kind = "affiliate"
	Employee      Kind = "employee"
	LibraryWalkIn Kind = "library-walk-in"
)

// ParseKind trims and folds s as [Parse] does. A kind is 1 to 64 characters of
// a-z, 0-9, "-", "_" and ".".
func ParseKind(s string) (Kind, error) {
	text := ascii.Normalize(s)
	if err := checkKind(text); err != nil {
		return "", fmt.Errorf("affiliation %.100q: %w", s, err)
	}
	return Kind(text), nil
}

// Standard reports whether k is in the eduPerson vocabulary.
func (k Kind) Standard() bool {
	switch k {
	case Faculty, Student, Staff, Alum, Member, Affiliate, Employee, LibraryWalkIn:
		return true
	default:
		return false
	}
}

// A Scope is the right part of a value: the organisation's security domain.
type Scope string

// ParseScope trims and folds s as [Parse] does. A scope is at most 253
// characters of non-empty, dot-separated labels of a-z, 0-9, "-" and "_".
func ParseScope(s string) (Scope, error) {
	text := ascii.Normalize(s)
	if err := checkScope(text); err != nil {
		return "", fmt.Errorf("scope %.100q: %w", s, err)
	}
	return Scope(text), nil
}

func checkKind(s string) error { return checkPart("affiliation", s, 64) }

func checkScope(s string) error {
	if err := checkPart("scope", s, 253); err != nil {
		return err
	}
	if s[0] == '.' || s[len(s)-1] == '.' || strings.Contains(s, "..") {
		return errors.New("the scope has an empty label")
	}
	return nil
}

func checkPart(part, s string, limit int) error {
	if s == "" {
		return fmt.Errorf("the %s is empty", part)
	}
	for i := range len(s) {
		switch c := s[i]; {
		case 'a' <= c && c <= 'z', '0' <= c && c <= '9', c == '-', c == '_', c == '.':
		default:
			r, _ := utf8.DecodeRuneInString(s[i:])
			return fmt.Errorf("the %s holds %+q; only a-z 0-9 - _ . are allowed", part, r)
		}
	}
	if len(s) > limit {
		return fmt.Errorf("the %s is longer than %d characters", part, limit)
	}
	return nil
}
