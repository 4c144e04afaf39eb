// Command community is a community's own proxy, to copy and start from. It speaks SAML
// and OpenID Connect, and has people and linking, terms, attributes and a database.
// It makes no security check of its own: the parts that it joins do.
//
// It reads policy.yaml, proxy.key, proxy.pem, cookie.key, pairwise.key and wiki.secret
// from the current folder. Like all the examples, it is no part of the stable API.
package main

import (
	"bytes"
	"context"
	"crypto"
	"crypto/tls"
	"errors"
	"log"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/config"
	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/people"
	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/samlmap/sso/account"
	"github.com/affilmap/affilmap/server/openid"
	"github.com/affilmap/affilmap/server/sqlstore"
	"github.com/affilmap/affilmap/server/terms"
)

func main() {
	handler, _, err := open(context.Background(), "https://proxy.example", "https://wiki.example/callback")
	if err != nil {
		log.Fatal(err)
	}
	// A web server in front does the TLS.
	web := &http.Server{Addr: "127.0.0.1:8080", Handler: handler, ReadTimeout: 30 * time.Second}
	log.Fatal(web.ListenAndServe())
}

// listMembers stands for the community's own registry, which implements people.Registry.
func listMembers() (people.Registry, error) {
	ada, err := identifier.New(identifier.SubjectID, "ada@uni.example")
	if err != nil {
		return nil, err
	}
	return people.NewRegistry(people.Member{
		ID:          "17",
		Identifiers: []identifier.ID{ada},
		Membership: samlmap.Membership{
			Community:    []string{"member"},
			Entitlements: []string{"urn:example:community.example:group:editors"},
			Profile:      samlmap.Profile{Username: "ada"},
		},
	})
}

func readTerms() (terms.Text, error) {
	return terms.Parse("This community's services are for research and education.")
}

// open reads the files, and returns the proxy and a function that closes it.
func open(ctx context.Context, url, wikiCallback string) (http.Handler, func(), error) {
	pair, keyErr := tls.LoadX509KeyPair("proxy.pem", "proxy.key")
	cookieKey, cookieErr := os.ReadFile("cookie.key")
	secret, secretErr := os.ReadFile("pairwise.key")
	wikiSecret, wikiErr := os.ReadFile("wiki.secret")
	if err := errors.Join(keyErr, cookieErr, secretErr, wikiErr); err != nil {
		return nil, nil, err
	}
	secret = bytes.TrimRight(secret, "\r\n") // an editor's line end must change no identifier
	policy, policyErr := config.Load("policy.yaml", config.Options{})
	db, dbErr := sqlstore.Open(ctx, sqlstore.Config{Address: "community.db", Secret: secret})
	closeAll := func() {
		policy.Close()
		_ = db.Close() // every write has been committed
	}
	if err := errors.Join(policyErr, dbErr); err != nil {
		return nil, closeAll, err
	}
	key, _ := pair.PrivateKey.(crypto.Signer) // as every key of crypto/tls is
	opts := sso.Options{
		URL: url, Key: key, Certificate: pair.Leaf, CookieKeys: [][]byte{cookieKey}, PairwiseSecret: secret,
		Mapper: policy.Mapper, Metadata: policy.Metadata, Registration: policy.Registration,
		Store: db.Sessions(), OnSession: db.OnSession, ReplayCache: db,
	}
	wiki := openid.Client{
		ID: "wiki", Secret: strings.TrimSpace(string(wikiSecret)), RedirectURIs: []string{wikiCallback},
		RefreshTokens: true,
	}
	handler, err := join(opts, db, wiki)
	return handler, closeAll, err
}

// join puts the parts together.
func join(opts sso.Options, db *sqlstore.DB, wiki openid.Client) (http.Handler, error) {
	// People: whose login it is, and the page on which users link their organisations.
	members, err := listMembers()
	if err != nil {
		return nil, err
	}
	directory, err := people.New(people.Config{
		Store: db.People(), Secret: opts.PairwiseSecret, Mapper: opts.Mapper, Registry: members, Linking: true,
	})
	if err != nil {
		return nil, err
	}
	accounts, err := account.New(directory, opts)
	if err != nil {
		return nil, err
	}

	// SAML, with the terms as a detour.
	agreement := terms.Terms{Address: opts.URL + "/terms", Text: readTerms, DB: db}
	opts = accounts.Options()
	opts.User = func(ctx context.Context, s sso.Session, _ *saml.IdpAuthnRequest) (sso.User, error) {
		user, err := accounts.User(ctx, s.Identity, s.Login)
		if err != nil {
			return sso.User{}, err
		}
		return user, agreement.Check(ctx, user.ID, time.Time{})
	}

	// OpenID Connect, behind the same login.
	clients, err := openid.StaticClients(wiki)
	if err != nil {
		return nil, err
	}
	provider, err := openid.New(openid.Config{Options: opts, Store: db.OpenID(), Clients: clients, User: accounts.User})
	if err != nil {
		return nil, err
	}
	proxy := provider.Proxy()

	mux := http.NewServeMux()
	mux.Handle("/", provider) // it passes the proxy's own paths on
	mux.Handle("/account", accounts.Handler(proxy))
	mux.Handle("/account/", accounts.Handler(proxy))
	mux.Handle("/terms", agreement.Page(proxy))
	return mux, nil
}
