package pending

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/affilmap/affilmap/samlmap/sso/internal/cookie"
	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
)

// ErrTooLarge says that a record does not fit a cookie.
var ErrTooLarge = errors.New("it does not fit a cookie")

// ErrLate says that a first trip has expired, and that this browser began it.
var ErrLate = errors.New("it expired")

// lateness is how long the cookie of a first trip outlasts the trip.
const lateness = 24 * time.Hour

// Cookies keeps the records of one site.
type Cookies struct {
	jar     cookie.Jar
	now     func() time.Time
	records cookie.Sealer[Record]
	pauses  cookie.Sealer[pause]
}

// NewCookies takes the site's cookie keys and its URL.
func NewCookies(jar cookie.Jar, secrets [][]byte, site string, now func() time.Time) (Cookies, error) {
	records, err := cookie.NewSealer[Record](secrets, site, "trip", now)
	if err != nil {
		return Cookies{}, err
	}
	pauses, err := cookie.NewSealer[pause](secrets, site, "pause", now)
	return Cookies{jar: jar, now: now, records: records, pauses: pauses}, err
}

// slotEnd follows the slot with which an index may start.
const slotEnd = "_"

// cookieName is the whole index, or the slot that it starts with.
func cookieName(index string) string {
	name, _, _ := strings.Cut(index, slotEnd)
	return cookie.TripName + name
}

// Save gives the browser the record. An error may wrap ErrTooLarge or cookie.ErrFull.
func (c Cookies) Save(w http.ResponseWriter, r *http.Request, record Record) error {
	goes := record.Ends()
	if record.First {
		goes = goes.Add(lateness)
	}
	token, err := c.records.Seal(record, "", goes)
	if err != nil {
		return err
	}
	if len(token) > cookie.MaxValue {
		return fmt.Errorf("the request and its RelayState take %d bytes: %w", len(token), ErrTooLarge)
	}
	// Only a trip brings a new session. Every other record is of no use without the present one.
	priority := cookie.OverTrips
	if record.Stage == Trip {
		priority = cookie.OverSessions
	}
	life := max(goes.Sub(c.now()), time.Second)
	return c.jar.Set(w, r, priority, cookie.Cookie{Name: cookieName(record.Index), Value: token, Life: life})
}

// Get returns the browser's record with that index, if it is at one of the stages.
func (c Cookies) Get(r *http.Request, index string, stages ...Stage) (Record, error) {
	if index == "" {
		return Record{}, errors.New("the request names no login; one that an IdP starts is not taken")
	}
	token, err := c.jar.Get(r, cookieName(index))
	if err != nil {
		return Record{}, err
	}
	record, err := c.open(token, index)
	if err != nil {
		return Record{}, err
	}
	// A cookie can be renamed, and a slot is used again.
	if record.Index != index {
		return Record{}, errors.New("it is that of another login")
	}
	if !slices.Contains(stages, record.Stage) {
		return Record{}, errors.New("that login is at another step")
	}
	hasExpired := !c.now().Before(record.Ends())
	if hasExpired && record.First {
		return Record{}, fmt.Errorf("%w at %s", ErrLate, record.Ends().Format(time.RFC3339))
	}
	// The seal of a trip of version 1 may last longer.
	if hasExpired {
		return Record{}, fmt.Errorf("it expired at %s", record.Ends().Format(time.RFC3339))
	}
	return record, nil
}

// Delete removes the record with that index.
func (c Cookies) Delete(w http.ResponseWriter, r *http.Request, index string) {
	c.jar.Delete(w, r, cookieName(index))
}

// A pause is a waiting request of an earlier release: see testdata/golden/pause-v1.txt.
type pause struct {
	Session string    `json:"session"`
	Fresh   bool      `json:"fresh"`
	Asked   time.Time `json:"asked"`
	Demand  string    `json:"demand"` // only on a detour
	Refusal string    `json:"refusal"`
}

func (c Cookies) open(token, index string) (Record, error) {
	record, err := c.records.Open(token, "")
	if err == nil {
		return record, nil
	}
	old, notPause := c.pauses.Open(token, index)
	if notPause != nil {
		return Record{}, err
	}
	record = Record{
		Stage: Detour, Index: index, Started: old.Asked, Text: old.Demand,
		Login: old.Session, Fresh: old.Fresh, Asked: old.Asked, Refusal: old.Refusal,
	}
	if old.Demand == "" {
		record.Stage = Return
		record.Started = c.now() // only its seal says when it ends
	}
	return record, nil
}

// TakeSlot returns how to start the index of a record for a page, if the request may
// be one of many that no user sees: a poll, or a picture. Requests that come at once
// find the same slot free, and so leave one cookie between them. Requests that
// come in turn push out their own kind, and not the oldest trip, which may be the user's.
func (c Cookies) TakeSlot(w http.ResponseWriter, r *http.Request, page demand.Page) string {
	held := c.jar.Trips(w, r)
	if len(held) >= cookie.MaxTrips {
		if name := c.findNewestLike(page, held); name != "" {
			c.jar.Delete(w, r, name)
		}
	}
	service := sha256.Sum256([]byte(page.Service))
	for n := 0; ; n++ {
		index := fmt.Sprintf("%x%d%s", service[:3], n, slotEnd)
		taken := func(c cookie.Cookie) bool { return c.Name == cookieName(index) }
		if !slices.ContainsFunc(held, taken) {
			return index
		}
	}
}

// findNewestLike names the last record in a slot for the page's address, or else for its service.
func (c Cookies) findNewestLike(page demand.Page, held []cookie.Cookie) (name string) {
	for _, candidate := range slices.Backward(held) {
		record, _ := c.records.Open(candidate.Value, "") // the zero Record is no page's
		// One that has no slot is the user's own.
		if record.Page == nil || !strings.Contains(record.Index, slotEnd) {
			continue
		}
		if record.Page.Address == page.Address {
			return candidate.Name
		}
		if name == "" && record.Page.Service == page.Service {
			name = candidate.Name
		}
	}
	return name
}
