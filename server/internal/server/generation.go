package server

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"

	"github.com/affilmap/affilmap/config"
	"github.com/affilmap/affilmap/samlmap/people"
	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/samlmap/sso/account"
	"github.com/affilmap/affilmap/server/internal/members"
	"github.com/affilmap/affilmap/server/openid"
	"github.com/affilmap/affilmap/server/sqlstore"
	"github.com/affilmap/affilmap/server/terms"
)

// A generation is all that one load of the files gave. A request sees only one.
type generation struct {
	srv       *Server
	logger    *slog.Logger
	keys      keys
	policy    *config.Policy
	files     files
	registry  members.Registry
	directory *people.Directory
	accounts  *account.Accounts
	agreement terms.Terms
	routes    *http.ServeMux
}

// readFiles needs no database. Close the generation's policy when done.
func (srv *Server) readFiles() (g *generation, err error) {
	s := srv.settings
	g = &generation{srv: srv, logger: slog.Default()}
	if g.keys, err = readKeys(s); err != nil {
		return nil, err
	}
	g.policy, err = config.Load(s.Policy, config.Options{Now: s.Now, OnDecisions: srv.metrics.CountDecisions})
	if err != nil {
		return nil, err
	}
	if g.files, err = openFiles(s, g.policy.Mapper); err != nil {
		g.policy.Close()
		return nil, err
	}
	return g, nil
}

// checkParts returns the mistake that joinParts would, and needs no open database.
func (g *generation) checkParts() error {
	trial := *g
	trial.logger = slog.New(slog.DiscardHandler)
	return trial.joinParts()
}

func (g *generation) joinParts() (err error) {
	g.srv.settings.warnOfUnwise(g.logger, g.keys.signer, g.srv.secret)
	if err := g.openDirectory(); err != nil {
		return err
	}
	if g.accounts, err = account.New(g.directory, g.makeOptions()); err != nil {
		return err
	}
	opts := g.accounts.Options()
	opts.User = g.admitUser
	return g.route(opts)
}

func (g *generation) openDirectory() (err error) {
	srv := g.srv
	g.registry = members.Registry{List: g.files.listMembers, Store: srv.db.People(), Secret: srv.secret}
	g.directory, err = people.New(people.Config{
		Store:       srv.db.People(),
		Secret:      srv.secret,
		Mapper:      g.policy.Mapper,
		Registry:    g.registry,
		Keep:        srv.settings.keepLinks(),
		Linking:     srv.settings.Linking,
		TrustEPPNOf: srv.settings.TrustEPPNOf,
		OnEvent:     srv.audit.Person,
		Now:         srv.settings.Now,
		Logger:      g.logger,
	})
	return err
}

func (g *generation) makeOptions() sso.Options {
	srv := g.srv
	return sso.Options{
		URL:            srv.settings.URL,
		Discovery:      srv.settings.Discovery,
		Key:            g.keys.signer,
		Certificate:    g.keys.certificate,
		OtherKeys:      g.keys.others,
		CookieKeys:     g.keys.cookies,
		PairwiseSecret: srv.secret,
		Mapper:         g.policy.Mapper,
		Metadata:       g.policy.Metadata,
		Registration:   g.policy.Registration,
		Store:          srv.db.Sessions(),
		OnSession:      srv.db.OnSession,
		ReplayCache:    srv.db,
		OnOutcome:      srv.metrics.CountLogin,
		OnAnswer:       srv.audit.Answer,
		Now:            srv.settings.Now,
		Logger:         g.logger,
	}
}

func (g *generation) route(opts sso.Options) error {
	proxy, rest, err := g.makeProxy(opts)
	if err != nil {
		return err
	}
	address := strings.TrimRight(opts.URL, "/")
	parsed, err := url.Parse(address)
	if err != nil {
		return fmt.Errorf("-url: %w", err)
	}
	base := parsed.EscapedPath()
	g.routes = http.NewServeMux()
	g.routes.Handle("/", rest)
	g.routes.Handle(base+"/account", g.accounts.Handler(proxy))
	g.routes.Handle(base+"/account/", g.accounts.Handler(proxy))
	g.routes.Handle("GET "+base+"/{$}", http.RedirectHandler(address+"/account", http.StatusSeeOther))
	if g.files.terms != nil {
		g.agreement = terms.Terms{Address: address + "/terms", Text: g.files.terms.Get, DB: g.srv.db}
		g.routes.Handle(base+"/terms", g.agreement.Page(proxy))
	}
	return nil
}

// makeProxy returns the proxy and its handler, which is an OpenID Provider if there are clients.
func (g *generation) makeProxy(opts sso.Options) (*sso.Proxy, http.Handler, error) {
	if g.files.clients == nil {
		opts.OnLogout = g.srv.db.OpenID().EndBrowser // the clients may come back
		proxy, err := sso.New(opts)
		return proxy, proxy, err
	}
	provider, err := openid.New(openid.Config{
		Options: opts,
		Store:   g.srv.db.OpenID(),
		Clients: g.files.findClient,
		User:    g.findUser,
		Keys:    g.keys.oidc,
		OnEvent: func(ctx context.Context, event openid.Event) {
			g.srv.metrics.CountOIDC(event)
			g.srv.audit.OIDC(ctx, event)
		},
	})
	return provider.Proxy(), provider, err
}

// finishMigration hands over what Database 1 kept by identifier. Only the members say whose it is.
func (g *generation) finishMigration(ctx context.Context) error {
	list, err := g.files.listMembers()
	if err != nil {
		return fmt.Errorf("-members: %w", err)
	}
	err = g.srv.db.FinishMigration(ctx, sqlstore.Migration{
		Members:   list.Members,
		Directory: g.directory,
		KeepTerms: g.srv.settings.keepGuestTerms(),
	})
	if err != nil {
		return fmt.Errorf("-database: %w", err)
	}
	return nil
}
