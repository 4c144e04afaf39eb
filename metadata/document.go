package metadata

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/affilmap/affilmap/metadata/internal/fetch"
	"github.com/affilmap/affilmap/metadata/internal/scan"
)

// A Document is metadata that was read once. It is an immutable [Source] that
// checks validUntil at every lookup.
type Document struct {
	declared *scan.Document
	records  map[string]*record
	now      func() time.Time
}

// caches keep what a login needs ready, for one document or all of an MDQ service's.
type caches struct {
	descriptors *descriptorCache
	regexps     *regexpCache
}

func newCaches() caches { return caches{descriptors: newDescriptorCache(), regexps: newRegexpCache()} }

func newDocument(declared *scan.Document, now func() time.Time, shared caches) *Document {
	d := &Document{declared: declared, records: make(map[string]*record, len(declared.Entities)), now: now}
	for _, e := range declared.Entities {
		if d.records[e.ID] == nil && e.ID != "" {
			d.records[e.ID] = newRecord(e, shared)
		}
	}
	return d
}

func (d *Document) made() bool { return d != nil && d.declared != nil }

// check returns the time, and an error unless the document is valid then.
func (d *Document) check() (now time.Time, err error) {
	if !d.made() {
		return now, notMade("Document", "Read")
	}
	if now = d.now(); fetch.Expired(d.declared.ValidUntil, now) {
		return now, fmt.Errorf("%w: the document's validUntil is %s", ErrExpired, d.declared.ValidUntil.Format(time.RFC3339))
	}
	return now, nil
}

// ValidUntil returns that of the root element, or zero if it has none.
func (d *Document) ValidUntil() time.Time {
	if !d.made() {
		return time.Time{}
	}
	return d.declared.ValidUntil
}

// Lookup implements [Source]. Of two entities with one entityID, the first counts.
func (d *Document) Lookup(_ context.Context, entityID string) (Entity, error) {
	now, err := d.check()
	if err != nil {
		return Entity{}, err
	}
	if r := d.records[entityID]; r != nil {
		return r.at(now)
	}
	return Entity{}, unknown(entityID)
}

// counting yields the record of each entityID, in the document's order.
func (d *Document) counting(yield func(*record) bool) {
	if !d.made() {
		return
	}
	for _, declared := range d.declared.Entities {
		if r := d.records[declared.ID]; r != nil && r.Entity == declared && !yield(r) {
			return
		}
	}
}

// Entities yields the entities that are valid now, in the document's order. all is
// false if the document has expired.
func (d *Document) Entities() (entities iter.Seq[Entity], all bool) {
	_, err := d.check()
	return func(yield func(Entity) bool) {
		now, _ := d.check() // each entity inherits the document's validUntil
		for r := range d.counting {
			if e, err := r.at(now); err == nil && !yield(e) {
				return
			}
		}
	}, err == nil
}

// IdPs yields the IdPs that are valid now, in the document's order.
func (d *Document) IdPs() iter.Seq[Entity] {
	return func(yield func(Entity) bool) {
		entities, _ := d.Entities()
		for e := range entities {
			if e.IdP && !yield(e) {
				return
			}
		}
	}
}

func (d *Document) dates() fetch.Dates {
	var inner []time.Time
	for r := range d.counting {
		if r.ValidUntil != d.declared.ValidUntil {
			inner = append(inner, r.ValidUntil)
		}
		for _, role := range r.Roles {
			if !role.ValidUntil.IsZero() {
				inner = append(inner, role.ValidUntil)
			}
		}
	}
	return fetch.Dates{Created: d.declared.Created, ValidUntil: d.declared.ValidUntil, CacheDuration: d.declared.CacheDuration, Inner: slices.Compact(inner)}
}
