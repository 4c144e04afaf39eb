// Package freshness derives and reads the eduPersonAssurance values that say
// how soon a user's departure shows in their affiliation (AARC-G025 §4).
//
//	claims := freshness.Derive(freshness.Context{Home: evidence, Session: session, Now: now})
//	windows := freshness.Read(assuranceValues)
//
// It knows nothing of SAML or OIDC and can be used without the mapper.
package freshness

import (
	"errors"
	"fmt"
	"strings"

	"github.com/affilmap/affilmap/affiliation"
)

// A Window is the longest that a departure may take to show. A greater Window
// is a stronger promise, so <, min and max apply. The zero Window is None.
type Window uint8

// The windows, weakest first.
const (
	None  Window = iota // no promise
	Month               // 31 days, written "1m"
	Day                 // 24 hours, written "1d"
)

// String returns "none", "1m" or "1d".
func (w Window) String() string {
	switch w {
	case None:
		return "none"
	case Month:
		return "1m"
	case Day:
		return "1d"
	}
	return fmt.Sprintf("Window(%d)", uint8(w))
}

// MarshalText returns "none", "1m" or "1d", and an error for any other Window.
func (w Window) MarshalText() ([]byte, error) {
	if w > Day {
		return nil, fmt.Errorf("%s is not a window: use None, Month or Day", w)
	}
	return []byte(w.String()), nil
}

// UnmarshalText reads "none", "1m" or "1d".
func (w *Window) UnmarshalText(text []byte) error {
	if w == nil {
		return errors.New("freshness: UnmarshalText on a nil *Window")
	}
	for known := None; known <= Day; known++ {
		if string(text) == known.String() {
			*w = known
			return nil
		}
	}
	return fmt.Errorf("%.100q is not a window: use none, 1m or 1d", text)
}

// The eduPersonAssurance values of AARC-G025 and of the REFEDS Assurance
// Framework (RAF).
const (
	CommunityDay   = "https://aarc-community.org/assurance/ATP/ePA-1d"
	CommunityMonth = "https://aarc-community.org/assurance/ATP/ePA-1m"
	HomeDay        = "https://aarc-community.org/assurance/ATP/vPEA-1d"
	HomeMonth      = "https://aarc-community.org/assurance/ATP/vPEA-1m"
	RAF            = "https://refeds.org/assurance" // the issuer conforms to RAF
	RAFDay         = "https://refeds.org/assurance/ATP/ePA-1d"
	RAFMonth       = "https://refeds.org/assurance/ATP/ePA-1m"
)

// Windows are what an issuer's eduPersonAssurance values say.
type Windows struct {
	Community Window // AARC ePA-*: a proxy's ePSA
	Home      Window // AARC vPEA-*: a proxy's vPEA
	RAF       Window // RAF ePA-*: the issuer's own ePSA
}

// Read returns the windows that the values assert. Values are trimmed, then
// compared exactly; any other value is ignored. 1d counts even without 1m.
func Read(values ...string) Windows {
	var w Windows
	for _, value := range values {
		switch strings.Trim(value, " \t\r\n") {
		case CommunityDay:
			w.Community = Day
		case CommunityMonth:
			w.Community = max(w.Community, Month)
		case HomeDay:
			w.Home = Day
		case HomeMonth:
			w.Home = max(w.Home, Month)
		case RAFDay:
			w.RAF = Day
		case RAFMonth:
			w.RAF = max(w.RAF, Month)
		}
	}
	return w
}

// OfCommunity returns the window of a proxy's ePSA value of the given kind:
// its AARC window, or its RAF window where RAF applies and that is stronger.
func (w Windows) OfCommunity(kind affiliation.Kind) Window {
	if coveredByRAF(kind) {
		return max(w.Community, w.RAF)
	}
	return w.Community
}

// G025 §4: RAF speaks of these three values only.
func coveredByRAF(kind affiliation.Kind) bool {
	return kind == affiliation.Faculty || kind == affiliation.Student || kind == affiliation.Member
}
