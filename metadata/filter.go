package metadata

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/affilmap/affilmap/internal/field"
)

// Filter returns src without some of its entities' roles. Each role is judged
// apart: exclude wins, and if include is not nil, one of its entries must match. An
// entity with no role left is unknown, with an error that names the rule.
func Filter(src Source, include, exclude []Matcher) (Source, error) {
	var errs field.Errors
	for i, m := range include {
		errs.Adopt(field.Item("include", i), m.Validate())
	}
	for i, m := range exclude {
		errs.Adopt(field.Item("exclude", i), m.Validate())
	}
	switch {
	case include != nil && len(include) == 0:
		errs.Add("include", errors.New("an empty list would leave every entity out; give a matcher, or remove the key"))
	case src == nil:
		errs.Add("source", errors.New("the source is nil"))
	}
	if len(errs) > 0 {
		return nil, errs
	} else if len(include)+len(exclude) == 0 {
		return src, nil
	}
	return &filter{src: src, include: newMatcherList(include), exclude: newMatcherList(exclude)}, nil
}

type filter struct {
	src              Source
	include, exclude matcherList
}

// A leftOutError is ErrUnknown for an entity that a rule has left out. It is
// cheap to make, since listing a federation makes thousands.
type leftOutError struct {
	filter   *filter
	entityID string
	role     Role
	exclude  int // the matcher that holds, or -1 if none of include does
}

func (e *leftOutError) Unwrap() error { return ErrUnknown }

func (e *leftOutError) Error() string {
	if e.exclude >= 0 {
		return fmt.Sprintf("%s %.200q: as %s, it is left out by exclude[%d] (%s)", ErrUnknown, e.entityID, e.role, e.exclude, e.filter.exclude.all[e.exclude])
	}
	const few = 5
	var rules []string
	for _, m := range e.filter.include.all[:min(few, len(e.filter.include.all))] {
		rules = append(rules, m.String())
	}
	if len(e.filter.include.all) > few {
		rules = append(rules, "...")
	}
	return fmt.Sprintf("%s %.200q: as %s, it is left out since nothing in include matches it (%s)", ErrUnknown, e.entityID, e.role, strings.Join(rules, "; "))
}

func (f *filter) decide(entityID string, role Role, excludedBy int, included bool) error {
	if excludedBy < 0 && (included || len(f.include.all) == 0) {
		return nil
	}
	return &leftOutError{filter: f, entityID: entityID, role: role, exclude: excludedBy}
}

func (f *filter) judge(e Entity, role Role) error {
	holds := func(m Matcher) bool { return m.Matches(e, role) }
	return f.decide(e.ID, role, f.exclude.first(e, holds), f.include.first(e, holds) >= 0)
}

// judgeName leaves out what it can without asking the source. So a source that is
// confined to some entityIDs holds up no others while it is down.
func (f *filter) judgeName(entityID string, role Role) error {
	name := Entity{ID: entityID}
	return f.decide(entityID, role,
		f.exclude.first(name, func(m Matcher) bool { return !m.needsMetadata() && m.mayMatch(entityID, role) }),
		f.include.anyName[""] || f.include.anyName[role] || f.include.first(name, func(m Matcher) bool { return m.mayMatch(entityID, role) }) >= 0)
}

// view is apply for [Lint], which also looks at entities that are neither IdP nor service.
func (f *filter) view(e Entity) (_ Entity, stays bool) {
	if !e.declares(RoleIdP) && !e.declares(RoleSP) {
		return e, f.judge(e, RoleIdP) == nil && f.judge(e, RoleSP) == nil
	}
	e, err := f.apply(e)
	return e, err == nil
}

// apply returns e with the roles that stay, or an error if there are none.
func (f *filter) apply(e Entity) (Entity, error) {
	var why error
	stays := false
	for _, role := range []Role{RoleIdP, RoleSP} {
		if !e.declares(role) {
			continue
		}
		if err := f.judge(e, role); err != nil {
			e, why = e.without(role), cmp.Or(why, err)
		} else {
			stays = true
		}
	}
	if stays {
		return e, nil
	} else if why == nil {
		why = fmt.Errorf("%w %.200q: it is neither an IdP nor a service", ErrUnknown, e.ID)
	}
	return Entity{}, why
}

// Lookup implements [Source].
func (f *filter) Lookup(ctx context.Context, entityID string) (Entity, error) {
	if err := f.judgeName(entityID, RoleIdP); err != nil && f.judgeName(entityID, RoleSP) != nil {
		return Entity{}, err
	}
	e, err := f.src.Lookup(ctx, entityID)
	if lapsed := (lapsedError{}); errors.As(err, &lapsed) {
		_, leftOut := f.apply(lapsed.entity)
		return Entity{}, cmp.Or(leftOut, err)
	} else if err != nil {
		return Entity{}, err
	}
	return f.apply(e)
}

func (f *filter) lookupRole(ctx context.Context, entityID string, role Role) (Entity, error) {
	if err := f.judgeName(entityID, role); err != nil {
		return Entity{}, err
	}
	e, err := lookupRole(ctx, f.src, entityID, role)
	if lapsed := (lapsedError{}); errors.As(err, &lapsed) {
		if leftOut := f.judge(lapsed.entity, role); leftOut != nil {
			return Entity{}, leftOut
		} else if _, leftOut := f.apply(lapsed.entity); leftOut != nil {
			return Entity{}, leftOut
		}
	}
	if err == nil {
		err = f.judge(e, role)
	}
	if err != nil {
		return Entity{}, err
	}
	return f.apply(e)
}

// Entities yields those that stay.
func (f *filter) Entities() (iter.Seq[Entity], bool) {
	entities, all := Entities(f.src)
	return func(yield func(Entity) bool) {
		for e := range entities {
			if e, err := f.apply(e); err == nil && !yield(e) {
				return
			}
		}
	}, all
}
