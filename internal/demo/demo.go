// Package demo surrounds the example proxy with a federation, home IdPs and a
// service, all on loopback and with keys made at start. It is scaffolding for
// the demo and the tests: nothing here is meant to be copied.
package demo

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/xml"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/config"
	"github.com/affilmap/affilmap/examples/proxy"
	"github.com/affilmap/affilmap/internal/signer"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

// Options vary the demo for tests. The zero Options give the demo itself.
type Options struct {
	Users     []User                   // default: Users()
	OtherIdPs []*saml.EntityDescriptor // in the federation, run by the caller
	Replicas  int                      // of the proxy, which take requests in turn; default: 1
	Refresh   string                   // the policy's refresh; default: 1h
	// Federation, if set, wraps the handler that serves the signed aggregate.
	Federation func(http.Handler) http.Handler
	Logger     *slog.Logger
}

// A Demo is running until Close.
type Demo struct {
	ServiceURL, ProxyURL string
	HomeIdP              string // the entityID of the IdP of example.org
	ProxyKeys            signer.Signer
	Policies             []*config.Policy // one for each replica

	users     []User
	traces    *traces
	transport *http.Transport
	cleanup   []func()
}

const policy = `community: {scopes: [community.example], freshness: 1d}
metadata:
  - {url: %q, certs: [signer.pem], refresh: %s, timeout: 2s}
`

// Start starts every party.
func Start(ctx context.Context, opts Options) (_ *Demo, err error) {
	opts.fill()
	d := &Demo{users: opts.Users, traces: newTraces(), transport: &http.Transport{MaxIdleConnsPerHost: 100}}
	defer func() {
		if err != nil {
			d.Close()
		}
	}()
	var keys [4]signer.Signer // of the federation, the proxy and two IdPs
	for i := range keys {
		if keys[i], err = signer.New(); err != nil {
			return nil, err
		}
	}
	d.ProxyKeys = keys[1]
	front, back := http.NewServeMux(), http.NewServeMux()
	proxyURL, serviceURL := d.serve(d.traces.follow(front)), d.serve(back)
	d.ProxyURL, d.ServiceURL = proxyURL.String(), serviceURL.String()

	homes := []*home{d.startHome("Example University", "example.org", keys[2]), d.startHome("Other Institute", "other.test", keys[3])}
	d.HomeIdP = homes[0].idp.MetadataURL.String()
	service := newService(d, serviceURL)
	federation := d.serve(opts.Federation(aggregate(keys[0], func() []*saml.EntityDescriptor {
		return append([]*saml.EntityDescriptor{homes[0].metadata(), homes[1].metadata(), service.sp.Metadata()}, opts.OtherIdPs...)
	})))
	replicas, err := d.startProxies(ctx, opts, proxyURL, federation, keys[0])
	if err != nil {
		return nil, err
	}
	var turn atomic.Uint64
	front.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		replicas[turn.Add(1)%uint64(len(replicas))].ServeHTTP(w, r)
	})

	asSP, err := d.proxyMetadata(ctx, "/sp")
	if err != nil {
		return nil, err
	}
	for _, h := range homes {
		h.trust(asSP)
	}
	asIdP, err := d.proxyMetadata(ctx, "/idp")
	if err != nil {
		return nil, err
	}
	back.Handle("/", service.handler(asIdP))
	return d, nil
}

func (opts *Options) fill() {
	if opts.Users == nil {
		opts.Users = Users()
	}
	if opts.Refresh == "" {
		opts.Refresh = "1h"
	}
	if opts.Federation == nil {
		opts.Federation = func(h http.Handler) http.Handler { return h }
	}
	if opts.Logger == nil {
		opts.Logger = slog.Default()
	}
}

// Close stops every party.
func (d *Demo) Close() {
	for _, stop := range slices.Backward(d.cleanup) {
		stop()
	}
	d.transport.CloseIdleConnections()
}

func (d *Demo) serve(handler http.Handler) url.URL {
	server := httptest.NewServer(handler) // on loopback
	d.cleanup = append(d.cleanup, server.Close)
	return url.URL{Scheme: "http", Host: server.Listener.Addr().String()}
}

func aggregate(keys signer.Signer, entities func() []*saml.EntityDescriptor) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		text, err := xml.Marshal(entities())
		if err == nil {
			text, err = keys.Sign(fmt.Appendf(nil, `<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" validUntil=%q>%s</EntitiesDescriptor>`,
				time.Now().Add(24*time.Hour).UTC().Format(time.RFC3339), text))
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		_, _ = w.Write(text)
	}
}

func (d *Demo) startProxies(ctx context.Context, opts Options, public, federation url.URL, trusted signer.Signer) ([]http.Handler, error) {
	dir, err := os.MkdirTemp("", "affilmap-demo-*")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	for name, data := range map[string][]byte{"signer.pem": trusted.CertPEM(), "policy.yaml": fmt.Appendf(nil, policy, federation.String(), opts.Refresh)} {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
			return nil, err
		}
	}
	cfg := proxy.Config{
		URL: &public, Key: d.ProxyKeys.Key, Cert: d.ProxyKeys.Cert, CookieKey: []byte(rand.Text() + rand.Text()), Logger: opts.Logger,
		Membership: func(_ context.Context, who proxy.User) (samlmap.Membership, error) {
			user, _ := d.user(who.NameID)
			return samlmap.Membership{Community: user.Community}, nil
		},
	}
	var replicas []http.Handler
	for range max(1, opts.Replicas) {
		cfg.Policy, err = config.Load(filepath.Join(dir, "policy.yaml"), config.Options{Client: d.client(), Logger: opts.Logger, OnDecisions: d.traces.record})
		if err != nil {
			return nil, err
		}
		d.Policies, d.cleanup = append(d.Policies, cfg.Policy), append(d.cleanup, cfg.Policy.Close)
		if err := cfg.Policy.Ready(ctx); err != nil {
			return nil, err
		}
		replica, err := proxy.New(cfg)
		if err != nil {
			return nil, err
		}
		replicas = append(replicas, replica)
	}
	return replicas, nil
}

func (d *Demo) client() *http.Client {
	return &http.Client{Transport: d.transport, Timeout: time.Minute}
}

// proxyMetadata fetches what the proxy serves at "/idp" or "/sp".
func (d *Demo) proxyMetadata(ctx context.Context, path string) (*metadata.Document, error) {
	page, err := d.NewBrowser().Get(ctx, d.ProxyURL+path)
	if err != nil {
		return nil, err
	}
	return metadata.Read(bytes.NewReader(page.Body), metadata.Options{InsecureUnsigned: true})
}
