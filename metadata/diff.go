package metadata

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/affilmap/affilmap/metadata/internal/descriptor"
	"github.com/affilmap/affilmap/metadata/internal/scan"
)

// A ChangeKind is "added" or "removed" for a whole entity. For a part of one it
// has the prefix "scope-", "key-", "endpoint-" or "tag-", as in "key-added".
type ChangeKind string

// A Change is one difference between two documents.
type Change struct {
	EntityID string     `json:"entity_id"`
	Kind     ChangeKind `json:"change"`
	Value    string     `json:"value"` // empty for a whole entity
}

// Diff returns what changed from one document to another, and ignores expiry.
// Changes to scopes and keys come first, since they change who can assert what.
func Diff(from, to *Document) []Change {
	var d differ
	for r := range from.counting {
		if !to.made() || to.records[r.ID] == nil {
			d.changes = append(d.changes, Change{EntityID: r.ID, Kind: "removed"})
		}
	}
	for r := range to.counting {
		if !from.made() || from.records[r.ID] == nil {
			d.changes = append(d.changes, Change{EntityID: r.ID, Kind: "added"})
		} else {
			d.entity(from.records[r.ID], r)
		}
	}
	rank := func(c Change) int {
		return slices.IndexFunc([]string{"scope", "key", "added", "removed", "endpoint", "tag"}, func(p string) bool { return strings.HasPrefix(string(c.Kind), p) })
	}
	slices.SortFunc(d.changes, func(a, b Change) int {
		return cmp.Or(rank(a)-rank(b), cmp.Compare(a.EntityID, b.EntityID), cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Value, b.Value))
	})
	return slices.Compact(d.changes)
}

type differ struct {
	from, to scan.Cursor
	changes  []Change
}

func (d *differ) entity(from, to *record) {
	d.compare(to.ID, "scope", from.scopeLines(), to.scopeLines())
	d.compare(to.ID, "tag", from.tagLines(), to.tagLines())
	was, is := xmlOf(&d.from, from), xmlOf(&d.to, to)
	if was.err == nil && is.err == nil && bytes.Equal(was.text[len(was.text)-from.Size():], is.text[len(is.text)-to.Size():]) {
		return
	}
	before, after := was.outline(), is.outline()
	d.compare(to.ID, "key", before.Keys, after.Keys)
	d.compare(to.ID, "endpoint", endpointLines(before, after), endpointLines(after, before))
}

// endpointLines adds the marks of those endpoints that the other copy has too.
func endpointLines(o, other descriptor.Outline) []string {
	lines, others := slices.Clone(o.Endpoints), slices.Sorted(slices.Values(other.Endpoints))
	for endpoint, marks := range o.Marks {
		if _, stays := slices.BinarySearch(others, endpoint); stays {
			for _, mark := range marks {
				lines = append(lines, endpoint+" ("+mark+")")
			}
		}
	}
	return lines
}

func (d *differ) compare(entityID string, what ChangeKind, was, is []string) {
	slices.Sort(was)
	slices.Sort(is)
	note := func(kind ChangeKind, values, others []string) {
		for _, v := range values {
			if _, found := slices.BinarySearch(others, v); !found {
				d.changes = append(d.changes, Change{EntityID: entityID, Kind: what + kind, Value: v})
			}
		}
	}
	note("-added", is, was)
	note("-removed", was, is)
}

type entityXML struct {
	text   []byte
	groups int
	err    error
}

func xmlOf(cursor *scan.Cursor, r *record) (x entityXML) {
	x.text, x.groups, x.err = cursor.XML(r.Entity)
	return x
}

func (x entityXML) outline() (o descriptor.Outline) {
	if x.err == nil {
		o, x.err = descriptor.OutlineOf(x.text, x.groups)
	}
	if x.err != nil {
		o.Keys = []string{fmt.Sprintf("(unreadable: %s)", x.err)}
	}
	return o
}

func (r *record) scopeLines() (lines []string) {
	for s := range r.scopes.All() {
		lines = append(lines, s.String())
	}
	return lines
}

func (r *record) tagLines() (lines []string) {
	for tag := range r.tags {
		lines = append(lines, [...]string{scan.Category: "category ", scan.Supports: "supports ", scan.Certification: "certification "}[tag.Kind]+tag.Value)
	}
	if name := r.registrar(); name != "" {
		lines = append(lines, "registration_authority "+name)
	}
	return lines
}
