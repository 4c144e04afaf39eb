// Command runproxy serves the example proxy from a policy file.
package main

import (
	"context"
	"crypto"
	"crypto/tls"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"time"

	"github.com/affilmap/affilmap/config"
	"github.com/affilmap/affilmap/examples/proxy"
	"github.com/affilmap/affilmap/samlmap"
)

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	policyFile := flag.String("policy", "policy.yaml", "the policy file")
	keyFile := flag.String("key", "proxy.key", "the SAML key (RSA, PEM)")
	certFile := flag.String("cert", "proxy.pem", "its certificate")
	cookieFile := flag.String("cookie-key", "cookie.key", "at least 32 random bytes, the same for every replica")
	members := flag.String("members", "members.json", "the community's members")
	listen := flag.String("listen", "127.0.0.1:8080", "the address to listen on")
	public := flag.String("url", "http://127.0.0.1:8080", "the proxy's public URL")
	flag.Parse()

	base, urlErr := url.Parse(*public)
	pair, keyErr := tls.LoadX509KeyPair(*certFile, *keyFile)
	cookieKey, cookieErr := os.ReadFile(*cookieFile)
	_, membersErr := registry(*members).membership(ctx, proxy.User{})
	if err := errors.Join(urlErr, keyErr, cookieErr, membersErr); err != nil {
		return err
	}
	policy, err := config.Load(*policyFile, config.Options{OnDecisions: logWithheld})
	if err != nil {
		return err
	}
	defer policy.Close()
	if err := policy.Ready(ctx); err != nil {
		return err
	}

	key, _ := pair.PrivateKey.(crypto.Signer) // as every key of crypto/tls is
	handler, err := proxy.New(proxy.Config{
		URL: base, Key: key, Cert: pair.Leaf, CookieKey: cookieKey,
		Policy: policy, Membership: registry(*members).membership, Logger: slog.Default(),
	})
	if err != nil {
		return err
	}
	slog.Info("listening", "idp_metadata", base.JoinPath("idp"), "sp_metadata", base.JoinPath("sp"))
	return (&http.Server{Addr: *listen, Handler: handler, ReadTimeout: time.Minute}).ListenAndServe()
}

func logWithheld(ctx context.Context, r samlmap.Report) {
	for _, d := range r.Decisions {
		if !d.Kept {
			slog.InfoContext(ctx, "withheld", "issuer", r.Issuer, "service", r.Service, "decision", d)
		}
	}
}

// A registry is a JSON file. It is read for every response, so a departure
// shows at once.
type registry string

func (path registry) membership(_ context.Context, user proxy.User) (samlmap.Membership, error) {
	data, err := os.ReadFile(string(path))
	if err != nil {
		return samlmap.Membership{}, err
	}
	var members []struct {
		proxy.User
		Community []string `json:"community"`
	}
	if err := json.Unmarshal(data, &members); err != nil {
		return samlmap.Membership{}, fmt.Errorf("%s: %w", path, err)
	}
	for _, m := range members {
		if m.User == user {
			return samlmap.Membership{Community: m.Community}, nil
		}
	}
	return samlmap.Membership{}, nil
}
