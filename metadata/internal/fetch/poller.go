package fetch

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"
)

// A Poller renews one document in the background, until Close.
type Poller[D any] struct {
	origin  Origin[D]
	current atomic.Pointer[Copy[D]]
	ready   context.Context // done once the first load has ended, either way
	stop    context.CancelFunc
	running sync.WaitGroup

	mu     sync.Mutex
	status Status
}

// Poll starts loading.
func Poll[D any](origin Origin[D]) *Poller[D] {
	ctx, stop := context.WithCancel(context.Background()) //nolint:gosec // Close calls it
	ready, markReady := context.WithCancel(context.Background())
	p := &Poller[D]{origin: origin, ready: ready, stop: stop}
	p.running.Go(func() { p.run(ctx, p.start(ctx, markReady)) })
	return p
}

// start makes the first attempt, and turns to the cache if it fails or is slow.
func (p *Poller[D]) start(ctx context.Context, markReady func()) error {
	defer markReady()
	attempt, ended := context.WithTimeout(ctx, patience)
	var cacheErr error
	var fallback sync.WaitGroup
	fallback.Go(func() {
		if <-attempt.Done(); p.current.Load() != nil {
			return
		}
		var cached *Copy[D]
		if cached, cacheErr = p.origin.validCache(ctx); cacheErr == nil && p.current.CompareAndSwap(nil, cached) {
			p.origin.Logger.Warn("metadata: starting from the cached copy", "source", p.origin.Name)
			p.origin.announce(nil, cached)
			if errors.Is(attempt.Err(), context.DeadlineExceeded) { // else the failure is recorded first
				markReady()
			}
		}
	})
	err := p.refresh(ctx)
	ended()
	fallback.Wait()
	if err != nil {
		err = withCacheError(err, cacheErr)
	}
	return p.record(ctx, err)
}

func (p *Poller[D]) run(ctx context.Context, lastErr error) {
	backoff := p.origin.retry()
	for {
		wait := backoff
		if lastErr == nil {
			wait, backoff = p.origin.interval(p.current.Load()), p.origin.retry()
		} else {
			backoff = min(2*backoff, 10*time.Minute, p.origin.Refresh)
		}
		wait -= rand.N(wait/4 + 1) //nolint:gosec // jitter, so that replicas spread out
		if busy := (busyError{}); errors.As(lastErr, &busy) {
			wait = max(wait, busy.until.Sub(p.origin.Now()))
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
			lastErr = p.record(ctx, p.refresh(ctx))
		}
	}
}

func (p *Poller[D]) refresh(ctx context.Context) error {
	next, err := p.origin.renew(ctx, p.current.Load())
	if closing := err != nil && ctx.Err() != nil; next != nil && !closing {
		p.origin.announce(p.current.Swap(next), next)
	}
	return err
}

func (p *Poller[D]) record(ctx context.Context, err error) error {
	if err != nil && ctx.Err() == nil {
		p.origin.Logger.Warn("metadata: loading failed", "source", p.origin.Name, "error", err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if err == nil {
		p.status = Status{LastSuccess: p.origin.Now()}
	} else if ctx.Err() == nil || p.current.Load() == nil {
		p.status.LastError = err
	}
	return err
}

// Wait returns when the first load has ended, or ctx has.
func (p *Poller[D]) Wait(ctx context.Context) {
	select {
	case <-p.ready.Done():
	case <-ctx.Done():
	}
}

// Current returns the last good copy, which may have expired, or nil.
func (p *Poller[D]) Current() *Copy[D] { return p.current.Load() }

// Status returns the state now.
func (p *Poller[D]) Status() Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	status := p.status
	if current := p.current.Load(); current != nil {
		status.CacheError = current.unsaved
	}
	return status
}

// Close stops renewing and waits until it has stopped.
func (p *Poller[D]) Close() {
	p.stop()
	p.running.Wait()
}
