package main

import (
	"errors"
	"flag"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/affilmap/affilmap/server/internal/server"
)

// options are the flags that are not the server's settings.
type options struct {
	listen, listenStatus string
	// command is the flag that does one thing and exits, or "" to serve.
	command  command
	argument string
}

type command string

const (
	commandShow   command = "show"
	commandRevoke command = "revoke"
	commandBackup command = "backup"
)

const defaultKeepLinks = 2 * 365 * 24 * time.Hour

func parseFlags() (s server.Settings, o options) {
	defineFiles(&s)
	defineKeys(&s)
	flag.StringVar(&s.URL, "url", "http://127.0.0.1:8080", "the proxy's public URL")
	flag.StringVar(&s.Discovery, "discovery", "", "the URL of a discovery service (default: the proxy's own page)")
	flag.DurationVar(&s.KeepLinks, "keep-links", defaultKeepLinks,
		"how long a person's last login at each IdP stays in the database")
	flag.BoolVar(&s.Linking, "linking", false, "let users link their accounts at several organisations")
	flag.BoolVar(&s.MemberNameID, "member-name-id", false,
		"send each member's id as a persistent NameID, whatever a service asks")
	flag.Func("trust-eppn", "the `entityID` of an IdP whose ePPN finds a member also without the lasting identifier "+
		"that came with it before; repeatable", appendTo(&s.TrustEPPNOf))
	flag.StringVar(&o.listen, "listen", "127.0.0.1:8080", "the address for users")
	flag.StringVar(&o.listenStatus, "listen-status", "127.0.0.1:8081", "the address of /ready and /metrics")
	flag.Func("show", "print what is kept of one `user`, by ID, sub or identifier, and exit", o.choose(commandShow))
	flag.Func("revoke", "end one `user`'s sessions, tokens and own links, by ID, sub or identifier, and exit",
		o.choose(commandRevoke))
	flag.Func("backup", "copy the SQLite database to a new `file`, and exit", o.choose(commandBackup))
	flag.Parse()
	if s.CookieKeys == nil {
		s.CookieKeys = []string{"cookie.key"}
	}
	if o.command != "" {
		lookBesideDatabase(s.Database, "pairwise-secret", "members", "policy")
	}
	s.Now = time.Now
	if flag.NArg() > 0 {
		slog.Warn("an argument is no flag, so it and all after it are ignored", "argument", flag.Arg(0))
	}
	return s, o
}

// lookBesideDatabase is for a script that gives a command only -database, from another
// folder. A file that no flag names, and that is not here, may be beside the database.
func lookBesideDatabase(database string, names ...string) {
	given := map[string]bool{}
	flag.Visit(func(f *flag.Flag) { given[f.Name] = true })
	for _, name := range names {
		file := flag.Lookup(name)
		beside := filepath.Join(filepath.Dir(database), file.DefValue)
		if given[name] || exists(file.DefValue) {
			continue
		}
		if exists(beside) {
			_ = file.Value.Set(beside) // any text will do
		}
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func defineFiles(s *server.Settings) {
	flag.StringVar(&s.Policy, "policy", "policy.yaml", "the policy file")
	flag.StringVar(&s.Members, "members", "members.json", "the community's members")
	flag.StringVar(&s.Clients, "clients", "", "a `file` of OpenID Connect clients (default: no OpenID Provider)")
	flag.StringVar(&s.Terms, "terms", "", "a text `file` of terms that each user must accept (default: none)")
	flag.StringVar(&s.Database, "database", "runproxy.db", "an SQLite file, or for replicas a postgres:// URL")
	flag.StringVar(&s.Audit, "audit", "",
		"a `file` for one JSON line per answer, token, link and revocation (default: a short line in the log)")
}

func defineKeys(s *server.Settings) {
	flag.StringVar(&s.Key, "key", "proxy.key", "the key that signs (PEM)")
	flag.StringVar(&s.Cert, "cert", "proxy.pem", "its certificate")
	flag.Func("other-key", "for a rollover: a PEM `file` with the next or the previous key and its certificate, "+
		"or an empty file; repeatable", appendTo(&s.OtherKeys))
	flag.Func("oidc-key", "a PEM `file` of keys for ID tokens, of which the first signs; repeatable (default: -key)",
		appendTo(&s.OIDCKeys))
	flag.Func("cookie-key", "a `file` of at least 32 random bytes; repeat it for older keys (default cookie.key)",
		appendTo(&s.CookieKeys))
	flag.StringVar(&s.PairwiseSecret, "pairwise-secret", "pairwise.key",
		"the `file` of the secret behind users' identifiers; it is made at the first start")
	flag.StringVar(&s.TLSKey, "tls-key", "", "the TLS key (default: plain HTTP)")
	flag.StringVar(&s.TLSCert, "tls-cert", "", "its certificate chain")
}

func appendTo(values *[]string) func(string) error {
	return func(value string) error {
		*values = append(*values, value)
		return nil
	}
}

func (o *options) choose(c command) func(string) error {
	return func(argument string) error {
		if o.command != "" {
			return errors.New("give only one of -show, -revoke and -backup, once")
		}
		// An empty variable in a script must not start a server.
		if argument == "" {
			return errors.New("it is empty")
		}
		o.command = c
		o.argument = argument
		return nil
	}
}
