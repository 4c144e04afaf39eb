package freshness_test

import (
	"fmt"
	"time"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
)

func ExampleDerive() {
	loggedIn := time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC)
	sent := freshness.Read("https://refeds.org/assurance/ATP/ePA-1d")

	claims := freshness.Derive(freshness.Context{
		Home: []freshness.Evidence{
			{Value: affiliation.MustParse("member@example.org"), Window: sent.RAF, Upstream: true},
		},
		Session: freshness.Session{Issued: loggedIn},
		Now:     loggedIn.Add(30 * time.Hour),
	})
	for _, claim := range claims {
		if claim.Asserted {
			fmt.Println("asserted:", claim.URI)
		} else if claim.Reason == freshness.Aged {
			fmt.Println("too old: ", claim.URI)
		}
	}
	// Output:
	// too old:  https://aarc-community.org/assurance/ATP/vPEA-1d
	// asserted: https://aarc-community.org/assurance/ATP/vPEA-1m
}
