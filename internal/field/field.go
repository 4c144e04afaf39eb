// Package field ties a configuration mistake to its place, so that Go
// configuration and the policy file share one set of checks.
package field

import (
	"errors"
	"fmt"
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

// Add records err at path, unless it is nil.
func (l *Errors) Add(path string, err error) {
	if err != nil {
		*l = append(*l, &Error{path, err})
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
