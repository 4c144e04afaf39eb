package sqlstore

import (
	"context"
	"time"

	"github.com/affilmap/affilmap/server/openid"
)

// OpenID is for openid.Config.Store.
func (db *DB) OpenID() openid.Store { return grants{db: db} }

// grants keeps each grant as a record whose version is its Uses.
type grants struct{ db *DB }

func (g grants) Add(ctx context.Context, grant openid.Grant) error {
	var owners []key
	if grant.Person != "" {
		owners = append(owners, personKey(grant.Person))
	}
	if grant.Browser != "" {
		owners = append(owners, keyOf(byBrowser, grant.Browser))
	}
	k := keyOf(kindGrant, grant.ID)
	r := record{data: grant.Data, version: int64(grant.Uses), expires: grant.Expires.UnixMilli()}
	return g.db.transact(ctx, func(ctx context.Context, t table) error {
		if err := t.put(ctx, k, r); err != nil {
			return err
		}
		return t.own(ctx, k, owners...)
	})
}

func (g grants) Get(ctx context.Context, id string) (openid.Grant, bool, error) {
	r, found, err := g.db.get(ctx, keyOf(kindGrant, id))
	if !found {
		return openid.Grant{}, false, err
	}
	return openid.Grant{ID: id, Uses: int(r.version), Data: r.data, Expires: time.UnixMilli(r.expires)}, true, nil
}

const useGrant = `UPDATE records SET version = version + 1, expires = $1
	WHERE id = $2 AND version = $3 AND expires >= $4`

func (g grants) Use(ctx context.Context, id string, uses int, expires time.Time) (bool, error) {
	var rows int64
	err := g.db.run(ctx, func(ctx context.Context, t table) (err error) {
		rows, err = t.exec(ctx, useGrant, expires.UnixMilli(), t.id(keyOf(kindGrant, id)), uses, t.now)
		return err
	})
	return rows == 1, err
}

func (g grants) End(ctx context.Context, id string) error {
	return g.db.run(ctx, func(ctx context.Context, t table) error {
		return t.remove(ctx, keyOf(kindGrant, id))
	})
}

func (g grants) EndBrowser(ctx context.Context, browser string) error {
	return g.db.run(ctx, func(ctx context.Context, t table) error {
		_, err := t.removeOwned(ctx, keyOf(byBrowser, browser))
		return err
	})
}

const (
	deleteOthers = `DELETE FROM records WHERE id IN (SELECT id FROM record_owners AS here WHERE owner = $1
		AND NOT EXISTS (SELECT 1 FROM record_owners WHERE id = here.id AND owner = $2))`
	deleteOwn = `DELETE FROM records WHERE id IN (SELECT id FROM record_owners AS here WHERE owner = $1
		AND EXISTS (SELECT 1 FROM record_owners WHERE id = here.id AND owner = $2))`
)

func (g grants) EndOthers(ctx context.Context, browser, person string) error {
	return g.endInBrowser(ctx, deleteOthers, browser, person)
}

func (g grants) EndOwn(ctx context.Context, browser, person string) error {
	return g.endInBrowser(ctx, deleteOwn, browser, person)
}

func (g grants) endInBrowser(ctx context.Context, query, browser, person string) error {
	return g.db.run(ctx, func(ctx context.Context, t table) error {
		_, err := t.exec(ctx, query, t.id(keyOf(byBrowser, browser)), t.id(personKey(person)))
		return err
	})
}

const ownsAny = `SELECT EXISTS (SELECT 1 FROM record_owners WHERE owner = $1)`

func (g grants) HasBrowser(ctx context.Context, browser string) (has bool, err error) {
	err = g.db.run(ctx, func(ctx context.Context, t table) error {
		args := []any{t.id(keyOf(byBrowser, browser))}
		return t.scan(ctx, ownsAny, args, []any{&has}, func() error { return nil })
	})
	return has, err
}
