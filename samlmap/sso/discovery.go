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
		if h.usable(e) && only != "" {
			return ""
		} else if h.usable(e) {
			only = e.ID
		}
	}
	return only
}

type offer struct {
	ID, Name, Scopes string

	rank    rank
	sortKey string
}

type discoveryPage struct {
	Trip, Query string
	Offers      []offer
	Found       int
	Partial     bool // the source has IdPs that it cannot list
}

func (h *Home) search(r *http.Request, text string) discoveryPage {
	entities, all := metadata.Entities(h.site.Metadata)
	page, q := discoveryPage{Query: text, Partial: !all}, parseQuery(text)
	type hit struct {
		entity metadata.Entity
		offer  offer
	}
	var hits []hit
	add := func(e metadata.Entity, rank rank) {
		name := cmp.Or(e.Name, e.ID)
		hits = append(hits, hit{entity: e, offer: offer{ID: e.ID, Name: name, rank: rank, sortKey: fold(name)}})
	}
	for e := range entities {
		if !h.usable(e) || e.ID == text || slices.Contains(e.Categories(), hideFromDiscovery) {
			continue
		}
		if rank := q.match(e); rank != noMatch {
			add(e, rank)
		}
	}
	if strings.Contains(text, ":") { // an entityID finds an IdP that is hidden, or that only MDQ knows
		if e, err := metadata.LookupIdP(r.Context(), h.site.Metadata, text); err == nil && h.usable(e) {
			add(e, byID)
		}
	}
	if page.Found = len(hits); text == "" && page.Found > maxOffers {
		return page // the start of the alphabet would help nobody
	}
	slices.SortFunc(hits, func(a, b hit) int {
		return cmp.Or(cmp.Compare(b.offer.rank, a.offer.rank), strings.Compare(a.offer.sortKey, b.offer.sortKey), strings.Compare(a.offer.ID, b.offer.ID))
	})
	for _, hit := range hits[:min(len(hits), maxOffers)] {
		if hit.entity.Scopes.Len() > 0 {
			hit.offer.Scopes = hit.entity.Scopes.String()
		}
		page.Offers = append(page.Offers, hit.offer)
	}
	return page
}
