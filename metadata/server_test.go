package metadata_test

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/signer"
	"github.com/affilmap/affilmap/metadata"
)

// A server is on loopback, and changes its answer when told to.
type server struct {
	*httptest.Server
	handler  atomic.Pointer[http.HandlerFunc]
	requests atomic.Int64
}

func newServer(t *testing.T, handler http.HandlerFunc) *server {
	t.Helper()
	s := &server{}
	s.serve(handler)
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.requests.Add(1)
		(*s.handler.Load())(w, r)
	}))
	t.Cleanup(s.Close)
	return s
}

func (s *server) serve(handler http.HandlerFunc) { s.handler.Store(&handler) }

func (s *server) options() metadata.FetchOptions {
	return metadata.FetchOptions{Client: s.Client(), Logger: slog.New(slog.DiscardHandler), Timeout: 3 * time.Second}
}

func body(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, text) }
}

func status(code int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
}

// faults are ways to fail, by the error that each must give. The document has
// a place for its root's attributes, and names the scope example.org.
func faults(t *testing.T, s signer.Signer, document func(attributes string) string) map[string]http.HandlerFunc {
	t.Helper()
	evil := func(attributes string) string {
		return strings.Replace(document(attributes), ">example.org<", ">evil.test<", 1)
	}
	signedEvil := sign(t, s, evil(inTwoWeeks))
	return map[string]http.HandlerFunc{
		"answered 500": status(http.StatusInternalServerError),
		"(timeout)":    func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
		"cut short: unexpected EOF": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", strconv.Itoa(len(signedEvil)+1))
			_, _ = io.WriteString(w, signedEvil)
		},
		"line 1: the document is cut short": body(signedEvil[:len(signedEvil)-5]),
		"changed after it was signed":       body(strings.Replace(sign(t, s, document(inTwoWeeks)), ">example.org<", ">evil.test<", 1)),
		"does not verify":                   body(sign(t, newSigner(t), evil(inTwoWeeks))),
		"an HTML page":                      body("<!DOCTYPE html><title>Maintenance</title>"),
		"needs a validUntil":                body(sign(t, s, evil(""))),
		"more than 31 days ahead":           body(sign(t, s, evil(`validUntil="2026-03-01T00:00:00Z"`))),
	}
}

// watch looks the IdP up without pause, and wants example.org every time.
func watch(t *testing.T, src metadata.Source) (stop func()) {
	t.Helper()
	var done atomic.Bool
	var watchers sync.WaitGroup
	for range 4 {
		watchers.Go(func() {
			for assert.Equal(t, "example.org", answer(t, src, idpID)) && !done.Load() {
				time.Sleep(200 * time.Microsecond)
			}
		})
	}
	return func() {
		done.Store(true)
		watchers.Wait()
	}
}

func eventually(t *testing.T, what string, happened func() bool) {
	t.Helper()
	require.Eventually(t, happened, time.Minute, time.Millisecond, what)
}
