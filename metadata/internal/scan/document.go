package scan

import (
	"fmt"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata/internal/xmlstream"
)

// A Document is what a metadata document declares, in its order, unjudged.
type Document struct {
	ValidUntil    time.Time     // of the root; zero if it has none
	CacheDuration time.Duration // the shortest on any group or entity; zero if none
	Entities      []*Entity
	GroupScopes   []*Scope
}

// An Entity is one EntityDescriptor.
type Entity struct {
	ID        string
	Name      string // an IdP's display name
	Registrar string
	Validity
	IdPRoles []time.Time // each IDPSSODescriptor's validUntil; zero if it has none
	Scopes   []*Scope
	XML      Fragment
}

// A Scope is one Scope element, as it was written.
type Scope struct {
	Text       string
	Regexp     string    // the attribute's text
	Markup     bool      // it has child elements
	Misplaced  string    // where it stands, if it does not count there
	ValidUntil time.Time // of its IDPSSODescriptor
}

// Validity is the earliest validUntil of an element and those around it.
type Validity struct {
	ValidUntil time.Time // zero if there is none
	Err        error     // one of them is no date
}

func (v Validity) within(t *xmlstream.Token) Validity {
	text, ok := t.Attr("validUntil")
	if !ok {
		return v
	}
	var parsed saml.RelaxedTime
	if attr.Trim(text) == "" || parsed.UnmarshalText([]byte(attr.Trim(text))) != nil {
		v.Err = fmt.Errorf("the validUntil %.50q of its %s is not a date and time", text, t.Name.Local)
		return v
	}
	until := time.Time(parsed).UTC()
	if until.IsZero() {
		until = until.Add(time.Second) // the year 1 is long past, not "none"
	}
	if v.ValidUntil.IsZero() || until.Before(v.ValidUntil) {
		v.ValidUntil = until
	}
	return v
}

// noteCacheDuration ignores a bad one: it is a hint, and bears on no trust.
func (d *Document) noteCacheDuration(t *xmlstream.Token) {
	var parsed saml.Duration
	if text, ok := t.Attr("cacheDuration"); !ok || parsed.UnmarshalText([]byte(text)) != nil {
		return
	}
	if duration := max(time.Duration(parsed), 1); d.CacheDuration == 0 || duration < d.CacheDuration {
		d.CacheDuration = duration
	}
}
