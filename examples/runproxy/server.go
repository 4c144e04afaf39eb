package main

import (
	"context"
	"crypto"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"sync/atomic"
	"time"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"

	"github.com/affilmap/affilmap/config"
	"github.com/affilmap/affilmap/examples/proxy"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap/sso"
)

// A generation is all that one load of the files gave. A request sees only one.
type generation struct {
	policy  *config.Policy
	proxy   *sso.Proxy
	tlsCert tls.Certificate
}

type server struct {
	settings settings
	metrics  *metrics
	replays  saml.AssertionReplayCache // outlives a reload; replicas need a shared one
	current  atomic.Pointer[generation]
}

// newServer does not wait for the metadata: /ready says when it has come.
func newServer(s settings) (*server, error) {
	srv := &server{settings: s, replays: samlsp.NewMemoryReplayCache(200_000)}
	srv.metrics = newMetrics(func() []metadata.Status { return srv.current.Load().policy.Status() })
	first, err := srv.load()
	srv.current.Store(first)
	return srv, err
}

func (srv *server) load() (_ *generation, err error) {
	s, g := srv.settings, &generation{}
	opts := sso.Options{URL: s.url, Discovery: s.discovery, ReplayCache: srv.replays, OnOutcome: srv.metrics.countLogin}
	pair, err := tls.LoadX509KeyPair(s.cert, s.key)
	if err != nil {
		return nil, fmt.Errorf("-cert and -key: %w", err)
	}
	opts.Key, _ = pair.PrivateKey.(crypto.Signer) // as every key of crypto/tls is
	opts.Certificate = pair.Leaf
	for _, path := range s.cookieKeys {
		secret, err := os.ReadFile(path)
		if err != nil {
			return nil, fmt.Errorf("-cookie-key: %w", err)
		}
		opts.CookieKeys = append(opts.CookieKeys, secret)
	}
	if s.tlsCert != "" || s.tlsKey != "" {
		if g.tlsCert, err = tls.LoadX509KeyPair(s.tlsCert, s.tlsKey); err != nil {
			return nil, fmt.Errorf("-tls-cert and -tls-key: %w", err)
		}
	}
	if _, err := registry(s.members).read(); err != nil {
		return nil, fmt.Errorf("-members: %w", err)
	}

	if g.policy, err = config.Load(s.policy, config.Options{OnDecisions: srv.metrics.countDecisions}); err != nil {
		return nil, err
	}
	opts.Mapper, opts.Metadata = g.policy.Mapper, g.policy.Metadata
	if g.proxy, err = proxy.New(opts, registry(s.members).find); err != nil {
		g.policy.Close()
		return nil, err
	}
	return g, nil
}

// reload takes the files as they are now, once their metadata has loaded.
func (srv *server) reload(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	next, err := srv.load()
	if err == nil {
		if err = next.policy.Ready(ctx); err != nil {
			next.policy.Close()
		}
	}
	if err != nil {
		slog.Error("reload failed; the old policy stays", "error", err)
	} else {
		srv.current.Swap(next).policy.Close() // a closed policy still answers the requests that hold it
		slog.Info("reloaded")
	}
	srv.metrics.countReload(err)
}

func (srv *server) close() { srv.current.Load().policy.Close() }

func (srv *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if r.TLS != nil {
		w.Header().Set("Strict-Transport-Security", "max-age=31536000")
	}
	srv.current.Load().proxy.ServeHTTP(w, r)
}

func (srv *server) certificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	return &srv.current.Load().tlsCert, nil
}

// status serves /metrics, and /ready, which fails while a file or a feed has no valid copy.
func (srv *server) status() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", srv.metrics.handler())
	mux.HandleFunc("GET /ready", func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), 500*time.Millisecond)
		defer cancel()
		if err := srv.current.Load().policy.Ready(ctx); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
	return mux
}
