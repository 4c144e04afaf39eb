package metadata_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/metadata"
)

func aggregate(attributes string) string { return group(attributes, idp(idpID, "example.org")) }

func newFeed(t *testing.T, cfg metadata.FeedConfig) *metadata.Feed {
	t.Helper()
	feed, err := metadata.NewFeed(cfg)
	require.NoError(t, err)
	t.Cleanup(feed.Close)
	return feed
}

func TestFeedServesThroughEveryFault(t *testing.T) {
	t.Parallel()
	s, c := newSigner(t), &clock{}
	srv := newServer(t, body(sign(t, s, aggregate(inTwoWeeks))))
	cfg := metadata.FeedConfig{URL: srv.URL, Options: trusting(s), FetchOptions: srv.options()}
	cfg.Now, cfg.Refresh = c.now, 5*time.Millisecond
	feed := newFeed(t, cfg)
	require.NoError(t, feed.Ready(t.Context()))
	assert.Equal(t, metadata.Status{Source: srv.URL, LastSuccess: today(), ValidUntil: today().AddDate(0, 0, 14), Entities: 1}, feed.Status())

	stop := watch(t, feed)
	for want, fault := range faults(t, s, aggregate) {
		srv.serve(fault)
		eventually(t, want, func() bool { return strings.Contains(fmt.Sprint(feed.Status().LastError), want) })
	}
	srv.serve(body(gzipped(sign(t, s, group(inTwoWeeks, idp(idpID, "example.org"), idp("new", "new.example"))))))
	eventually(t, "recovery", func() bool { return feed.Status().LastError == nil })
	assert.Equal(t, "new.example", answer(t, feed, "new"))
	stop()

	srv.serve(status(http.StatusBadGateway))
	c.advance(15 * 24 * time.Hour)
	_, err := feed.Lookup(t.Context(), idpID)
	require.ErrorIs(t, err, metadata.ErrExpired)
	require.ErrorIs(t, feed.Ready(t.Context()), metadata.ErrExpired)
}

func TestFeedRestartsFromItsCache(t *testing.T) {
	t.Parallel()
	s := newSigner(t)
	good := sign(t, s, aggregate(inTwoWeeks))
	srv := newServer(t, body(good))
	cfg := metadata.FeedConfig{URL: srv.URL, Options: trusting(s), FetchOptions: srv.options()}
	cfg.CacheDir = filepath.Join(t.TempDir(), "new")
	restart := func() string {
		feed := newFeed(t, cfg)
		defer feed.Close()
		_ = feed.Ready(t.Context())
		return answer(t, feed, idpID)
	}
	require.Equal(t, "example.org", restart())
	for want, fault := range faults(t, s, aggregate) {
		srv.serve(fault)
		assert.Equal(t, "example.org", restart(), want)
	}

	files, err := filepath.Glob(filepath.Join(cfg.CacheDir, "*"))
	require.NoError(t, err)
	require.Len(t, files, 1)
	for _, damaged := range []string{"", good[:len(good)/2], strings.Replace(good, ">example.org<", ">evil.test<", 1)} {
		require.NoError(t, os.WriteFile(files[0], []byte(damaged), 0o600))
		srv.serve(status(http.StatusNotFound))
		assert.Regexp(t, "^metadata unavailable: .*404.*; and its cached copy: ", restart())
		srv.serve(body(good))
		assert.Equal(t, "example.org", restart())
		mended, err := os.ReadFile(files[0])
		require.NoError(t, err)
		assert.Equal(t, good, string(mended))
	}
}

// A transport answers without a network.
type transport http.HandlerFunc

func (f transport) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	f(w, r)
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return w.Result(), nil
}

func offline(handler http.HandlerFunc) metadata.FetchOptions {
	return metadata.FetchOptions{Client: &http.Client{Transport: transport(handler)}, Logger: slog.New(slog.DiscardHandler)}
}

func TestGoldenCacheV1(t *testing.T) {
	certs, err := metadata.ReadCertificates("../testdata/golden/signer.pem")
	require.NoError(t, err)
	trust, fetch := metadata.Options{Certs: certs, Now: today}, offline(status(http.StatusServiceUnavailable))
	fetch.CacheDir = t.TempDir()
	require.NoError(t, os.CopyFS(fetch.CacheDir, os.DirFS("../testdata/golden/cache-v1")))

	feed := newFeed(t, metadata.FeedConfig{URL: "https://federation.example/metadata.xml", Options: trust, FetchOptions: fetch})
	assert.Equal(t, "example.org", answer(t, feed, idpID))
	assert.Equal(t, "example.org", answer(t, newMDQ(t, metadata.MDQConfig{URL: "https://mdq.example", Options: trust, FetchOptions: fetch}), idpID))
}

// In a synctest bubble time is simulated, and the test fails if Close leaves a
// goroutine behind.
func TestFeedSchedule(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var down atomic.Bool
		requests := make(chan string, 100)
		feed := newFeed(t, metadata.FeedConfig{URL: "https://federation.example", Options: unsigned(), FetchOptions: offline(func(w http.ResponseWriter, r *http.Request) {
			requests <- r.Header.Get("Accept-Encoding") + " " + r.Header.Get("If-None-Match")
			switch w.Header().Set("ETag", `"1"`); {
			case down.Load():
				w.WriteHeader(http.StatusServiceUnavailable)
			case r.Header.Get("If-None-Match") == `"1"`:
				w.WriteHeader(http.StatusNotModified)
			default:
				_, _ = io.WriteString(w, aggregate(inTwoWeeks+` cacheDuration="PT20M"`))
			}
		})})
		require.Equal(t, "gzip ", <-requests)
		next := func(longest time.Duration) time.Duration {
			start := time.Now()
			require.Equal(t, `gzip "1"`, <-requests)
			synctest.Wait()
			assert.WithinRange(t, time.Now(), start.Add(longest*3/4), start.Add(longest))
			return time.Since(start)
		}
		first := next(20 * time.Minute)
		assert.NotEqual(t, first, next(20*time.Minute), "jitter")
		require.NoError(t, feed.Status().LastError)

		down.Store(true)
		for _, seconds := range []time.Duration{1200, 10, 20, 40, 80, 160, 320, 600, 600} {
			next(seconds * time.Second)
		}
		down.Store(false)
		next(10 * time.Minute)
		next(20 * time.Minute)
		assert.Equal(t, "example.org", answer(t, feed, idpID))
	})
}

func TestFeedWithoutACopyIsUnavailable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		feed := newFeed(t, metadata.FeedConfig{URL: "https://user:secret@federation.example", Options: unsigned(), //nolint:gosec // to see it hidden
			FetchOptions: offline(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })})
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := feed.Lookup(ctx, idpID)
		require.ErrorIs(t, err, metadata.ErrUnavailable)

		later := read(t, aggregate(""), unsigned())
		assert.Equal(t, "metadata unavailable: https://user:xxxxx@federation.example: the server was silent for 15s (timeout)", answer(t, metadata.Chain(feed, later), idpID))
	})
}

func TestStatusAfterAStartFromTheCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cfg := metadata.FeedConfig{URL: "https://federation.example", Options: unsigned()}
		dir := t.TempDir()
		start := func(handler http.HandlerFunc) (time.Duration, error) {
			cfg.FetchOptions = offline(handler)
			cfg.CacheDir = dir
			began, feed := time.Now(), newFeed(t, cfg)
			defer feed.Close()
			require.NoError(t, feed.Ready(t.Context()))
			return time.Since(began), feed.Status().LastError
		}
		_, err := start(body(aggregate(inTwoWeeks)))
		require.NoError(t, err)
		for range 200 {
			_, err = start(status(http.StatusBadGateway))
			require.ErrorContains(t, err, "502")
		}
		waited, err := start(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
		require.NoError(t, err, "the attempt is still running")
		assert.Equal(t, 2*time.Second, waited)
	})
}

func TestFileFeed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "metadata.xml")
	feed := newFeed(t, metadata.FeedConfig{File: path, Options: unsigned(), FetchOptions: metadata.FetchOptions{Refresh: time.Millisecond, Logger: slog.New(slog.DiscardHandler)}})
	_, err := metadata.ServiceProviders(feed).GetServiceProvider(nil, idpID)
	require.ErrorIs(t, err, metadata.ErrUnavailable)
	require.NotErrorIs(t, err, os.ErrNotExist, "crewjam would call the service unknown")

	for _, literal := range []string{"a.example", "b.example"} {
		require.NoError(t, os.WriteFile(path, []byte(idp(idpID, literal)), 0o600))
		eventually(t, literal, func() bool { return answer(t, feed, idpID) == literal })
	}
	require.NoError(t, os.Remove(path))
	eventually(t, "the loss", func() bool { return errors.Is(feed.Status().LastError, os.ErrNotExist) })
	assert.Equal(t, "b.example", answer(t, feed, idpID))
}

func TestFeedRefusesAnOversizedDownload(t *testing.T) {
	opts := unsigned()
	opts.MaxSize = 5000
	srv := newServer(t, body(gzipped(group(inTwoWeeks, strings.Repeat(" ", 1<<20)))))
	require.ErrorContains(t, newFeed(t, metadata.FeedConfig{URL: srv.URL, Options: opts, FetchOptions: srv.options()}).Ready(t.Context()), "limit of 5000 bytes")
}
