package metadata

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata/internal/scan"
)

// A Severity says how urgent a [Finding] is.
type Severity string

// The severities.
const (
	SeverityError   Severity = "error"   // it has no effect, or admits other people's scopes
	SeverityWarning Severity = "warning" // it is suspect, or other software reads it differently
)

// A FindingCode names a kind of [Finding]. docs/command.md lists them.
type FindingCode string

// A Finding is a fault in metadata, with its mend.
type Finding struct {
	EntityID string      `json:"entity_id"` // empty if it is about a group
	Severity Severity    `json:"severity"`
	Code     FindingCode `json:"code"`
	Problem  string      `json:"problem"`
	Mend     string      `json:"mend"`
}

func (f Finding) String() string { return fmt.Sprintf("%.200q: %s", f.EntityID, f.Problem) }

// Warnings returns the entities and scopes that lookups pass over, and why.
// They cost the rest of the document nothing.
func (d *Document) Warnings() []Finding {
	var all []Finding
	for _, e := range d.declared.Entities {
		all = append(all, d.skipped(e)...)
	}
	return all
}

func (d *Document) skipped(e *scan.Entity) []Finding {
	f := findings{entityID: e.ID}
	now := d.now()
	switch {
	case e.ID == "":
		f.error("no-entity-id", "an entity has no entityID and is skipped", "give it an entityID")
		return f.list
	case d.records[e.ID].Entity != e:
		f.error("duplicate-entity", "duplicate entityID: only the first entity counts", "remove one of them")
		return f.list
	case e.Err != nil:
		f.error("bad-valid-until", e.Err.Error()+", so the entity counts as expired", "write it like 2030-01-31T00:00:00Z")
	case expired(e.ValidUntil, now):
		f.warn("expired", "the entity expired at "+e.ValidUntil.Format(time.RFC3339), "renew its validUntil or remove it")
	case slices.ContainsFunc(e.IdPRoles, func(until time.Time) bool { return expired(until, now) }):
		f.warn("expired", "an IDPSSODescriptor has expired, and its scopes with it", "renew its validUntil or remove it")
	}
	for _, s := range e.Scopes {
		if s.Misplaced == "" && len(e.IdPRoles) > 0 {
			f.unusable(s)
		}
	}
	return f.list
}

// findings collects one entity's findings, without repeats.
type findings struct {
	entityID string
	list     []Finding
	seen     map[Finding]bool
}

func (f *findings) add(found Finding) {
	if f.seen == nil {
		f.seen = map[Finding]bool{}
	}
	if !f.seen[found] {
		f.list, f.seen[found] = append(f.list, found), true
	}
}

func (f *findings) error(code FindingCode, problem, mend string) {
	f.add(Finding{f.entityID, SeverityError, code, problem, mend})
}

func (f *findings) warn(code FindingCode, problem, mend string) {
	f.add(Finding{f.entityID, SeverityWarning, code, problem, mend})
}

func (f *findings) unusable(declared *scan.Scope) {
	s := scopeOf(declared)
	_, _, err := s.compile()
	if declared.Markup {
		err = errors.New("a scope holds XML elements")
	}
	switch {
	case err == nil:
	case attr.Trim(s.Value) == "":
		f.error("empty-scope", "an empty scope is skipped", "write the organisation's domain, or remove the element")
	case s.Regexp:
		f.error("bad-regexp", "skipped "+err.Error(), "list literal scopes, or write RE2 syntax of at most 1 KiB")
	case strings.Contains(s.Value, "@"):
		f.error("at-in-scope", fmt.Sprintf("skipped scope %.100q: it holds @", s.Value), "keep only the domain after the @")
	default:
		f.error("not-a-domain", "skipped "+err.Error(), `write a bare ASCII domain name, or set regexp="true" for a pattern`)
	}
}
