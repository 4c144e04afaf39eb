package sso

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"
)

// A Trip is one visit to a home IdP. The zero Trip asks for nothing special.
type Trip struct {
	// IdP is its entityID. If it is empty, the user chooses.
	IdP        string
	ForceAuthn bool
	Context    *saml.RequestedAuthnContext
	// State is the host's, up to about 2 kB. It comes back unchanged.
	State []byte

	proxyCount *int
}

const (
	tripLife = 30 * time.Minute
	// maxTrips keeps abandoned tabs from filling the user's request headers.
	maxTrips = 8
)

type storedTrip struct {
	Index      string    `json:"index"` // the RelayState, and the end of the cookie's name
	Started    time.Time `json:"started"`
	RequestID  string    `json:"request,omitempty"` // once the user has been sent to the IdP
	IdP        string    `json:"idp,omitempty"`
	Fixed      bool      `json:"fixed,omitempty"` // the host named the IdP
	ForceAuthn bool      `json:"force,omitempty"`
	Comparison string    `json:"comparison,omitempty"`
	Classes    []string  `json:"classes,omitempty"`
	ProxyCount *int      `json:"proxy_count,omitempty"`
	State      []byte    `json:"state,omitempty"`
}

func (t Trip) store(now time.Time) storedTrip {
	stored := storedTrip{
		Index: rand.Text(), Started: now, IdP: t.IdP, Fixed: t.IdP != "",
		ForceAuthn: t.ForceAuthn, ProxyCount: t.proxyCount, State: t.State,
	}
	if t.Context != nil {
		stored.Comparison, stored.Classes = t.Context.Comparison, t.Context.ClassRefs()
	}
	return stored
}

func (s storedTrip) load() Trip {
	t := Trip{IdP: s.IdP, ForceAuthn: s.ForceAuthn, State: s.State, proxyCount: s.ProxyCount}
	if len(s.Classes) > 0 {
		t.Context = &saml.RequestedAuthnContext{Comparison: s.Comparison, AuthnContextClassRefs: s.Classes}
		if s.Comparison == "" { // crewjam would write it empty, against the schema
			t.Context.Comparison = "exact"
		}
	}
	return t
}

// trips keeps each trip in a cookie of its own, through samlsp's tracker. A
// tracked request has room only for a URI, so that holds the trip's JSON.
type trips struct {
	tracker samlsp.CookieRequestTracker
}

func newTrips(s *site) (trips, error) {
	sealer, err := newSealer[storedTrip](s, "trip")
	return trips{tracker: samlsp.CookieRequestTracker{
		ServiceProvider: &saml.ServiceProvider{AcsURL: *s.at(pathACS)},
		NamePrefix:      s.cookieName("affilmap_trip_"), Path: "/", MaxAge: tripLife, Codec: tripCodec{sealer: sealer},
	}}, err
}

func (ts trips) save(w http.ResponseWriter, trip storedTrip) error {
	text, err := json.Marshal(trip)
	if err != nil {
		return err
	}
	ts.tracker.RelayStateFunc = func(http.ResponseWriter, *http.Request) string { return trip.Index }
	_, err = ts.tracker.TrackRequest(w, &http.Request{URL: &url.URL{Opaque: string(text)}}, trip.RequestID)
	return err
}

func (ts trips) get(r *http.Request, index string) (storedTrip, error) {
	tracked, err := ts.tracker.GetTrackedRequest(r, index)
	switch {
	case index == "":
		return storedTrip{}, failure(noCookie, errors.New("the request names no login; one that an IdP starts is not taken"))
	case err != nil:
		return storedTrip{}, failure(noCookie, fmt.Errorf("the login's cookie: %w", err))
	}
	return tripOf(*tracked)
}

func (ts trips) end(w http.ResponseWriter, r *http.Request, trip storedTrip) {
	_ = ts.tracker.StopTrackingRequest(w, r, trip.Index) // it fails only if there is no such cookie
}

// makeRoom ends the oldest trips, so that one more fits.
func (ts trips) makeRoom(w http.ResponseWriter, r *http.Request) {
	var open []storedTrip
	for _, tracked := range ts.tracker.GetTrackedRequests(r) {
		if trip, err := tripOf(tracked); err == nil {
			open = append(open, trip)
		}
	}
	slices.SortStableFunc(open, func(a, b storedTrip) int { return a.Started.Compare(b.Started) })
	for _, trip := range open[:max(0, len(open)+1-maxTrips)] {
		ts.end(w, r, trip)
	}
}

func tripOf(tracked samlsp.TrackedRequest) (trip storedTrip, err error) {
	err = json.Unmarshal([]byte(tracked.URI), &trip)
	return trip, err
}

type tripCodec struct{ sealer sealer[storedTrip] }

func (c tripCodec) Encode(tracked samlsp.TrackedRequest) (string, error) {
	trip, err := tripOf(tracked)
	if err != nil {
		return "", err
	}
	token, err := c.sealer.seal(trip, "", c.sealer.now().Add(tripLife))
	if len(token) > 4000 { // a browser would drop it without a word
		return "", failure(badRequest, fmt.Errorf("the request, with %d bytes of state and RelayState, does not fit a cookie", len(trip.State)))
	}
	return token, err
}

func (c tripCodec) Decode(token string) (*samlsp.TrackedRequest, error) {
	trip, err := c.sealer.open(token, "")
	if err != nil {
		return nil, err
	}
	text, err := json.Marshal(trip)
	return &samlsp.TrackedRequest{Index: trip.Index, SAMLRequestID: trip.RequestID, URI: string(text)}, err
}
