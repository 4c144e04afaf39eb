package metadata

import (
	"slices"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata/internal/scan"
)

// A matcherList is indexed, so that an entity meets only the matchers that share a
// value with it. Otherwise a listing would cost matchers times entities.
type matcherList struct {
	all     []Matcher
	byValue map[string][]int // each matcher under one of its values; "" if it has only a role
	anyName map[Role]bool    // some matcher for this role has no entityID
}

// indexKey is cut short, since a policy can repeat one huge value by alias.
func indexKey(value string) string { return value[:min(len(value), 256)] }

func newMatcherList(all []Matcher) matcherList {
	l := matcherList{all: slices.Clone(all), byValue: map[string][]int{}, anyName: map[Role]bool{}}
	seen := map[[6]string]Matcher{}
	for i, m := range all {
		var keys [6]string
		for n, pair := range m.keys() {
			keys[n] = indexKey(attr.Trim(pair[1]))
		}
		if earlier, ok := seen[keys]; ok && earlier == m {
			continue
		}
		seen[keys] = m
		under := indexKey(attr.Trim(m.EntityID))
		if under == "" { // then under its rarest value
			for _, value := range []string{m.RegistrationAuthority, m.Category, m.Supports, m.Certification} {
				if key := indexKey(attr.Trim(value)); key != "" && (under == "" || len(l.byValue[key]) < len(l.byValue[under])) {
					under = key
				}
			}
			l.anyName[m.Role] = true
		}
		l.byValue[under] = append(l.byValue[under], i)
	}
	return l
}

// first returns the position of the first matcher that holds, or -1. It tries
// those that are indexed under one of e's values.
func (l matcherList) first(e Entity, holds func(Matcher) bool) int {
	found := -1
	try := func(value string) {
		for _, i := range l.byValue[indexKey(value)] {
			if found >= 0 && i >= found {
				return
			} else if holds(l.all[i]) {
				found = i
			}
		}
	}
	try("")
	try(e.ID)
	try(e.RegistrationAuthority)
	e.record.tags(func(tag scan.Tag) bool { try(tag.Value); return true })
	return found
}
