package metadata

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/metadata/internal/scan"
)

func TestTheIndexFindsTheFirstMatcherThatHolds(t *testing.T) {
	random, long := rand.New(rand.NewPCG(25, 21)), strings.Repeat("x", 300) //nolint:gosec // seeded
	value := func() string { return []string{"", "", "", "a", " a", "b", long + "a", long + "b"}[random.IntN(8)] }
	found := 0
	for range 5000 {
		var all []Matcher
		for range 8 {
			all = append(all, Matcher{EntityID: value(), RegistrationAuthority: value(), Category: value(), Role: []Role{"", RoleIdP, RoleSP}[random.IntN(3)]})
		}
		e := Entity{ID: value(), RegistrationAuthority: value(), record: &record{Entity: &scan.Entity{}}}
		e.record.Tags = []scan.Tag{{Kind: scan.Category, Value: value()}, {Kind: scan.Supports, Value: value()}}
		holds := func(m Matcher) bool { return m.Matches(e, RoleIdP) }
		want := slices.IndexFunc(all, holds)
		require.Equal(t, want, newMatcherList(all).first(e, holds))
		found += min(want+1, 1)
	}
	assert.Greater(t, found, 1000)
}

func TestAnEntityMeetsFewOfManyMatchers(t *testing.T) {
	var all []Matcher
	for n := range 10_000 {
		all = append(all, Matcher{EntityID: fmt.Sprint(n)}, Matcher{RegistrationAuthority: "ours", Category: fmt.Sprint("c", n)}, Matcher{Role: RoleSP})
	}
	met := 0
	newMatcherList(all).first(Entity{ID: "9999", RegistrationAuthority: "ours"}, func(Matcher) bool { met++; return false })
	assert.Equal(t, 3, met)
}
