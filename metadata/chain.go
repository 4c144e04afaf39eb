package metadata

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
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

// Entities yields each role from the first source that has it.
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
		for _, list := range lists {
			for e := range list {
				taken, again := seen[e.ID]
				seen[e.ID] = roles{idp: taken.idp || e.declares(RoleIdP), sp: taken.sp || e.declares(RoleSP)}
				if taken.idp {
					e = e.without(RoleIdP)
				}
				if taken.sp {
					e = e.without(RoleSP)
				}
				if (!again || e.IdP || e.SP) && !yield(e) {
					return
				}
			}
		}
	}, all
}
