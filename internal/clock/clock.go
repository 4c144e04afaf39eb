// Package clock gives crewjam/saml the clock that the rest of affilmap takes.
package clock

import (
	"time"

	"github.com/jonboulle/clockwork"
	dsig "github.com/russellhaering/goxmldsig"
)

// ForSAML returns now as the Clock of a ServiceProvider or an IdentityProvider.
func ForSAML(now func() time.Time) *dsig.Clock {
	return dsig.NewFakeClock(adapter{Clock: clockwork.NewRealClock(), now: now})
}

type adapter struct {
	clockwork.Clock
	now func() time.Time
}

func (a adapter) Now() time.Time { return a.now() }
