package metadata

import (
	"fmt"
	"strings"
	"time"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata/internal/fetch"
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

// A Finding is a fault in metadata, with a suggested fix.
type Finding struct {
	EntityID string      `json:"entity_id"` // empty if it is about a group
	Severity Severity    `json:"severity"`
	Code     FindingCode `json:"code"`
	Problem  string      `json:"problem"`
	Mend     string      `json:"mend"` // the suggested fix
}

func (f Finding) String() string { return fmt.Sprintf("%.200q: %s", f.EntityID, f.Problem) }

// Warnings returns the entities, scopes and parts of descriptors that lookups
// skip or repair, and why. The rest of the document is not affected.
func (d *Document) Warnings() []Finding {
	if !d.made() {
		return nil
	}
	var all []Finding
	var cursor scan.Cursor
	for _, e := range d.declared.Entities {
		f := findings{entityID: e.ID}
		if r := d.skipped(&f, e); r != nil && r.Suspect {
			f.repairs(r.decode(&cursor))
		}
		all = append(all, f.list...)
	}
	return all
}

// skipped reports what the index passes over, and returns e's record if it has one.
func (d *Document) skipped(f *findings, e *scan.Entity) *record {
	r, now := d.records[e.ID], d.now()
	switch {
	case e.ID == "":
		f.error("no-entity-id", "an entity has no entityID and is skipped", "give it an entityID")
		return nil
	case r.Entity != e:
		f.error("duplicate-entity", "duplicate entityID: only the first entity counts", "remove one of them")
		return nil
	case e.Err != nil:
		f.error("bad-valid-until", e.Err.Error()+", so the entity counts as expired", "write it like 2030-01-31T00:00:00Z")
	case fetch.Expired(e.ValidUntil, now):
		f.warn("expired", "the entity expired at "+e.ValidUntil.Format(time.RFC3339), "renew its validUntil or remove it")
	default:
		for _, role := range e.Roles {
			if fetch.Expired(role.ValidUntil, now) {
				f.warn("expired", "an "+roleOf(role).element()+" has expired, and all that it holds", "renew its validUntil or remove it")
			}
		}
	}
	if f.hideIdP {
		return r
	}
	for _, s := range r.unusable {
		f.unusable(s, r.scopes)
	}
	if e.MoreScopes {
		f.error("too-many-scopes", "the scopes past the limit of 16,384 are skipped", "use a regexp for the subdomains of one domain")
	}
	return r
}

func (f *findings) repairs(d decoded) {
	for _, fault := range d.faults {
		f.warn(FindingCode(fault.Code), fault.Problem, fault.Mend)
	}
	if d.err != nil {
		f.warn("bad-attribute", fmt.Sprintf("crewjam/saml cannot read the descriptor at all: %.200q", d.err.Error()), "check it against the SAML metadata schema")
	}
}

// findings collects one entity's findings, without repeats.
type findings struct {
	entityID string
	hideIdP  bool // a filter leaves that role out, and its scopes with it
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

func (f *findings) unusable(declared unusableScope, usable ScopeSet) {
	switch s, err := scopeOf(declared.Scope), declared.err; {
	case attr.Trim(s.Value) == "":
		f.error("empty-scope", "an empty scope is skipped", "write the organisation's domain, or remove the element")
	case s.Regexp:
		f.error("bad-regexp", "skipped "+err.Error(), "list literal scopes, or write RE2 syntax of at most 1 KiB")
	case strings.Contains(s.Value, "@"):
		mend := "keep only the domain after the @"
		if usable.Allows(affiliation.Scope(s.Value[strings.LastIndex(s.Value, "@")+1:])) {
			mend = "remove it: the IdP has the domain after the @ already"
		}
		f.error("at-in-scope", fmt.Sprintf("skipped scope %.100q: it holds @", s.Value), mend)
	default:
		f.error("not-a-domain", "skipped "+err.Error(), `write a bare ASCII domain name, or set regexp="true" for a pattern`)
	}
}
