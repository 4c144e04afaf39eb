// Package bounded keeps what is dear to make again, within a budget of bytes.
package bounded

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

type entry[V any] struct {
	value V
	cost  int
}

// A Cache drops what was least recently used. It is safe for concurrent use.
type Cache[K comparable, V any] struct {
	budget int

	mu      sync.Mutex
	entries *simplelru.LRU[K, entry[V]]
	spent   int
}

// New returns an empty cache.
func New[K comparable, V any](budget int) *Cache[K, V] {
	c := &Cache[K, V]{budget: budget}
	c.entries, _ = simplelru.NewLRU(math.MaxInt, func(_ K, e entry[V]) { c.spent -= e.cost }) // the size is valid
	return c
}

// Get returns the value for key, and makes it if it is not there. A value that
// would take over a quarter of the budget is not kept.
func (c *Cache[K, V]) Get(key K, cost int, build func() V) V {
	c.mu.Lock()
	e, ok := c.entries.Get(key)
	c.mu.Unlock()
	if ok {
		return e.value
	}
	e = entry[V]{value: build(), cost: cost}
	c.mu.Lock()
	defer c.mu.Unlock()
	if cost <= c.budget/4 && !c.entries.Contains(key) {
		c.entries.Add(key, e)
		for c.spent += cost; c.spent > c.budget; {
			c.entries.RemoveOldest()
		}
	}
	return e.value
}
