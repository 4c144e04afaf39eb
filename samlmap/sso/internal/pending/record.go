// Package pending keeps what a browser has under way: one [Record] for each
// request that is not answered yet, in a cookie of its own.
package pending

import (
	"encoding/json"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/page"
)

// A Stage says where the user is.
type Stage string

// The stages.
const (
	Trip        Stage = ""             // choosing an IdP, or at one
	SecondTrip  Stage = "second-trip"  // the same, for a second login
	Detour      Stage = "detour"       // on a page to which Options.User has sent them
	Return      Stage = "return"       // on the way back to the page that asked
	SecondLogin Stage = "second-login" // on the page that asked for a second login
)

// A Record is a stored format: see testdata/golden/pending-v1.txt. The trips of
// earlier releases, trip-v1.txt and trip-v2.txt, are records as they stand.
type Record struct {
	Stage   Stage     `json:"stage,omitempty"`
	Index   string    `json:"index"` // the RelayState, or the parameter "trip"; it names the cookie
	Started time.Time `json:"started"`
	// First marks a browser's first trip. Another tab may overwrite the cookie by which the
	// browser would know it when it comes back late, so the trip's own cookie stays longer.
	First bool `json:"first,omitempty"`

	// Who asks is a page, or else in the state: a parked SAML request, or the host's own.
	Page   *demand.Page `json:"page,omitempty"`
	Binary []byte       `json:"state,omitempty"`
	Text   string       `json:"text,omitempty"` // a state that is UTF-8, since base64 compresses badly
	Asker  page.Name    `json:"asker,omitzero"`

	// What goes to the IdP.
	Attempt
	Earlier    []Attempt `json:"earlier,omitempty"` // other tabs may still be at those IdPs
	Fixed      bool      `json:"fixed,omitempty"`   // the user has no choice of IdP
	Among      []string  `json:"among,omitempty"`
	ForceAuthn bool      `json:"force,omitempty"`
	demand.Context
	ProxyCount *int `json:"proxy_count,omitempty"`

	// Whose request waits, and what it has come to so far.
	Identity string          `json:"identity,omitempty"`
	Login    string          `json:"login,omitempty"`
	Fresh    bool            `json:"fresh,omitempty"` // that login was for this request
	Since    bool            `json:"since,omitempty"` // it was for another, while this one waited
	Asked    time.Time       `json:"asked,omitzero"`
	Refusal  string          `json:"refusal,omitempty"` // a second-level status code
	TooOld   bool            `json:"too_old,omitempty"` // the refusal is for the login's age
	Result   json.RawMessage `json:"result,omitempty"`  // the User at the end of a detour, or a second or refused login
}

// An Attempt is one request to an IdP.
type Attempt struct {
	RequestID string `json:"request,omitempty"` // once it has been sent
	IdP       string `json:"idp,omitempty"`
}

// Life counts from the start, however often the user chooses anew.
const Life = 30 * time.Minute

// returnLife is the time for one redirect.
const returnLife = 2 * time.Minute

// Ends returns when the record expires.
func (r Record) Ends() time.Time {
	if r.Stage == Return {
		return r.Started.Add(returnLife)
	}
	return r.Started.Add(Life)
}

// State returns what SetState was given.
func (r Record) State() []byte { return append(slices.Clip(r.Binary), r.Text...) }

// SetState keeps state in whichever form takes less room.
func (r *Record) SetState(state []byte) {
	if utf8.Valid(state) {
		r.Text = string(state)
	} else {
		r.Binary = state
	}
}

// Retry returns the record with a new attempt, and the last few still open.
func (r Record) Retry(idp string) Record {
	const most = 3
	if r.RequestID != "" {
		open := slices.Concat(r.Earlier, []Attempt{r.Attempt})
		r.Earlier = open[max(0, len(open)-most):]
	}
	r.Attempt = Attempt{IdP: idp}
	return r
}

// Answering returns the record with the attempt that a response claims to answer.
func (r Record) Answering(requestID string) Record {
	for _, earlier := range r.Earlier {
		if earlier.RequestID == requestID {
			r.Attempt = earlier
		}
	}
	return r
}
