package metadata

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/affilmap/affilmap/metadata/internal/fetch"
	"github.com/affilmap/affilmap/metadata/internal/scan"
)

// Chain asks the sources in order and goes on only after [ErrUnknown]: while a
// source is down or expired, a later one must not answer in its place. For
// [LookupIdP] and [LookupSP], an entity without the role is unknown too.
func Chain(sources ...Source) Source { return chain(slices.Clone(sources)) }

type chain []Source

// Lookup implements [Source].
func (c chain) Lookup(ctx context.Context, entityID string) (Entity, error) {
	return c.first(entityID, func(src Source) (Entity, error) { return lookup(ctx, src, entityID) })
}

func (c chain) lookupRole(ctx context.Context, entityID string, role Role) (Entity, error) {
	return c.first(entityID, func(src Source) (Entity, error) { return lookupRole(ctx, src, entityID, role) })
}

func (c chain) first(entityID string, ask func(Source) (Entity, error)) (Entity, error) {
	var why error
	for _, src := range c {
		e, err := ask(src)
		if !errors.Is(err, ErrUnknown) {
			return e, err
		}
		switch {
		case why == nil || errors.As(why, new(absentError)):
			why = err
		case !errors.As(err, new(absentError)): // each source that says more than "not here"
			why = fmt.Errorf("%w; %w", why, err)
		}
	}
	if why == nil {
		why = fmt.Errorf("%w %.200q: there is no metadata at all; add a source", ErrUnknown, entityID)
	}
	return Entity{}, why
}

// Entities yields each role from the first source that has it, unless an earlier
// source would fail its lookup.
func (c chain) Entities() (iter.Seq[Entity], bool) {
	lists, all := make([]iter.Seq[Entity], len(c)), true
	for i, src := range c {
		var whole bool
		lists[i], whole = Entities(src)
		all = all && whole
	}
	if len(lists) == 1 {
		return lists[0], all
	}
	return func(yield func(Entity) bool) {
		type roles struct{ idp, sp bool }
		seen := map[string]roles{}
		var troubled chain
		for i, list := range lists {
			for e := range list {
				taken, again := seen[e.ID]
				seen[e.ID] = roles{idp: taken.idp || e.declares(RoleIdP), sp: taken.sp || e.declares(RoleSP)}
				if taken.idp || troubled.stops(e.ID, RoleIdP) {
					e, again = e.without(RoleIdP), true
				}
				if taken.sp || troubled.stops(e.ID, RoleSP) {
					e, again = e.without(RoleSP), true
				}
				if (!again || e.IdP || e.SP) && !yield(e) {
					return
				}
			}
			if i == len(c)-1 { // the last source stops no other
				return
			}
			if fails, remote := trouble(c[i]); fails && !remote {
				troubled = append(troubled, c[i])
			}
		}
	}, all
}

// stops reports whether a lookup would end here with an error. It waits for nothing.
func (c chain) stops(entityID string, role Role) bool {
	if len(c) == 0 {
		return false
	}
	ended, end := context.WithCancel(context.Background())
	end()
	_, err := c.lookupRole(ended, entityID, role)
	return err != nil && !errors.Is(err, ErrUnknown)
}

// trouble reports whether src fails the lookup of entities that it does not list,
// and whether it may have to ask a server to know.
func trouble(src Source) (fails, remote bool) {
	switch src := src.(type) {
	case *Document:
		now, err := src.check()
		return err != nil || slices.ContainsFunc(src.declared.Entities, func(e *scan.Entity) bool { return hasLapsed(e, now) }), false
	case *Feed:
		doc, _ := src.valid()
		return trouble(doc)
	case *filter:
		return trouble(src.src)
	case chain:
		for _, link := range src {
			linkFails, linkRemote := trouble(link)
			fails, remote = fails || linkFails, remote || linkRemote
		}
		return fails, remote
	}
	return false, true
}

func hasLapsed(e *scan.Entity, now time.Time) bool {
	return e.Err != nil || fetch.Expired(e.ValidUntil, now)
}
