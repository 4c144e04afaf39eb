package metadata_test

import (
	"fmt"
	"io"
	"net/http"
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

func oneEntity(attributes string) string {
	return entity(idpID, attributes, role(scope("example.org")))
}

func newMDQ(t *testing.T, cfg metadata.MDQConfig) *metadata.MDQ {
	t.Helper()
	mdq, err := metadata.NewMDQ(cfg)
	require.NoError(t, err)
	return mdq
}

func TestMDQProtocol(t *testing.T) {
	const id = "urn:a/../b c+d?e#é%2F"
	s, c := newSigner(t), &clock{}
	signed := sign(t, s, entity(id, inTwoWeeks+` cacheDuration="PT10M"`, role(scope("example.org"))))
	requests := make(chan string, 10)
	srv := newServer(t, func(w http.ResponseWriter, r *http.Request) {
		requests <- strings.Join([]string{r.RequestURI, r.Header.Get("Accept"), r.Header.Get("If-None-Match")}, " ")
		if w.Header().Set("ETag", `"1"`); r.Header.Get("If-None-Match") != "" {
			w.WriteHeader(http.StatusNotModified)
			return
		}
		_, _ = io.WriteString(w, signed)
	})
	cfg := metadata.MDQConfig{URL: srv.URL + "/base/", Options: trusting(s), FetchOptions: srv.options()}
	cfg.Now, cfg.CacheDir = c.now, t.TempDir()
	mdq := newMDQ(t, cfg)

	for range 4 {
		assert.Equal(t, "example.org", answer(t, mdq, id))
		c.advance(6 * time.Minute)
	}
	const request = "/base/entities/urn%3Aa%2F..%2Fb%20c%2Bd%3Fe%23%C3%A9%252F application/samlmetadata+xml "
	require.Len(t, requests, 2)
	assert.Equal(t, []string{request, request + `"1"`}, []string{<-requests, <-requests})
	for _, odd := range []string{"", "..", "{sha1}11d72e8cf351eb6c75c721e838f469677ab41bdb", strings.Repeat("a", 1025)} {
		assert.Contains(t, answer(t, mdq, odd), "unknown entity")
	}
	assert.Empty(t, requests)
	assert.Contains(t, answer(t, mdq, "other"), "metadata unavailable: "+cfg.URL+": the answer has the entityID")

	srv.serve(status(http.StatusServiceUnavailable))
	assert.Equal(t, "example.org", answer(t, newMDQ(t, cfg), id), "a restart during an outage")
	srv.serve(status(http.StatusNotFound))
	assert.Contains(t, answer(t, mdq, id), "unknown entity")
	srv.serve(status(http.StatusServiceUnavailable))
	assert.Contains(t, answer(t, newMDQ(t, cfg), id), "metadata unavailable", "a withdrawn entity does not come back from the cache")
}

func TestMDQServesThroughEveryFault(t *testing.T) {
	t.Parallel()
	s, c := newSigner(t), &clock{}
	srv := newServer(t, body(sign(t, s, oneEntity(inTwoWeeks))))
	cfg := metadata.MDQConfig{URL: srv.URL, Options: trusting(s), FetchOptions: srv.options()}
	cfg.Now = c.now
	mdq := newMDQ(t, cfg)
	require.Equal(t, "example.org", answer(t, mdq, idpID))

	stop := watch(t, mdq)
	for want, fault := range faults(t, s, oneEntity) {
		srv.serve(fault)
		before := srv.requests.Load()
		c.advance(2 * time.Hour)
		_, err := newMDQ(t, cfg).Lookup(t.Context(), idpID)
		require.ErrorIs(t, err, metadata.ErrUnavailable)
		require.ErrorContains(t, err, want)
		eventually(t, want, func() bool {
			c.advance(time.Second)
			return srv.requests.Load() >= before+2
		})
	}
	stop()
	srv.serve(status(http.StatusInternalServerError))
	c.advance(15 * 24 * time.Hour)
	assert.Contains(t, answer(t, mdq, idpID), "metadata expired")
}

func TestMDQAsksOnceAndRemembersWithinBounds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var requests atomic.Int64
		c := &clock{}
		mdq := newMDQ(t, metadata.MDQConfig{
			URL: "https://mdq.example", CacheSize: 4, Options: metadata.Options{InsecureUnsigned: true, Now: c.now},
			FetchOptions: offline(func(w http.ResponseWriter, r *http.Request) {
				requests.Add(1)
				if time.Sleep(time.Second); !strings.HasSuffix(r.URL.Path, idpID) {
					w.WriteHeader(http.StatusNotFound)
				}
				_, _ = io.WriteString(w, oneEntity(inTwoWeeks))
			}),
		})
		asked := func(ids ...string) int64 {
			var lookups sync.WaitGroup
			for _, id := range ids {
				for range 20 {
					lookups.Go(func() { assert.Regexp(t, "^(example.org|unknown entity)", answer(t, mdq, id)) })
				}
			}
			lookups.Wait()
			return requests.Swap(0)
		}
		assert.EqualValues(t, 2, asked(idpID, "miss"))
		assert.EqualValues(t, 0, asked(idpID, "miss"))
		c.advance(time.Minute)
		assert.EqualValues(t, 1, asked(idpID, "miss"), "a miss is remembered for a minute")
		for i := range 10 {
			asked(fmt.Sprint("junk", i))
		}
		assert.EqualValues(t, 0, asked(idpID), "misses evict no entity")
		assert.EqualValues(t, 1, asked("miss"), "but they evict each other")
	})
}
