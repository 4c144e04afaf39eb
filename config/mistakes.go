package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/affilmap/affilmap/internal/field"
)

type mistake struct {
	line int
	path string
	err  error
	// unread means that the value at path was not stored, so that the checks on
	// it would only report the same mistake in other words.
	unread bool
}

func (d *decoder) givenUp() bool { return len(d.mistakes) >= field.Most }

func (d *decoder) add(line int, path string, err error) {
	if !d.givenUp() {
		d.mistakes = append(d.mistakes, mistake{line: line, path: path, err: err})
	}
}

func (d *decoder) fail(n node, format string, args ...any) {
	d.mistakes = append(d.mistakes, mistake{d.line(n.path), n.path, fmt.Errorf(format, args...), true})
}

// line is that of path or, for a key that is missing, of what should hold it.
func (d *decoder) line(path string) int {
	for ; path != ""; path = parent(path) {
		if line, ok := d.lines[path]; ok {
			return line
		}
	}
	return 1
}

func parent(path string) string { return path[:max(0, strings.LastIndexAny(path, ".["))] }

// adopt records the mistakes that another package found under prefix.
func (d *decoder) adopt(prefix string, err error) {
	var found field.Errors
	if !errors.As(err, &found) {
		found.Add("", err)
	}
	for _, e := range found {
		d.add(d.line(prefix+e.Path), prefix+e.Path, e.Err)
	}
}

func (d *decoder) report(file string) error {
	const most = 100
	unread, givenUp := map[string]bool{}, d.givenUp()
	for _, m := range d.mistakes {
		unread[m.path] = unread[m.path] || m.unread
	}
	mistakes := slices.DeleteFunc(d.mistakes, func(m mistake) bool {
		path := m.path
		for path != "" && !unread[path] {
			path = parent(path)
		}
		return unread[path] && !m.unread
	})
	slices.SortStableFunc(mistakes, func(a, b mistake) int { return a.line - b.line })

	var errs []error
	for _, m := range mistakes[:min(len(mistakes), most)] {
		place := strings.TrimSuffix(fmt.Sprintf("%s: line %d: %s", file, m.line, m.path), ": ")
		errs = append(errs, fmt.Errorf("%s: %w", place, m.err))
	}
	if givenUp {
		errs = append(errs, fmt.Errorf("%s: and thousands more mistakes", file))
	} else if len(mistakes) > most {
		errs = append(errs, fmt.Errorf("%s: and %d more mistakes", file, len(mistakes)-most))
	}
	return errors.Join(errs...)
}
