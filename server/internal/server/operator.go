package server

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/http"
	"strings"

	"github.com/affilmap/affilmap/config"
	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/samlmap/people"
	"github.com/affilmap/affilmap/server/internal/audit"
	"github.com/affilmap/affilmap/server/internal/members"
	"github.com/affilmap/affilmap/server/sqlstore"
)

// Backup writes a whole copy of the SQLite database to a new file.
func Backup(ctx context.Context, s Settings, file string) error {
	if err := sqlstore.Backup(ctx, s.Database, file); err != nil {
		return fmt.Errorf("-backup: %w", err)
	}
	return nil
}

// An operator works on a server's database from outside, while the server runs.
type operator struct {
	settings  Settings
	secret    []byte
	db        *sqlstore.DB
	audit     *audit.Log
	registry  members.Registry
	directory *people.Directory
}

// operate makes neither a database nor a secret: in the wrong folder it fails.
func operate(ctx context.Context, s Settings, work func(*operator) error) error {
	used, err := sqlstore.HasSecret(ctx, s.Database)
	if err != nil {
		return fmt.Errorf("-database: %w", err)
	}
	if !used {
		return errors.New("-database: there is no database of runproxy here; give the server's flags, in its folder")
	}
	o := &operator{settings: s}
	if o.secret, err = readSecret(s.PairwiseSecret); err != nil {
		return err
	}
	if o.db, err = openDatabase(ctx, s, sqlstore.Config{Secret: o.secret, MustExist: true}); err != nil {
		return err
	}
	defer o.db.Close()
	if o.audit, err = audit.Open(s.Audit, s.Now, slog.Default()); err != nil {
		return fmt.Errorf("-audit: %w", err)
	}
	defer o.audit.Close()
	return work(o)
}

func (o *operator) openDirectory() error {
	file, err := openMembers(o.settings, nil, slog.New(slog.DiscardHandler))
	if err != nil {
		return fmt.Errorf("-members: %w", err)
	}
	o.registry = members.Registry{List: file.Get, Store: o.db.People(), Secret: o.secret}
	return o.useRegistry(o.registry)
}

func (o *operator) useRegistry(registry people.Registry) (err error) {
	o.directory, err = people.New(people.Config{
		Store:    o.db.People(),
		Secret:   o.secret,
		Registry: registry,
		Keep:     o.settings.keepLinks(),
		OnEvent:  o.audit.Person,
		Now:      o.settings.Now,
	})
	return err
}

// A target is whom the operator has named.
type target struct {
	// userIDs has several if an identifier has led to several people.
	userIDs []string
	// identifiers has the one that was given, if any.
	identifiers []identifier.ID
}

// findTarget reads an id of the members file, an identifier, a sub or an ID.
func (o *operator) findTarget(ctx context.Context, user string) (target, error) {
	derived, err := o.registry.ResolveOddID(ctx, user)
	if err != nil {
		return target{}, err
	}
	if derived != "" {
		return target{userIDs: []string{derived}}, nil
	}
	if isIdentifier(user) {
		return o.findByIdentifier(ctx, user)
	}
	userID, scope, isSub := strings.Cut(user, "@")
	if isSub {
		// An address or an ePPN must not be taken for the sub of the member with its first part.
		if err := o.checkScope(scope); err != nil {
			return target{}, err
		}
	}
	return target{userIDs: []string{userID}}, nil
}

func isIdentifier(user string) bool { return strings.Contains(user, ":") }

func (o *operator) findByIdentifier(ctx context.Context, text string) (target, error) {
	var id identifier.ID
	if err := id.UnmarshalText([]byte(text)); err != nil {
		return target{}, err
	}
	userIDs, err := o.directory.Lookup(ctx, id)
	if err != nil {
		return target{}, err
	}
	if len(userIDs) == 0 { // perhaps a guest whose last login came before the upgrade
		userIDs = []string{people.DeriveID(o.secret, id)}
	}
	return target{userIDs: userIDs, identifiers: []identifier.ID{id}}, nil
}

func (o *operator) checkScope(scope string) error {
	offline := &http.Client{Transport: noNetwork{}}
	quiet := slog.New(slog.DiscardHandler)
	policy, err := config.Load(o.settings.Policy, config.Options{ReadOnly: true, Client: offline, Logger: quiet})
	if err != nil {
		return fmt.Errorf("-policy, for the scope of a sub: %w", err)
	}
	defer policy.Close()
	ours := findSubScope(policy)
	if !strings.EqualFold(scope, ours) {
		return fmt.Errorf("a sub ends in @%s; give an identifier with its kind, as in eppn:ada@example.org", ours)
	}
	return nil
}

// findSubScope returns the community's first scope, which every policy has.
func findSubScope(policy *config.Policy) string { return policy.Mapper.MetadataScopes()[0].Value }

// noNetwork keeps a policy from fetching its metadata.
type noNetwork struct{}

func (noNetwork) RoundTrip(*http.Request) (*http.Response, error) { return nil, fs.ErrClosed }

func errNobody(user string) error {
	const hint = "give a member's id, an ID, a sub, or an identifier such as subject-id:ada@example.org"
	return fmt.Errorf("nobody is known as %.200q; %s", user, hint)
}
