package sso

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/affilmap/affilmap/metadata"
)

const (
	discoveryProtocol = "urn:oasis:names:tc:SAML:profiles:SSO:idp-discovery-protocol"
	hideFromDiscovery = "http://refeds.org/category/hide-from-discovery"
	maxOffers         = 50
)

// Choose serves URL/login. With an entityID, from our own page or from a
// discovery service, it sends the user to that IdP. Without, it shows the page.
// After an error it has written none.
func (h *Home) Choose(w http.ResponseWriter, r *http.Request) error {
	if h == nil || h.site == nil {
		return errNotMade
	}
	query := r.URL.Query()
	trip, err := h.trips.get(r, query.Get("trip"))
	if err != nil {
		return err
	}
	if !trip.Fixed {
		trip.IdP = strings.TrimSpace(query.Get("entityID"))
	}
	if trip.IdP != "" {
		return h.send(w, r, trip)
	}
	page := h.search(r, strings.TrimSpace(query.Get("q")))
	page.Trip = trip.Index
	writePage(w, http.StatusOK, page)
	return nil
}

// discoveryURL follows §2.4.1 of the protocol. The answer comes back in the
// default parameter, entityID.
func (h *Home) discoveryURL(trip storedTrip) string {
	back := h.site.at(pathLogin)
	back.RawQuery = url.Values{"trip": {trip.Index}}.Encode()
	if h.site.Discovery == "" {
		return back.String()
	}
	separator := "?"
	if strings.Contains(h.site.Discovery, "?") {
		separator = "&"
	}
	ours := cmp.Or(h.SP.EntityID, h.SP.MetadataURL.String())
	return h.site.Discovery + separator + url.Values{"entityID": {ours}, "return": {back.String()}}.Encode()
}

// onlyIdP returns "" unless the source is known to have exactly one.
func (h *Home) onlyIdP() (only string) {
	entities, all := metadata.Entities(h.site.Metadata)
	if !all {
		return ""
	}
	for e := range entities {
		if !h.usable(e) {
			continue
		} else if only != "" {
			return ""
		}
		only = e.ID
	}
	return only
}

type offer struct{ ID, Name, Scopes string }

// A hit is an IdP that fits the search.
type hit struct {
	metadata.Entity
	rank    rank
	sortKey string
}

func (h hit) name() string { return cmp.Or(h.Name, h.ID) }

type discoveryPage struct {
	Trip, Query string
	Offers      []offer
	Found       int
	Partial     bool // the source has IdPs that it cannot list
}

func (h *Home) search(r *http.Request, text string) discoveryPage {
	entities, all := metadata.Entities(h.site.Metadata)
	page, q := discoveryPage{Query: text, Partial: !all}, parseQuery(text)
	var hits []hit
	for e := range entities {
		if !h.usable(e) || e.ID == text || slices.Contains(e.Categories(), hideFromDiscovery) {
			continue
		}
		if rank := q.match(e); rank != noMatch {
			hits = append(hits, hit{Entity: e, rank: rank})
		}
	}
	if strings.Contains(text, ":") { // an entityID finds an IdP that is hidden, or that only MDQ knows
		if e, err := metadata.LookupIdP(r.Context(), h.site.Metadata, text); err == nil && h.usable(e) {
			hits = append(hits, hit{Entity: e, rank: byID})
		}
	}
	if page.Found = len(hits); text == "" && page.Found > maxOffers {
		return page // the start of the alphabet would help nobody
	}
	for i := range hits {
		hits[i].sortKey = fold(hits[i].name())
	}
	slices.SortFunc(hits, func(a, b hit) int {
		return cmp.Or(cmp.Compare(b.rank, a.rank), strings.Compare(a.sortKey, b.sortKey), strings.Compare(a.ID, b.ID))
	})
	for _, hit := range hits[:min(len(hits), maxOffers)] {
		shown := offer{ID: hit.ID, Name: hit.name()}
		if hit.Scopes.Len() > 0 {
			shown.Scopes = hit.Scopes.String()
		}
		page.Offers = append(page.Offers, shown)
	}
	return page
}
