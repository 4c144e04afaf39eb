package metadata_test

import (
	"fmt"
	"io"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/metadata"
)

func TestHTTPSIsNotLeftForARedirect(t *testing.T) {
	for to, want := range map[string]string{"http": `refused a redirect from https to "http://mirror.example/`, "https": "example.org"} {
		opts := offline(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Host == "mirror.example" {
				_, _ = io.WriteString(w, oneEntity(inTwoWeeks))
			} else {
				http.Redirect(w, r, to+"://mirror.example/", http.StatusFound)
			}
		})
		assert.Contains(t, answer(t, newFeed(t, metadata.FeedConfig{URL: "https://a.example", Options: unsigned(), FetchOptions: opts}), idpID), want)
		assert.Contains(t, answer(t, newMDQ(t, metadata.MDQConfig{URL: "https://a.example", Options: unsigned(), FetchOptions: opts}), idpID), want)
	}
}

func TestRetryAfterIsObeyed(t *testing.T) {
	for _, retryAfter := range []string{"120", "Sat, 01 Jan 2000 00:02:00 GMT"} {
		eachKind(t, func(t *testing.T, _ *publisher, start func(metadata.FetchOptions) metadata.Source) {
			t.Helper()
			var requests atomic.Int64
			src := start(offline(func(w http.ResponseWriter, _ *http.Request) {
				if requests.Add(1) == 1 {
					w.Header().Set("Retry-After", retryAfter)
					w.WriteHeader(http.StatusTooManyRequests)
				}
				_, _ = io.WriteString(w, published("", "2000-01-20", "example.org"))
			}))
			for n := range 119 {
				assert.Contains(t, answer(t, src, fmt.Sprint(idpID, n)), "429 Too Many Requests")
				time.Sleep(time.Second)
			}
			assert.EqualValues(t, 1, requests.Load())
			time.Sleep(2 * time.Second)
			assert.Equal(t, "example.org", answer(t, src, idpID))
		})
	}
}

func TestTheBaseOfAnMDQService(t *testing.T) {
	for base, want := range map[string]string{"/entities/": "", "/q/entities": "/q", "/fédé/": "/f%C3%A9d%C3%A9", "/a b": "/a%20b", "/a%2Fb": "/a%2Fb"} {
		var asked string
		opts := offline(func(_ http.ResponseWriter, r *http.Request) { asked = r.URL.RequestURI() })
		answer(t, newMDQ(t, metadata.MDQConfig{URL: "https://mdq.example" + base, Options: unsigned(), FetchOptions: opts}), idpID)
		assert.Equal(t, want+"/entities/https%3A%2F%2Fidp.example.org%2Fidp", asked)
	}
}

func TestALongTimeoutDoesNotOverflow(t *testing.T) {
	for _, timeout := range []time.Duration{3650 * day, math.MaxInt64} {
		opts := offline(body(oneEntity(inTwoWeeks)))
		opts.Timeout = timeout
		assert.Equal(t, "example.org", answer(t, newFeed(t, metadata.FeedConfig{URL: "https://a.example", Options: unsigned(), FetchOptions: opts}), idpID))
	}
}

func cachedFiles(t *testing.T, dir string) []string {
	t.Helper()
	files, err := filepath.Glob(filepath.Join(dir, "*"))
	require.NoError(t, err)
	return files
}

func TestAFailedCacheWriteIsTriedAgain(t *testing.T) {
	eachKind(t, func(t *testing.T, p *publisher, start func(metadata.FetchOptions) metadata.Source) {
		t.Helper()
		dir := filepath.Join(t.TempDir(), "cache")
		require.NoError(t, os.WriteFile(dir, nil, 0o600)) // in the way
		p.publish(published("", "2000-01-20", "example.org"), "Sat, 01 Jan 2000 00:00:00 GMT")
		src := start(p.options(dir))
		status := func() string {
			require.Equal(t, "example.org", answer(t, src, idpID))
			synctest.Wait()
			return fmt.Sprintf("%+v", src.(interface{ Status() metadata.Status }).Status())
		}
		assert.Regexp(t, "LastError:<nil> .* CacheError:mkdir", status())
		for range 2 { // and after somebody has emptied the cache
			require.NoError(t, os.RemoveAll(dir))
			time.Sleep(time.Hour + time.Second)
			assert.Contains(t, status(), "CacheError:<nil>")
			assert.Len(t, cachedFiles(t, dir), 1)
		}
	})
}

func TestNoClockBackdatesACopy(t *testing.T) {
	dir := t.TempDir()
	load := func(document string, now func() time.Time) time.Time {
		opts := offline(body(document))
		opts.CacheDir, opts.AssumeValidity = dir, day
		feed := newFeed(t, metadata.FeedConfig{URL: "https://a.example", Options: metadata.Options{InsecureUnsigned: true, Now: now}, FetchOptions: opts})
		require.NoError(t, feed.Ready(t.Context()))
		info, err := os.Stat(cachedFiles(t, dir)[0])
		require.NoError(t, err)
		return info.ModTime()
	}
	past := func() time.Time { return time.Now().Add(-10 * day) }
	confirmed := load(oneEntity(""), time.Now)
	assert.Equal(t, confirmed, load(oneEntity(""), past))
	assert.Equal(t, confirmed, load(oneEntity(`ID="other"`), past))
	load(oneEntity(""), func() time.Time { return time.Now().Add(10 * day) })
	assert.WithinDuration(t, time.Now(), load(oneEntity(""), time.Now), time.Minute, "a date in the future does not stay")
}
