package bounded_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/affilmap/affilmap/metadata/internal/bounded"
)

func TestItKeepsTheLatestWithinItsBudget(t *testing.T) {
	cache, built := bounded.New[rune, rune](100), ""
	for _, key := range "abcdaeab!!" {
		cost := map[bool]int{false: 25, true: 26}[key == '!']
		assert.Equal(t, key, cache.Get(key, cost, func() rune {
			built += string(key)
			return key
		}))
	}
	assert.Equal(t, "abcdeb!!", built)
}
