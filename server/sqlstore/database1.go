package sqlstore

import (
	"context"
	"encoding/json"
	"fmt"
)

// An item is a row of Database 1. Its data is plain text.
type item struct {
	kind    string
	name    digest
	data    string
	expires int64
}

// moveDatabase1 turns each item that has not expired into a record, and drops the old tables.
func moveDatabase1(ctx context.Context, t table) error {
	// A replica of the old release may still be writing.
	if t.pool.engine == enginePostgreSQL {
		if err := t.execEach(ctx, `LOCK TABLE items, owners`); err != nil {
			return err
		}
	}
	var last item
	for {
		items, err := readItems(ctx, t, last)
		if err != nil {
			return err
		}
		if len(items) == 0 {
			break
		}
		for _, last = range items {
			if err := moveItem(ctx, t, last); err != nil {
				return err
			}
		}
	}
	if t.pool.engine == engineSQLite {
		if err := t.execEach(ctx, markUnscrubbed); err != nil {
			return err
		}
	}
	return t.execEach(ctx, `DROP TABLE owners`, `DROP TABLE items`)
}

// readItems returns the next few items. Codes come before tokens, which replace them.
func readItems(ctx context.Context, t table, after item) (items []item, err error) {
	const query = `SELECT kind, id, data, expires FROM items WHERE (kind, id) > ($1, $2) AND expires >= $3
		ORDER BY kind, id LIMIT 500`
	var next item
	err = t.scan(ctx, query,
		[]any{after.kind, string(after.name), t.now},
		[]any{&next.kind, &next.name, &next.data, &next.expires},
		func() error {
			items = append(items, next)
			return nil
		})
	return items, err
}

func moveItem(ctx context.Context, t table, old item) error {
	r := record{data: []byte(old.data), expires: old.expires}
	switch old.kind {
	case "pairwise": // it is in secret_check
		return nil
	case "replay":
		return t.put(ctx, key{kind: kindReplay, name: old.name}, r)
	case "session":
		return moveOwned(ctx, t, old, kindSession, r)
	case "code":
		return moveOwned(ctx, t, old, kindGrant, r)
	case "token":
		r.version = 1 // its code has been used
		return moveOwned(ctx, t, old, kindGrant, r)
	case "terms":
		return moveUnsettled(ctx, t, key{kind: kindTerms, name: old.name}, r)
	case "link":
		return moveUnsettled(ctx, t, key{kind: kindOldLink, name: old.name}, r)
	}
	return fmt.Errorf("the table items has a row of the unknown kind %.40q", old.kind)
}

// moveOwned keeps an item revocable: by its identifiers, and a grant by its person too.
func moveOwned(ctx context.Context, t table, old item, kind kind, r record) error {
	var owners []key
	var name digest
	err := t.scan(ctx, `SELECT identifier FROM owners WHERE kind = $1 AND id = $2`,
		[]any{old.kind, string(old.name)}, []any{&name},
		func() error {
			owners = append(owners, key{kind: byIdentifier, name: name})
			return nil
		})
	if err != nil {
		return err
	}
	var grant struct {
		User string `json:"user"`
	}
	if kind == kindGrant && json.Unmarshal(r.data, &grant) == nil {
		owners = append(owners, personKey(grant.User))
	}
	k := key{kind: kind, name: old.name}
	if err := t.put(ctx, k, r); err != nil {
		return err
	}
	return t.own(ctx, k, owners...)
}

// unsettled owns the records of a kind whose fate depends on who is a member.
func unsettled(kind kind) key { return keyOf(byMigration, string(kind)) }

func moveUnsettled(ctx context.Context, t table, k key, r record) error {
	if err := t.put(ctx, k, r); err != nil {
		return err
	}
	return t.own(ctx, k, unsettled(k.kind))
}

// SQLite keeps the pages of dropped tables and deleted rows in its file and its log.
// The mark is set with the migration, so that a crash before the scrubbing is made good.
const (
	markUnscrubbed = `PRAGMA user_version = 1`
	markScrubbed   = `PRAGMA user_version = 0`
)

// scrub writes the file anew if it may hold plain text of Database 1.
func (p *pool) scrub(ctx context.Context) error {
	if p.engine == enginePostgreSQL { // it removes the files of a dropped table
		return nil
	}
	var unscrubbed bool
	err := p.run(ctx, startLimit, func(ctx context.Context, r runner) error {
		if err := r.scanOne(ctx, `PRAGMA user_version`, &unscrubbed); err != nil || !unscrubbed {
			return err
		}
		return r.execEach(ctx, `VACUUM`)
	})
	if err != nil || !unscrubbed {
		return err
	}
	// Only this is tried again: beside a reader, each VACUUM would add the whole database to the log.
	return p.run(ctx, requestLimit, func(ctx context.Context, r runner) error {
		var busy bool
		var logged, copied int
		if err := r.scanOne(ctx, `PRAGMA wal_checkpoint(TRUNCATE)`, &busy, &logged, &copied); err != nil {
			return err
		}
		if busy {
			return errBusy
		}
		return r.execEach(ctx, markScrubbed)
	})
}
