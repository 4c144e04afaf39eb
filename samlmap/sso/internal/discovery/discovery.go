// Package discovery finds the IdPs among which a user may choose.
package discovery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"golang.org/x/text/language"

	"github.com/affilmap/affilmap/metadata"
)

// Protocol is the namespace and the binding of the OASIS Identity Provider
// Discovery Service Protocol.
const Protocol = "urn:oasis:names:tc:SAML:profiles:SSO:idp-discovery-protocol"

// Hidden is the category of an IdP that does not want to be offered.
const Hidden = "http://refeds.org/category/hide-from-discovery"

const maxOffers = 50

// A Directory is the IdPs that a proxy can send users to.
type Directory struct {
	Source metadata.Source
	Self   string // the proxy's own entityID as an IdP: a federation lists that too
}

func (d Directory) usable(idp metadata.Entity) bool {
	return idp.SpeaksSAML2(metadata.RoleIdP) && idp.ID != d.Self
}

// Lookup returns a usable IdP.
func (d Directory) Lookup(ctx context.Context, entityID string) (metadata.Entity, error) {
	idp, err := metadata.LookupIdP(ctx, d.Source, entityID)
	if err == nil && !d.usable(idp) {
		return metadata.Entity{}, fmt.Errorf("%.200q does not speak SAML 2, or is the proxy itself", entityID)
	}
	return idp, err
}

// Usable returns those of the IdPs that are. If there is none, an error says that
// the metadata is unavailable, and so cannot tell.
func (d Directory) Usable(ctx context.Context, entityIDs []string) (usable []metadata.Entity, outage error) {
	for i, id := range entityIDs {
		if slices.Index(entityIDs, id) < i {
			continue
		}
		if idp, err := d.Lookup(ctx, id); err == nil {
			usable = append(usable, idp)
		} else if errors.Is(err, metadata.ErrUnavailable) {
			outage = err
		}
	}
	if len(usable) > 0 {
		return usable, nil
	}
	return nil, outage
}

// Only returns "" unless the source is known to have exactly one IdP.
func (d Directory) Only() (only string) {
	entities, all := metadata.Entities(d.Source)
	if !all {
		return ""
	}
	for e := range entities {
		if !d.usable(e) {
			continue
		} else if only != "" {
			return ""
		}
		only = e.ID
	}
	return only
}

// A Search is one view of the discovery page.
type Search struct {
	Text           string   // what the user typed
	Among          []string // the entityIDs that the service allows; nil for all
	Last           string   // the entityID that this browser chose last time
	AcceptLanguage string
}

// A Result holds the best IdPs, each with its Name in the user's language.
type Result struct {
	IdPs    []metadata.Entity
	Found   int
	Partial bool // the source has IdPs that it cannot list
}

type hit struct {
	metadata.Entity
	rank    rank
	sortKey string
}

// Find runs a search.
func (d Directory) Find(ctx context.Context, s Search) Result {
	candidates, all := d.candidates(ctx, s)
	q := parseQuery(s.Text)
	var hits []hit
	for e := range candidates {
		rank := q.match(e)
		if e.ID == s.Text {
			rank = byID
		} else if e.ID == s.Last && rank != noMatch {
			rank = byHabit
		}
		if rank != noMatch {
			hits = append(hits, hit{Entity: e, rank: rank})
		}
	}
	result := Result{Found: len(hits), Partial: !all}
	if s.Text == "" && result.Found > maxOffers { // the start of the alphabet would help nobody
		hits = slices.DeleteFunc(hits, func(h hit) bool { return h.rank != byHabit })
	}
	languages := preferred(s.AcceptLanguage)
	for i := range hits {
		hits[i].Name = nameIn(languages, hits[i].Entity)
		hits[i].sortKey = fold(hits[i].Name)
	}
	slices.SortFunc(hits, func(a, b hit) int {
		return cmp.Or(cmp.Compare(b.rank, a.rank), strings.Compare(a.sortKey, b.sortKey), strings.Compare(a.ID, b.ID))
	})
	for _, hit := range hits[:min(len(hits), maxOffers)] {
		result.IdPs = append(result.IdPs, hit.Entity)
	}
	return result
}

// candidates adds to the source's list the IdPs that the search names by
// entityID, which may be hidden, or known only to an MDQ service.
func (d Directory) candidates(ctx context.Context, s Search) (_ iter.Seq[metadata.Entity], all bool) {
	if s.Among != nil {
		allowed, outage := d.Usable(ctx, s.Among)
		return slices.Values(allowed), outage == nil
	}
	named, _ := d.Usable(ctx, slices.DeleteFunc([]string{s.Text, s.Last}, func(id string) bool { return !strings.Contains(id, ":") }))
	listed, all := metadata.Entities(d.Source)
	return func(yield func(metadata.Entity) bool) {
		for _, e := range named {
			if !yield(e) {
				return
			}
		}
		for e := range listed {
			again := slices.ContainsFunc(named, func(n metadata.Entity) bool { return n.ID == e.ID })
			if !again && d.usable(e) && !slices.Contains(e.Categories(), Hidden) && !yield(e) {
				return
			}
		}
	}, all
}

// preferred returns the primary subtags of the first few languages in an Accept-Language header.
func preferred(header string) (languages []string) {
	tags, _, _ := language.ParseAcceptLanguage(header[:min(len(header), 256)]) // none, if it is malformed
	for _, tag := range tags[:min(len(tags), 8)] {
		base, _ := tag.Base()
		languages = append(languages, base.String())
	}
	return languages
}

func nameIn(languages []string, idp metadata.Entity) string {
	if len(languages) > 0 {
		names := idp.DisplayNames()
		for _, wanted := range languages {
			for _, name := range names {
				if primary, _, _ := strings.Cut(name.Lang, "-"); strings.EqualFold(primary, wanted) && name.Value != "" {
					return name.Value
				}
			}
		}
	}
	return cmp.Or(idp.Name, idp.ID)
}
