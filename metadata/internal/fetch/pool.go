package fetch

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	maxQueries = 64   // at once, for all names together
	maxFlights = 1024 // with those that wait their turn
)

// A Pool renews documents by name when they are asked for. Anyone can make a
// proxy ask for any name, so all its work and memory are bounded.
type Pool[D any] struct {
	options      *Options
	origin       func(name string) *Origin[D]
	hits, misses *lru.Cache[string, answer[D]] // apart, so that misses evict no document
	slots        chan struct{}

	mu      sync.Mutex
	flights map[string]*flight[D]
	status  Status
	busy    busyError // it holds for every name
}

// An answer holds a copy, which may have expired, or else an error.
type answer[D any] struct {
	copy  *Copy[D]
	err   error
	until time.Time // when to ask again
}

// A flight is the one query for a name, shared by all who wait for it.
type flight[D any] struct {
	waiters int
	cancel  context.CancelFunc
	landed  chan struct{} // closed once answer is set
	once    sync.Once
	answer  answer[D]
}

func (f *flight[D]) land(a answer[D]) {
	f.once.Do(func() {
		f.answer = a
		close(f.landed)
	})
}

// NewPool remembers size documents, and as many misses.
func NewPool[D any](options *Options, size int, origin func(name string) *Origin[D]) (p *Pool[D], err error) {
	p = &Pool[D]{options: options, origin: origin, slots: make(chan struct{}, maxQueries), flights: map[string]*flight[D]{}}
	if p.hits, err = lru.New[string, answer[D]](size); err == nil {
		p.misses, err = lru.New[string, answer[D]](size)
	}
	return p, err
}

// Get returns the best copy for a name, which may have expired, or else why
// there is none.
func (p *Pool[D]) Get(ctx context.Context, name string) (*Copy[D], error) {
	held, fresh := p.remembered(name)
	if !fresh {
		if a, err := p.await(ctx, strings.Clone(name)); err == nil {
			held = a
		} else if held.copy == nil {
			return nil, err
		}
	}
	return held.copy, held.err
}

func (p *Pool[D]) remembered(name string) (a answer[D], fresh bool) {
	a, ok := p.hits.Get(name)
	if !ok {
		a, ok = p.misses.Get(name)
	}
	return a, ok && p.options.Now().Before(a.until)
}

func (p *Pool[D]) await(ctx context.Context, name string) (answer[D], error) {
	f, err := p.join(ctx, name)
	if err != nil {
		return answer[D]{}, err
	}
	select {
	case <-f.landed: // it may fly on behind a stale copy, for the next caller
		return f.answer, nil
	case <-ctx.Done():
		p.mu.Lock()
		defer p.mu.Unlock()
		if f.waiters--; f.waiters == 0 && !p.hits.Contains(name) {
			f.cancel()
			p.forget(name, f)
		}
		return answer[D]{}, ctx.Err()
	}
}

func (p *Pool[D]) join(ctx context.Context, name string) (*flight[D], error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f := p.flights[name]
	switch {
	case f != nil:
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case len(p.flights) == maxFlights:
		return nil, errors.New("more than the limit of 1,024 queries are waiting")
	default:
		f = &flight[D]{landed: make(chan struct{})}
		// It is shared, so it outlives its first caller.
		ctx, f.cancel = context.WithCancel(context.WithoutCancel(ctx)) //nolint:gosec // fly calls it
		p.flights[name] = f
		go p.fly(ctx, name, f)
	}
	f.waiters++
	return f, nil
}

func (p *Pool[D]) forget(name string, f *flight[D]) {
	if p.flights[name] == f {
		delete(p.flights, name)
	}
}

func (p *Pool[D]) fly(ctx context.Context, name string, f *flight[D]) {
	defer f.cancel()
	result, fresh := p.remembered(name)
	if !fresh { // else another flight has landed since the caller looked
		result = p.renew(ctx, name, result.copy, f)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if !fresh && ctx.Err() == nil { // an abandoned query says nothing of the name
		into, from := p.hits, p.misses
		if result.copy == nil {
			into, from = from, into
		}
		into.Add(name, result)
		from.Remove(name)
	}
	p.forget(name, f)
	f.land(result)
}

func (p *Pool[D]) renew(ctx context.Context, name string, held *Copy[D], f *flight[D]) answer[D] {
	o := p.origin(name)
	var cacheErr error
	if held == nil {
		held, cacheErr = o.validCache(ctx)
		o.announce(nil, held)
	}
	if held != nil && held.Check(o.Now()) == nil {
		defer time.AfterFunc(patience, func() { f.land(answer[D]{copy: held}) }).Stop()
	}
	next, err := p.query(ctx, o, held)
	o.announce(held, next)
	if ctx.Err() == nil {
		p.record(name, next, err)
	}
	switch {
	case err == nil:
		return answer[D]{copy: next, until: o.Now().Add(o.interval(next))}
	case errors.Is(err, ErrNotFound):
		_ = o.changeCache(cacheFile.remove) // it logs a failure
		return answer[D]{err: err, until: o.Now().Add(o.floor())}
	case next != nil:
		return answer[D]{copy: next, until: o.Now().Add(o.retry())}
	}
	return answer[D]{err: withCacheError(err, cacheErr), until: o.Now().Add(o.retry())}
}

// query has one Timeout for its wait, the download and the verification.
func (p *Pool[D]) query(ctx context.Context, o *Origin[D], held *Copy[D]) (*Copy[D], error) {
	ctx, cancel := context.WithTimeoutCause(ctx, o.Timeout, fmt.Errorf("no answer within %s (timeout)", o.Timeout))
	defer cancel()
	select {
	case p.slots <- struct{}{}:
		defer func() { <-p.slots }()
		p.mu.Lock()
		busy := p.busy
		if p.mu.Unlock(); o.Now().Before(busy.until) {
			return held, busy
		}
		return o.renew(ctx, held)
	case <-ctx.Done():
		return held, context.Cause(ctx)
	}
}

func (p *Pool[D]) record(name string, next *Copy[D], err error) {
	if errors.Is(err, ErrNotFound) {
		err = nil
	} else if err != nil {
		p.options.Logger.Warn("metadata: the query failed", "source", p.options.Name, "entity", name, "error", err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.status.LastError = err; err == nil {
		p.status.LastSuccess = p.options.Now()
	}
	if errors.As(err, &p.busy); err == nil && next != nil {
		p.status.CacheError = next.unsaved
	}
}

// Status returns how the latest query went, and how many documents are remembered.
func (p *Pool[D]) Status() (Status, int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.status, p.hits.Len()
}
