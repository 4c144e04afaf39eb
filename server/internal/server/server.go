// Package server joins the parts of runproxy into one handler, and reloads them.
package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/server/internal/audit"
	"github.com/affilmap/affilmap/server/internal/metrics"
	"github.com/affilmap/affilmap/server/sqlstore"
)

// A Server is the handler for users.
type Server struct {
	settings Settings
	metrics  *metrics.Metrics
	audit    *audit.Log
	db       *sqlstore.DB
	secret   []byte
	current  atomic.Pointer[generation]

	stopWatching context.CancelFunc
	watching     sync.WaitGroup
}

// New does not wait for the metadata: /ready says when it has come.
func New(ctx context.Context, s Settings) (*Server, error) {
	srv := &Server{settings: s, stopWatching: func() {}}
	srv.metrics = metrics.New(func() []metadata.Status { return srv.current.Load().policy.Status() })
	if err := srv.start(ctx); err != nil {
		srv.Close()
		return nil, err
	}
	ctx, srv.stopWatching = context.WithCancel(context.WithoutCancel(ctx))
	srv.watching.Go(func() { srv.watchFiles(ctx) })
	return srv, nil
}

func (srv *Server) start(ctx context.Context) (err error) {
	s := srv.settings
	if srv.audit, err = audit.Open(s.Audit, s.Now, slog.Default()); err != nil {
		return fmt.Errorf("-audit: %w", err)
	}
	// The files and settings come first: a migrated database is of no use to the earlier release.
	first, err := srv.readFiles()
	if err != nil {
		return err
	}
	srv.current.Store(first)
	if err := ensureSecret(ctx, s); err != nil {
		return err
	}
	if srv.secret, err = readSecret(s.PairwiseSecret); err != nil {
		return err
	}
	if err := first.checkParts(); err != nil {
		return err
	}
	if srv.db, err = openDatabase(ctx, s, sqlstore.Config{Secret: srv.secret}); err != nil {
		return err
	}
	if err := first.joinParts(); err != nil {
		return err
	}
	srv.logDatabaseFault(ctx)
	return first.finishMigration(ctx)
}

func openDatabase(ctx context.Context, s Settings, config sqlstore.Config) (*sqlstore.DB, error) {
	config.Address = s.Database
	config.Now = s.Now
	db, err := sqlstore.Open(ctx, config)
	if errors.Is(err, sqlstore.ErrWrongSecret) {
		return nil, fmt.Errorf("-pairwise-secret %s: %w", s.PairwiseSecret, err)
	}
	if err != nil {
		return nil, fmt.Errorf("-database: %w", err)
	}
	return db, nil
}

// logDatabaseFault is for an operator who does not watch /ready.
func (srv *Server) logDatabaseFault(ctx context.Context) {
	if err := srv.db.Check(ctx); err != nil {
		slog.Error("logins cannot be stored", "error", err)
	}
}

// watchFiles has a changed file parsed, and its warnings logged, before a user comes.
func (srv *Server) watchFiles(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	minutes := time.NewTicker(time.Minute)
	defer minutes.Stop()
	var logged string
	for {
		select {
		case <-ctx.Done():
			return
		case <-minutes.C:
			srv.logDatabaseFault(ctx)
		case <-ticker.C:
		}
		err := srv.current.Load().files.check()
		if err != nil && fmt.Sprint(err) != logged {
			slog.Error("a file is faulty, and the logins that need it get a 503", "error", err)
		}
		logged = fmt.Sprint(err)
	}
}

// Reload opens the audit record anew, and takes the files as they are now, once their
// metadata has loaded.
func (srv *Server) Reload(ctx context.Context) {
	if err := srv.audit.Reopen(); err != nil {
		slog.Error("the audit record could not be opened anew; the old file stays in use", "error", err)
	}
	err := srv.switchGeneration(ctx)
	if err != nil {
		slog.Error("reload failed; the old policy stays", "error", err)
	} else {
		slog.Info("reloaded")
	}
	srv.metrics.CountReload(err)
}

func (srv *Server) switchGeneration(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	next, err := srv.readFiles()
	if err != nil {
		return err
	}
	if err := next.joinParts(); err != nil {
		next.policy.Close()
		return err
	}
	if err := next.policy.Ready(ctx); err != nil {
		next.policy.Close()
		return err
	}
	last := srv.current.Swap(next)
	last.policy.Close() // a closed policy still answers the requests that hold it
	if before, now := findSubScope(last.policy), findSubScope(next.policy); before != now {
		slog.Warn("the community's first scope has changed, and with it every user's identifier at every service",
			"before", before, "now", now)
	}
	return nil
}

// Close stops the work in the background.
func (srv *Server) Close() {
	srv.stopWatching()
	srv.watching.Wait()
	if g := srv.current.Load(); g != nil {
		g.policy.Close()
	}
	_ = srv.db.Close() // every write has been committed
	if srv.audit != nil {
		srv.audit.Close()
	}
}

func (srv *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if r.TLS != nil {
		w.Header().Set("Strict-Transport-Security", "max-age=31536000")
	}
	srv.current.Load().routes.ServeHTTP(w, r)
}

// Certificate is for tls.Config.
func (srv *Server) Certificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	return &srv.current.Load().keys.tls, nil
}

// Status serves /metrics, and /ready, which fails while logins would.
func (srv *Server) Status() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", srv.metrics.Handler())
	mux.HandleFunc("GET /ready", func(w http.ResponseWriter, r *http.Request) {
		if err := srv.checkReady(r.Context()); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
	return mux
}

// metadataWait is how long /ready waits for a source that is still loading.
const metadataWait = 500 * time.Millisecond

func (srv *Server) checkReady(ctx context.Context) error {
	g := srv.current.Load()
	soon, cancel := context.WithTimeout(ctx, metadataWait)
	defer cancel()
	return errors.Join(g.policy.Ready(soon), srv.db.Check(ctx), g.files.check(), srv.audit.Check())
}
