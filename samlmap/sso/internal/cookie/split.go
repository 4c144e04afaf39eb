package cookie

import (
	"net/http"
	"slices"
)

const (
	partSize = 3500
	// MaxSplit is the longest value that a Split holds.
	MaxSplit = 2 * partSize
)

// A Split is one long value in up to two cookies. They have no Max-Age, so the
// value ends with the browser, as users of a shared computer expect.
type Split struct {
	Jar  Jar
	Name string
}

func (s Split) names() [2]string { return [2]string{s.Name, s.Name + "_2"} }

// Get returns "" if there is no value.
func (s Split) Get(r *http.Request) (value string) {
	for _, name := range s.names() {
		part, _ := s.Jar.Get(r, name)
		if value += part; len(part) < partSize { // what follows is left from an earlier value
			break
		}
	}
	return value
}

// Set replaces the value with one of at most MaxSplit bytes. After an error there is none.
func (s Split) Set(w http.ResponseWriter, r *http.Request, value string) error {
	var parts []Cookie
	for part := range slices.Chunk([]byte(value), partSize) {
		parts = append(parts, Cookie{Name: s.names()[len(parts)], Value: string(part)})
	}
	if len(parts) < 2 {
		s.Jar.Delete(w, r, s.names()[1])
	}
	err := s.Jar.Set(w, r, OverTrips, parts...)
	if err != nil {
		s.Delete(w, r)
	}
	return err
}

// Delete removes the value.
func (s Split) Delete(w http.ResponseWriter, r *http.Request) {
	for _, name := range s.names() {
		s.Jar.Delete(w, r, name)
	}
}
