package metadata

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/internal/spool"
)

// patience is how long we wait for a server when a good copy is at hand.
const patience = 2 * time.Second

// A FeedConfig needs a URL or a File, and what [Options] need.
type FeedConfig struct {
	URL  string
	File string
	Options
	FetchOptions
}

// A Feed is a [Source] that reloads a document in the background. After a
// failed refresh the last good copy serves until its validUntil.
type Feed struct {
	cfg   FeedConfig
	name  string
	cache cacheFile
	etag  string // of doc; only the refreshing goroutine uses it

	doc     atomic.Pointer[Document]
	ready   context.Context // done once the first load has ended, either way
	stop    context.CancelFunc
	running sync.WaitGroup

	mu          sync.Mutex
	lastSuccess time.Time
	lastError   error
}

// Validate returns the error that [NewFeed] would, and starts nothing.
func (cfg FeedConfig) Validate() error {
	_, err := cfg.check()
	return err
}

// check fills in the defaults, and returns the source's name for messages.
func (cfg *FeedConfig) check() (name string, err error) {
	var errs field.Errors
	name = cfg.File
	if (cfg.URL == "") == (cfg.File == "") {
		errs.Add("url", errors.New("give either a url or a file"))
	} else if cfg.URL != "" {
		name, err = checkURL(cfg.URL)
		errs.Add("url", err)
	}
	cfg.Options.check(&errs)
	cfg.FetchOptions.check(&errs)
	return name, errs.Err()
}

// NewFeed checks cfg and starts loading. Lookups wait for the first load, and
// [Feed.Ready] says how it went. Call [Feed.Close] when done.
func NewFeed(cfg FeedConfig) (*Feed, error) {
	name, err := cfg.check()
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	ready, markReady := context.WithCancel(context.Background())
	f := &Feed{cfg: cfg, name: name, cache: newCacheFile(cfg.CacheDir, cmp.Or(cfg.URL, cfg.File)), ready: ready, stop: stop}
	f.running.Go(func() { f.run(ctx, f.start(ctx, markReady)) })
	return f, nil
}

// start makes the first attempt, and turns to the cache if it fails or is slow.
func (f *Feed) start(ctx context.Context, markReady func()) error {
	defer markReady()
	attempt, ended := context.WithTimeout(ctx, patience)
	var cacheErr error
	var fallback sync.WaitGroup
	fallback.Go(func() {
		if <-attempt.Done(); f.doc.Load() != nil {
			return
		}
		var doc *Document
		if doc, cacheErr = f.cache.load(f.cfg.MaxSize, f.parser(ctx)); cacheErr == nil && f.doc.CompareAndSwap(nil, doc) {
			f.cfg.Logger.Warn("metadata: starting from the cached copy", "source", f.name)
			if errors.Is(attempt.Err(), context.DeadlineExceeded) { // else the failure is recorded first
				markReady()
			}
		}
	})
	err := f.refresh(ctx)
	ended()
	fallback.Wait()
	if err != nil {
		err = withCacheError(err, cacheErr)
	}
	return f.record(ctx, err)
}

func (f *Feed) run(ctx context.Context, lastErr error) {
	backoff := f.cfg.retry()
	for {
		wait := backoff
		if lastErr == nil {
			wait, backoff = f.cfg.interval(f.doc.Load()), f.cfg.retry()
		} else {
			backoff = min(2*backoff, 10*time.Minute, f.cfg.Refresh)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait - rand.N(wait/4+1)): //nolint:gosec // jitter, so that replicas spread out
			lastErr = f.record(ctx, f.refresh(ctx))
		}
	}
}

func (f *Feed) record(ctx context.Context, err error) error {
	if err != nil && ctx.Err() == nil {
		f.cfg.Logger.Warn("metadata: loading failed", "source", f.name, "error", err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if err == nil {
		f.lastSuccess, f.lastError = f.cfg.Now(), nil
	} else if ctx.Err() == nil || f.doc.Load() == nil {
		f.lastError = err
	}
	return err
}

func (f *Feed) parser(ctx context.Context) func(io.Reader) (*Document, error) {
	return func(r io.Reader) (*Document, error) {
		interruptible := readerFunc(func(p []byte) (int, error) {
			if err := ctx.Err(); err != nil {
				return 0, err
			}
			return r.Read(p)
		})
		if f.cfg.URL != "" {
			return f.cfg.readRemote(interruptible, &f.cfg.Options)
		}
		return read(interruptible, &f.cfg.Options)
	}
}

func (f *Feed) refresh(ctx context.Context) error {
	if f.cfg.File != "" {
		file, err := os.Open(f.cfg.File)
		if err != nil {
			return err
		}
		defer file.Close()
		if err := checkSize(file, f.cfg.MaxSize); err != nil {
			return err
		}
		return f.publish(ctx, file)
	}

	file, remove, err := spool.New()
	if err != nil {
		return err
	}
	defer remove()
	limit := 40 * f.cfg.Timeout
	timed, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("the download took more than %s (timeout)", limit))
	defer cancel()
	etag, err := f.cfg.download(timed, file, f.cfg.URL, "application/samlmetadata+xml, */*;q=0.5", f.etag, f.cfg.MaxSize)
	if errors.Is(err, errNotModified) {
		return f.doc.Load().check(f.cfg.Now())
	} else if err != nil {
		return err
	}
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return err
	}
	if err := f.publish(ctx, file); err != nil {
		return err
	}
	f.etag = etag
	return nil
}

// publish verifies the document in file, and only then swaps it in and caches it.
func (f *Feed) publish(ctx context.Context, file *os.File) error {
	doc, err := f.parser(ctx)(file)
	if err != nil {
		return err
	}
	f.doc.Store(doc)
	f.cfg.logWarnings(f.name, doc)
	if err := f.cache.save(io.NewSectionReader(file, 0, f.cfg.MaxSize)); err != nil {
		f.cfg.Logger.Warn("metadata: cannot write the cache", "source", f.name, "error", err)
	}
	return nil
}

// Ready waits for the first load. It returns nil if the feed has a valid
// document, from its source or its cache, and otherwise what lookups return.
func (f *Feed) Ready(ctx context.Context) error {
	select {
	case <-f.ready.Done():
	case <-ctx.Done():
	}
	doc := f.doc.Load()
	if doc == nil {
		return outage(f.name, cmp.Or(f.Status().LastError, ctx.Err()))
	}
	if err := doc.check(f.cfg.Now()); err != nil {
		return outage(f.name, err)
	}
	return nil
}

// Lookup implements [Source]. After the first load it never blocks.
func (f *Feed) Lookup(ctx context.Context, entityID string) (Entity, error) {
	if f.doc.Load() == nil {
		if err := f.Ready(ctx); err != nil {
			return Entity{}, err
		}
	}
	e, err := f.doc.Load().Lookup(ctx, entityID)
	if errors.Is(err, ErrExpired) {
		err = outage(f.name, err)
	}
	return e, err
}

// IdPs yields the IdPs of the current copy, if there is one.
func (f *Feed) IdPs() iter.Seq[Entity] {
	if doc := f.doc.Load(); doc != nil {
		return doc.IdPs()
	}
	return func(func(Entity) bool) {}
}

// A Status describes a [Feed], for health checks and metrics.
type Status struct {
	Source      string    // the URL or file
	LastSuccess time.Time // of a load from the source itself; zero if there was none
	LastError   error     // of the latest attempt; nil if it succeeded
	ValidUntil  time.Time // of the current copy; zero if it has none
	Entities    int       // in the current copy
}

// Status returns the feed's state now.
func (f *Feed) Status() Status {
	f.mu.Lock()
	defer f.mu.Unlock()
	s := Status{Source: f.name, LastSuccess: f.lastSuccess, LastError: f.lastError}
	if doc := f.doc.Load(); doc != nil {
		s.ValidUntil, s.Entities = doc.declared.ValidUntil, len(doc.records)
	}
	return s
}

// Close stops refreshing and waits until it has stopped. The current copy goes
// on answering until its validUntil.
func (f *Feed) Close() {
	f.stop()
	f.running.Wait()
}
