// Package field ties a configuration mistake to its place, so that Go
// configuration and the policy file share one set of checks.
package field

import (
	"encoding"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// An Error is one mistake. Its Path is written with the policy file's keys,
// as in "upstreams[1].scopes[0]".
type Error struct {
	Path string
	Err  error
}

func (e *Error) Error() string { return e.Path + ": " + e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

// Errors collects mistakes, so that they can be reported together.
type Errors []*Error

// Most is how many mistakes are kept. More would only cost memory.
const Most = 10_000

// Add records err at path, unless it is nil.
func (l *Errors) Add(path string, err error) {
	if err != nil && len(*l) < Most {
		*l = append(*l, &Error{path, err})
	}
}

// Adopt records another check's mistakes as lying under path.
func (l *Errors) Adopt(path string, err error) {
	var found Errors
	if !errors.As(err, &found) {
		l.Add(path, err)
	}
	for _, e := range found {
		l.Add(path+"."+e.Path, e.Err)
	}
}

// Err returns l as an error, or nil if it is empty.
func (l Errors) Err() error {
	if len(l) == 0 {
		return nil
	}
	return l
}

func (l Errors) Error() string { return errors.Join(l.Unwrap()...).Error() }

func (l Errors) Unwrap() []error {
	errs := make([]error, len(l))
	for i, e := range l {
		errs[i] = e
	}
	return errs
}

// Item returns the path of a list's item.
func Item(path string, i int) string { return fmt.Sprintf("%s[%d]", path, i) }

// CheckOne refuses a name that is plainly two, and so would match nothing. YAML
// folds two lines into one value with a space between them.
func CheckOne(name string) error {
	const longest = 1024 // of an entityID, after which the second name must start
	_, rest, _ := strings.Cut(name[:min(len(name), longest+len(" https://"))], ":")
	for i := strings.IndexAny(rest, separators); i >= 0; i = strings.IndexAny(rest, separators) {
		rest = rest[i+1:]
		for _, scheme := range []string{"http://", "https://", "urn:"} {
			if strings.EqualFold(rest[:min(len(rest), len(scheme))], scheme) {
				return fmt.Errorf("%.200q is two names in one; give each an entry of its own", name)
			}
		}
	}
	return nil
}

const separators = " \t\r\n,;"

// OneOf refuses a value that is not among the known ones. The empty value passes,
// since it stands for the default.
func OneOf[T ~string](value T, what string, known ...T) error {
	if value == "" || slices.Contains(known, value) {
		return nil
	}
	others := strings.ReplaceAll(strings.Trim(fmt.Sprint(known[:len(known)-1]), "[]"), " ", ", ")
	return fmt.Errorf("%.100q is not %s: use %s or %s", value, what, others, known[len(known)-1])
}

// CheckText refuses a value that has no text form, and so is outside its type's range.
func CheckText(value encoding.TextMarshaler) error {
	_, err := value.MarshalText()
	return err
}
