// Command runproxy serves the example proxy from a policy file, with TLS, metrics
// and reloads. It is a module of its own, so that the library's users need not
// build the metrics client.
package main

import (
	"context"
	"crypto/tls"
	"errors"
	"flag"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// settings are the flags. A reload reads each of their files again.
type settings struct {
	url, discovery       string
	policy, members      string
	key, cert            string
	cookieKeys           []string
	tlsKey, tlsCert      string
	listen, listenStatus string
}

func main() {
	var s settings
	flag.StringVar(&s.url, "url", "http://127.0.0.1:8080", "the proxy's public URL")
	flag.StringVar(&s.discovery, "discovery", "", "the URL of a discovery service (default: the proxy's own page)")
	flag.StringVar(&s.policy, "policy", "policy.yaml", "the policy file")
	flag.StringVar(&s.members, "members", "members.json", "the community's members")
	flag.StringVar(&s.key, "key", "proxy.key", "the SAML key (RSA, PEM)")
	flag.StringVar(&s.cert, "cert", "proxy.pem", "its certificate")
	flag.Func("cookie-key", "a `file` of at least 32 random bytes; repeat it for older keys (default cookie.key)", func(path string) error {
		s.cookieKeys = append(s.cookieKeys, path)
		return nil
	})
	flag.StringVar(&s.tlsKey, "tls-key", "", "the TLS key (default: plain HTTP)")
	flag.StringVar(&s.tlsCert, "tls-cert", "", "its certificate chain")
	flag.StringVar(&s.listen, "listen", "127.0.0.1:8080", "the address for users")
	flag.StringVar(&s.listenStatus, "listen-status", "127.0.0.1:8081", "the address of /ready and /metrics")
	if flag.Parse(); s.cookieKeys == nil {
		s.cookieKeys = []string{"cookie.key"}
	}
	if err := run(s); err != nil {
		slog.Error("stopped", "error", err)
		os.Exit(1)
	}
}

func run(s settings) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)

	srv, err := newServer(s)
	if err != nil {
		return err
	}
	defer srv.close()
	front, err := new(net.ListenConfig).Listen(ctx, "tcp", s.listen)
	if err != nil {
		return err
	}
	if s.tlsCert != "" {
		front = tls.NewListener(front, &tls.Config{GetCertificate: srv.certificate, MinVersion: tls.VersionTLS12})
	}
	back, err := new(net.ListenConfig).Listen(ctx, "tcp", s.listenStatus)
	if err != nil {
		return err
	}
	failed := make(chan error, 2)
	users, operators := serve(front, srv, failed), serve(back, srv.status(), failed)
	slog.Info("listening", "users", front.Addr(), "status", back.Addr())

	for {
		select {
		case err := <-failed:
			return err
		case <-hangups:
			srv.reload(ctx)
		case <-ctx.Done():
			stop() // a second signal ends the process at once
			slog.Info("finishing the requests in progress")
			grace, cancel := context.WithTimeout(context.Background(), 30*time.Second)
			defer cancel()
			return errors.Join(operators.Shutdown(grace), users.Shutdown(grace))
		}
	}
}

func serve(listener net.Listener, handler http.Handler, failed chan<- error) *http.Server {
	server := &http.Server{Handler: handler, ReadTimeout: 30 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 64 << 10}
	go func() { failed <- server.Serve(listener) }()
	return server
}
