package metadata

import (
	"context"
	"fmt"
	"iter"
	"time"

	"github.com/affilmap/affilmap/metadata/internal/scan"
)

// A Document is metadata that was read once. It is an immutable [Source] that
// checks validUntil at every lookup.
type Document struct {
	declared *scan.Document
	records  map[string]record
	now      func() time.Time
}

func newDocument(declared *scan.Document, now func() time.Time) *Document {
	d := &Document{declared, make(map[string]record, len(declared.Entities)), now}
	for _, e := range declared.Entities {
		if _, taken := d.records[e.ID]; !taken && e.ID != "" {
			d.records[e.ID] = record{e, compileScopes(e, time.Time{})}
		}
	}
	return d
}

func (d *Document) check(now time.Time) error {
	if until := d.declared.ValidUntil; expired(until, now) {
		return fmt.Errorf("%w: the document's validUntil is %s", ErrExpired, until.Format(time.RFC3339))
	}
	return nil
}

// Lookup implements [Source]. Of two entities with one entityID, the first counts.
func (d *Document) Lookup(_ context.Context, entityID string) (Entity, error) {
	now := d.now()
	if err := d.check(now); err != nil {
		return Entity{}, err
	}
	r, ok := d.records[entityID]
	if !ok {
		return Entity{}, unknown(entityID)
	}
	return r.at(now)
}

// IdPs yields the IdPs that are valid now, in the document's order.
func (d *Document) IdPs() iter.Seq[Entity] {
	return func(yield func(Entity) bool) {
		now := d.now()
		for _, declared := range d.declared.Entities {
			if r := d.records[declared.ID]; r.Entity == declared {
				if e, err := r.at(now); err == nil && e.IdP && !yield(e) {
					return
				}
			}
		}
	}
}
