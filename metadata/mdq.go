package metadata

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"

	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/metadata/internal/scan"
)

const (
	maxEntityID = 1024 // saml-metadata §2.2.1
	maxQueries  = 64   // at once, for all entities together
)

// An MDQConfig needs a URL, and what [Options] need.
type MDQConfig struct {
	// URL is the service's base URL, without "entities/".
	URL string
	// CacheSize is how many entities are remembered, and how many misses
	// beside them. Default: 4,096.
	CacheSize int
	Options
	FetchOptions
}

// An MDQ is a [Source] that asks a Metadata Query service (draft-young-md-query
// and its SAML profile) for one entity at a time. While the service fails, an
// entity's last good answer serves until its validUntil.
type MDQ struct {
	cfg  MDQConfig
	name string
	// Anyone can make a proxy look up any name, so misses cannot evict entities.
	entities, misses *lru.Cache[string, answer]
	flights          singleflight.Group
	slots            chan struct{}
}

// An answer holds a document or an error.
type answer struct {
	doc   *Document
	etag  string
	err   error
	until time.Time // when to ask again
}

func (a answer) lookup(ctx context.Context, entityID string) (Entity, error) {
	if a.doc == nil {
		return Entity{}, a.err
	}
	return a.doc.Lookup(ctx, entityID)
}

// NewMDQ checks cfg. It makes no request.
func NewMDQ(cfg MDQConfig) (*MDQ, error) {
	var errs field.Errors
	name, err := checkURL(cfg.URL)
	if err == nil && strings.ContainsAny(cfg.URL, "?#") {
		err = errors.New("want a base URL without a query or fragment")
	}
	errs.Add("mdq", err)
	cfg.Options.check(&errs)
	cfg.FetchOptions.check(&errs)
	cfg.MaxSize = min(cfg.MaxSize, 2*scan.MaxEntitySize)
	m := &MDQ{cfg: cfg, name: name, slots: make(chan struct{}, maxQueries)}
	size := cmp.Or(cfg.CacheSize, 4096)
	if m.entities, err = lru.New[string, answer](size); err == nil {
		m.misses, err = lru.New[string, answer](size)
	}
	errs.Add("cache_size", err)
	if len(errs) > 0 {
		return nil, errs
	}
	return m, nil
}

// Lookup implements [Source]. A 404 is [ErrUnknown]; any other failure,
// a wrong signature or entityID too, is [ErrUnavailable].
func (m *MDQ) Lookup(ctx context.Context, entityID string) (Entity, error) {
	// These would ask for all entities, for another path, or by a transformed name.
	if strings.Trim(entityID, ".") == "" || entityID[0] == '{' || len(entityID) > maxEntityID {
		return Entity{}, unknown(entityID)
	}
	held, fresh := m.remembered(entityID)
	if fresh {
		return held.lookup(ctx, entityID)
	}
	// The query is shared, so it must outlive the caller that started it.
	flight := m.flights.DoChan(entityID, func() (any, error) {
		return m.renew(context.WithoutCancel(ctx), strings.Clone(entityID)), nil
	})
	var impatient <-chan time.Time
	if held.doc != nil && held.doc.check(m.cfg.Now()) == nil {
		impatient = time.After(patience)
	}
	select {
	case result := <-flight:
		held, _ = result.Val.(answer)
	case <-impatient:
	case <-ctx.Done():
		held.err = outage(m.name, ctx.Err())
	}
	return held.lookup(ctx, entityID)
}

func (m *MDQ) remembered(entityID string) (a answer, fresh bool) {
	a, ok := m.entities.Get(entityID)
	if !ok {
		a, ok = m.misses.Get(entityID)
	}
	return a, ok && m.cfg.Now().Before(a.until)
}

func (m *MDQ) renew(ctx context.Context, entityID string) answer {
	held, fresh := m.remembered(entityID)
	if fresh { // another flight landed since the caller looked
		return held
	}
	// One path segment: PathEscape would leave ":" and "+" as they are.
	address := strings.TrimSuffix(m.cfg.URL, "/") + "/entities/" + strings.ReplaceAll(url.QueryEscape(entityID), "+", "%20")
	cache := newCacheFile(m.cfg.CacheDir, address)
	parse := func(r io.Reader) (*Document, error) { return m.parse(r, entityID) }

	body, etag, err := m.query(ctx, address, held.etag)
	var doc *Document
	if err == nil {
		doc, err = parse(bytes.NewReader(body))
	}
	var cacheErr error
	wait := m.cfg.retry()
	switch {
	case err == nil:
		held, wait = answer{doc: doc, etag: etag}, m.cfg.interval(doc)
		m.cfg.logWarnings(m.name, doc)
		cacheErr = cache.save(bytes.NewReader(body))
	case errors.Is(err, errNotModified):
		wait = m.cfg.interval(held.doc)
	case errors.Is(err, errNotFound):
		held, wait = answer{err: unknown(entityID)}, min(time.Minute, m.cfg.Refresh)
		cacheErr = cache.remove()
	default:
		m.cfg.Logger.Warn("metadata: the query failed", "source", m.name, "entity", entityID, "error", err)
		if held.doc == nil {
			doc, loadErr := cache.load(m.cfg.MaxSize, parse)
			held = answer{doc: doc, err: outage(m.name, withCacheError(err, loadErr))}
		}
	}
	if cacheErr != nil {
		m.cfg.Logger.Warn("metadata: cannot write the cache", "source", m.name, "error", cacheErr)
	}

	held.until = m.cfg.Now().Add(wait)
	into, from := m.entities, m.misses
	if held.doc == nil {
		into, from = from, into
	}
	into.Add(entityID, held)
	from.Remove(entityID)
	return held
}

func (m *MDQ) query(ctx context.Context, address, oldETag string) (body []byte, etag string, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, m.cfg.Timeout, fmt.Errorf("no answer within %s (timeout)", m.cfg.Timeout))
	defer cancel()
	select {
	case m.slots <- struct{}{}:
		defer func() { <-m.slots }()
	case <-ctx.Done():
		return nil, "", context.Cause(ctx)
	}
	var buf bytes.Buffer
	etag, err = m.cfg.download(ctx, &buf, address, "application/samlmetadata+xml", oldETag, m.cfg.MaxSize)
	return buf.Bytes(), etag, err
}

// parse also checks the entityID: the service signs every entity with one key.
func (m *MDQ) parse(r io.Reader, entityID string) (*Document, error) {
	doc, err := m.cfg.readRemote(r, &m.cfg.Options)
	if err != nil {
		return nil, err
	}
	switch entities := doc.declared.Entities; {
	case len(entities) != 1:
		return nil, fmt.Errorf("the answer holds %d entities, not one", len(entities))
	case entities[0].ID != entityID:
		return nil, fmt.Errorf("the answer has the entityID %.200q, not %.200q", entities[0].ID, entityID)
	}
	return doc, nil
}
