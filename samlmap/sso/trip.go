package sso

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap/sso/internal/cookie"
)

// A Trip is one login in progress: the user's way to a home IdP and back. The
// zero Trip asks for nothing special.
type Trip struct {
	// IdP is its entityID. If it is empty, the user chooses.
	IdP        string
	ForceAuthn bool
	Context    *saml.RequestedAuthnContext
	// State is the host's, up to about 2 kB. It comes back unchanged.
	State []byte

	proxyCount *int
	among      []string // the IdPs to choose from; nil for all
}

// tripLife counts from the start, however often the user chooses anew.
const tripLife = 30 * time.Minute

// A storedTrip is a stored format: see testdata/golden/trip-v1.txt.
type storedTrip struct {
	Index   string    `json:"index"` // the RelayState, and the end of the cookie's name
	Started time.Time `json:"started"`
	attempt
	Earlier    []attempt `json:"earlier,omitempty"` // other tabs may still be at those IdPs
	Fixed      bool      `json:"fixed,omitempty"`   // the user has no choice of IdP
	Among      []string  `json:"among,omitempty"`
	ForceAuthn bool      `json:"force,omitempty"`
	Comparison string    `json:"comparison,omitempty"`
	Classes    []string  `json:"classes,omitempty"`
	ProxyCount *int      `json:"proxy_count,omitempty"`
	State      []byte    `json:"state,omitempty"`
	Text       string    `json:"text,omitempty"` // in place of a State that is UTF-8, since base64 compresses badly
}

// An attempt is one request to an IdP.
type attempt struct {
	RequestID string `json:"request,omitempty"` // once it has been sent
	IdP       string `json:"idp,omitempty"`
}

func (t Trip) store(now time.Time) storedTrip {
	stored := storedTrip{
		Index: rand.Text(), Started: now, attempt: attempt{IdP: t.IdP}, Fixed: t.IdP != "", Among: t.among,
		ForceAuthn: t.ForceAuthn, ProxyCount: t.proxyCount, State: t.State,
	}
	if utf8.Valid(t.State) {
		stored.State, stored.Text = nil, string(t.State)
	}
	if t.Context != nil {
		stored.Comparison, stored.Classes = t.Context.Comparison, t.Context.ClassRefs()
	}
	return stored
}

func (s storedTrip) load() Trip {
	t := Trip{IdP: s.IdP, ForceAuthn: s.ForceAuthn, State: append(s.State, s.Text...), proxyCount: s.ProxyCount, among: s.Among}
	if len(s.Classes) > 0 { // crewjam would write an empty Comparison, against the schema
		t.Context = &saml.RequestedAuthnContext{Comparison: cmp.Or(s.Comparison, "exact"), AuthnContextClassRefs: s.Classes}
	}
	return t
}

// next returns the trip with a new attempt, and the last few still open.
func (s storedTrip) next(idp string) storedTrip {
	const most = 3
	if s.RequestID != "" {
		s.Earlier = append(s.Earlier[max(0, len(s.Earlier)+1-most):], s.attempt)
	}
	s.attempt = attempt{IdP: idp}
	return s
}

// answering returns the trip with the attempt that a response claims to answer.
func (s storedTrip) answering(requestID string) storedTrip {
	if i := slices.IndexFunc(s.Earlier, func(a attempt) bool { return a.RequestID == requestID }); i >= 0 {
		s.attempt = s.Earlier[i]
	}
	return s
}

// trips keeps each trip in a cookie of its own.
type trips struct {
	site   *site
	sealer cookie.Sealer[storedTrip]
}

func (ts trips) save(w http.ResponseWriter, r *http.Request, trip storedTrip) error {
	ends := trip.Started.Add(tripLife)
	token, err := ts.sealer.Seal(trip, "", ends)
	if err != nil {
		return err
	}
	return ts.site.setTripCookie(w, r, cookie.OverSessions, trip.Index, token, ends)
}

func (s *site) setTripCookie(w http.ResponseWriter, r *http.Request, priority cookie.Priority, index, token string, ends time.Time) error {
	if len(token) > cookie.MaxValue {
		return failure(OutcomeBadRequest, fmt.Errorf("the request and its RelayState take %d bytes, which does not fit a cookie", len(token)))
	}
	return s.jar.Set(w, r, priority, cookie.Cookie{Name: cookie.TripName + index, Value: token, Life: max(ends.Sub(s.Now()), time.Second)})
}

func (ts trips) get(r *http.Request, index string) (trip storedTrip, err error) {
	if index == "" {
		return trip, failure(OutcomeNoCookie, errors.New("the request names no login; one that an IdP starts is not taken"))
	}
	token, err := ts.site.jar.Get(r, cookie.TripName+index)
	if err == nil {
		trip, err = ts.sealer.Open(token, "")
	}
	if err == nil && trip.Index != index {
		err = errors.New("it is that of another login")
	} else if ends := trip.Started.Add(tripLife); err == nil && !ts.site.Now().Before(ends) { // a seal of version 1 may last longer
		err = fmt.Errorf("it expired at %s", ends.Format(time.RFC3339))
	}
	if err != nil {
		return storedTrip{}, failure(OutcomeNoCookie, fmt.Errorf("the login's cookie: %w", err))
	}
	return trip, nil
}

func (ts trips) end(w http.ResponseWriter, r *http.Request, trip storedTrip) {
	ts.site.jar.Delete(w, r, cookie.TripName+trip.Index)
}
