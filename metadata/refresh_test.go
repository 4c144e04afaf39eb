package metadata_test

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/metadata"
)

// A publisher is a server and a log for a synctest bubble, whose clock starts in the year 2000.
type publisher struct {
	mu         sync.Mutex
	body, etag string
	down       bool
	requests   []http.Header
	log        strings.Builder
}

func (p *publisher) with(do func()) {
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	do()
}

func (p *publisher) publish(body, etag string) { p.with(func() { p.body, p.etag = body, etag }) }

func (p *publisher) Write(line []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.Write(line)
}

func (p *publisher) options(cacheDir string) metadata.FetchOptions {
	opts := offline(func(w http.ResponseWriter, r *http.Request) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.requests = append(p.requests, r.Header)
		switch w.Header().Set("Last-Modified", p.etag); {
		case p.down:
			w.WriteHeader(http.StatusServiceUnavailable)
		case p.etag != "" && r.Header.Get("If-Modified-Since") == p.etag:
			w.WriteHeader(http.StatusNotModified)
		default:
			_, _ = io.WriteString(w, p.body)
		}
	})
	opts.CacheDir, opts.Logger = cacheDir, slog.New(slog.NewTextHandler(p, nil))
	return opts
}

// eachKind runs a test for a feed and for an MDQ service.
func eachKind(t *testing.T, test func(t *testing.T, p *publisher, start func(metadata.FetchOptions) metadata.Source)) {
	t.Helper()
	trust := metadata.Options{InsecureUnsigned: true}
	synctest.Test(t, func(t *testing.T) {
		var last *metadata.Feed
		test(t, &publisher{}, func(opts metadata.FetchOptions) metadata.Source {
			last.Close()
			last = newFeed(t, metadata.FeedConfig{URL: "https://federation.example", Options: trust, FetchOptions: opts})
			return last
		})
	})
	synctest.Test(t, func(t *testing.T) {
		test(t, &publisher{}, func(opts metadata.FetchOptions) metadata.Source {
			return newMDQ(t, metadata.MDQConfig{URL: "https://mdq.example", Options: trust, FetchOptions: opts})
		})
	})
}

func published(created, validUntil, domain string) string {
	if created != "" {
		created = extensions(`<PublicationInfo xmlns="urn:oasis:names:tc:SAML:metadata:rpi" creationInstant="` + created + `T00:00:00Z"/>`)
	}
	return entity(idpID, `validUntil="`+validUntil+`T00:00:00Z"`, created+role(scope(domain)))
}

const day = 24 * time.Hour

func TestNeverBackwards(t *testing.T) {
	eachKind(t, func(t *testing.T, p *publisher, start func(metadata.FetchOptions) metadata.Source) {
		t.Helper()
		dir := t.TempDir()
		p.publish(published("1999-12-31", "2000-01-20", "new.example"), "")
		src := start(p.options(dir))
		next := func(created, validUntil, domain string) string {
			p.publish(published(created, validUntil, domain), "")
			time.Sleep(2 * time.Hour)
			return answer(t, src, idpID)
		}
		require.Equal(t, "new.example", answer(t, src, idpID))
		assert.Equal(t, "new.example", next("1999-12-30", "2000-01-25", "revoked.example"))
		src = start(p.options(dir))
		assert.Equal(t, "new.example", answer(t, src, idpID), "after a restart")
		assert.Equal(t, "newer.example", next("2000-01-01", "2000-01-15", "newer.example"))
		p.with(func() {
			assert.Regexp(t, "(?s)older than the one in use.*older than the one in the cache|(?s)in use.*in use", p.log.String())
			assert.NotContains(t, p.log.String(), "earlier validUntil")
		})
		assert.Equal(t, "shorter.example", next("", "2000-01-10", "shorter.example"))
		p.with(func() { assert.Contains(t, p.log.String(), "earlier validUntil") })
		assert.Equal(t, "slip.example", next("2999-01-01", "2000-01-10", "slip.example"))
		assert.Equal(t, "mended.example", next("2000-01-01", "2000-01-10", "mended.example"))
	})
}

func TestAStaleBodyUnderCurrentValidatorsDoesNotStick(t *testing.T) {
	eachKind(t, func(t *testing.T, p *publisher, start func(metadata.FetchOptions) metadata.Source) {
		t.Helper()
		old, current := published("", "2000-01-03", "old.example"), published("", "2000-01-20", "current.example")
		p.publish(old, "1")
		src := start(p.options(""))
		after := func(wait time.Duration) string {
			time.Sleep(wait)
			return answer(t, src, idpID)
		}
		after(0)
		after(2 * time.Hour)
		p.with(func() {
			assert.Equal(t, "1", p.requests[1].Get("If-Modified-Since"))
			assert.Regexp(t, `^affilmap/\S+$`, p.requests[1].Get("User-Agent"))
		})
		p.publish(old, "2")
		after(2 * time.Hour)
		after(2 * time.Hour)
		p.publish(current, "2")
		assert.Equal(t, "current.example", after(2*time.Hour))

		// Here nothing gives it away, until the copy in hand expires.
		p.publish(published("", "2000-01-30", "later.example"), "2")
		assert.Equal(t, "current.example", after(2*time.Hour))
		assert.Equal(t, "later.example", after(20*day))
	})
}

func TestAssumeValidity(t *testing.T) {
	eachKind(t, func(t *testing.T, p *publisher, start func(metadata.FetchOptions) metadata.Source) {
		t.Helper()
		p.publish(idp(idpID, "example.org"), "1")
		opts := p.options(t.TempDir())
		assert.Contains(t, answer(t, start(opts), idpID), "set assume_validity")
		opts.AssumeValidity = 7 * day
		src := start(opts)
		for range 3 {
			assert.Equal(t, "example.org", answer(t, src, idpID), "each 304 confirms it")
			time.Sleep(5 * day)
		}
		answer(t, src, idpID)
		p.with(func() { p.down = true })
		time.Sleep(6 * day)
		src = start(opts)
		assert.Equal(t, "example.org", answer(t, src, idpID), "a restart from the cache")
		time.Sleep(2 * day)
		assert.Contains(t, answer(t, src, idpID), "metadata expired: the document has no validUntil, and was last confirmed at 2000-01-1")
		assert.Contains(t, answer(t, start(opts), idpID), "metadata expired", "a restart renews nothing")
	})
}

func TestOneIdPsOwnURL(t *testing.T) {
	opts := offline(body(gzipped(gzipped(input(t, "no-valid-until.xml")))))
	opts.AssumeValidity = day
	feed := newFeed(t, metadata.FeedConfig{URL: "https://idp.example.org/metadata.xml.gz", Options: inputTrust(t), FetchOptions: opts})
	assert.Equal(t, "example.org", answer(t, feed, idpID))
	assert.Equal(t, today().Add(day), feed.Status().ValidUntil)
}

func TestAFileIsParsedWhenItChangesAndLapsesWhenItIsGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, path := &publisher{}, filepath.Join(t.TempDir(), "metadata.xml")
		cfg := metadata.FeedConfig{File: path, Options: metadata.Options{InsecureUnsigned: true}, FetchOptions: p.options(t.TempDir())}
		cfg.Refresh, cfg.MaxValidity = 6*time.Hour, 2*day
		require.NoError(t, os.WriteFile(path, []byte(group("", idp(idpID, "a.example"), idp("odd", ""))), 0o600))
		feed := newFeed(t, cfg)
		time.Sleep(3 * day)
		require.NoError(t, os.WriteFile(path, []byte(group("", idp(idpID, "b.example"))), 0o600))
		time.Sleep(3 * day)
		p.with(func() {
			assert.Equal(t, 1, strings.Count(p.log.String(), "empty-scope"))
			assert.Regexp(t, `(?s)\A[^\n]*\n[^\n]*have changed" source=\S+ removed=1 scope-added=1 scope-removed=1\n\z`, p.log.String())
		})
		require.NoError(t, os.Remove(path))
		time.Sleep(day)
		restarted := newFeed(t, cfg)
		assert.Equal(t, []string{"b.example", "b.example"}, []string{answer(t, feed, idpID), answer(t, restarted, idpID)})
		time.Sleep(day + time.Hour)
		for _, src := range []metadata.Source{feed, restarted, newFeed(t, cfg)} {
			assert.Contains(t, answer(t, src, idpID), "metadata expired")
		}
	})
}

func TestInnerDatesBringTheRefreshForward(t *testing.T) {
	for inner, want := range map[string][2]int{ // requests within 20 minutes
		idp(idpID, "example.org"):                                                 {1, 1},
		entity(idpID, `validUntil="1999-01-01T00:00:00Z"`, ""):                    {1, 1},
		entity(idpID, `validUntil="2000-01-01T00:10:00Z"`, ""):                    {6, 15},
		entity(idpID, "", `<SPSSODescriptor validUntil="2000-01-01T00:10:00Z"/>`): {6, 15},
		entity(idpID, "", `<IDPSSODescriptor cacheDuration="PT1S"/>`):             {20, 27},
	} {
		synctest.Test(t, func(t *testing.T) {
			p := &publisher{body: group(`validUntil="2000-01-20T00:00:00Z"`, inner)}
			newFeed(t, metadata.FeedConfig{URL: "https://federation.example", Options: metadata.Options{InsecureUnsigned: true}, FetchOptions: p.options("")})
			time.Sleep(20 * time.Minute)
			p.with(func() {
				assert.True(t, want[0] <= len(p.requests) && len(p.requests) <= want[1], "%d for %s", len(p.requests), inner)
			})
		})
	}
}

func TestMDQDropsWorkThatNobodyWaitsFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var hang atomic.Bool
		cfg := metadata.MDQConfig{URL: "https://mdq.example", Options: unsigned(), FetchOptions: offline(func(w http.ResponseWriter, r *http.Request) {
			if hang.Load() || !strings.HasSuffix(r.URL.Path, idpID) {
				<-r.Context().Done()
			}
			_, _ = io.WriteString(w, oneEntity(inTwoWeeks))
		})}
		cfg.CacheDir = t.TempDir()
		mdq, before := newMDQ(t, cfg), runtime.NumGoroutine()
		ctx, cancel := context.WithCancel(t.Context())
		for i := range 3000 {
			go func() { _, _ = mdq.Lookup(ctx, fmt.Sprint("junk", i)) }()
		}
		synctest.Wait()
		assert.Less(t, runtime.NumGoroutine(), before+2*1024+200, "the rest are refused at once")
		cancel()
		synctest.Wait()
		assert.Less(t, runtime.NumGoroutine(), before+50)
		start := time.Now()
		assert.Equal(t, "example.org", answer(t, mdq, idpID))
		assert.Zero(t, time.Since(start))
		assert.Equal(t, metadata.Status{Source: cfg.URL, LastSuccess: today(), Entities: 1}, mdq.Status())

		hang.Store(true)
		mdq = newMDQ(t, cfg)
		for range 2 {
			assert.Equal(t, "example.org", answer(t, mdq, idpID))
		}
		assert.Equal(t, 2*time.Second, time.Since(start), "a restart with a hanging server")
		time.Sleep(time.Minute)
		require.ErrorContains(t, mdq.Status().LastError, "timeout")
	})
}

func TestMDQMisses(t *testing.T) {
	var paths, connections []string
	empty := input(t, "mdq-empty.xml")
	srv := newServer(t, func(w http.ResponseWriter, r *http.Request) {
		if paths, connections = append(paths, r.RequestURI), append(connections, r.RemoteAddr); len(paths) < 3 {
			http.Error(w, strings.Repeat("not here ", 1000), http.StatusNotFound)
			return
		}
		_, _ = io.WriteString(w, empty)
	})
	cfg := metadata.MDQConfig{URL: srv.URL, SHA1IDs: true, Options: inputTrust(t), FetchOptions: srv.options()}
	mdq := newMDQ(t, cfg)
	for _, id := range []string{"abc", "b", "c"} {
		assert.Contains(t, answer(t, mdq, id), "unknown entity")
	}
	assert.Equal(t, "/entities/%7Bsha1%7Da9993e364706816aba3e25717850c26c9cd0d89d", paths[0])
	assert.Equal(t, []string{connections[0], connections[0], connections[0]}, connections)
	cfg.Certs = trusting(newSigner(t)).Certs
	assert.Contains(t, answer(t, newMDQ(t, cfg), "d"), "metadata unavailable", "an empty answer counts only if it verifies")
}
