package sqlstore

import (
	"context"
	"crypto/rand"
	"time"
)

// Check returns why a login could not be stored now. It writes more than a login does,
// since a full disk and a read-only server still answer questions.
func (db *DB) Check(ctx context.Context) error {
	probe := record{data: make([]byte, 8<<10), expires: 0} // the next sweep takes it
	return db.run(ctx, func(ctx context.Context, t table) error {
		if err := t.pool.checkFile(); err != nil {
			return err
		}
		return t.put(ctx, keyOf(kindProbe, rand.Text()), probe)
	})
}

// The second test of the expiry spares a row that was renewed while we waited for it.
const sweepBatch = `DELETE FROM records
	WHERE id IN (SELECT id FROM records WHERE expires < $1 ORDER BY expires LIMIT 500) AND expires < $1`

// sweep removes what has expired now, and counts it. It works in batches, between which
// logins have their turn. What has expired is never returned, swept or not.
func (db *DB) sweep(ctx context.Context) (removed int64, err error) {
	for ctx.Err() == nil {
		var rows int64
		began := time.Now()
		err := db.run(ctx, func(ctx context.Context, t table) (err error) {
			rows, err = t.exec(ctx, sweepBatch, t.now)
			return err
		})
		if err != nil || rows == 0 {
			return removed, err
		}
		removed += rows
		// Other processes look for SQLite's lock now and then: leave it free half of the time.
		time.Sleep(min(time.Since(began), 100*time.Millisecond))
	}
	return removed, ctx.Err()
}

func (db *DB) sweepEveryMinute(ctx context.Context) {
	ticker := time.NewTicker(time.Minute)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if _, err := db.sweep(ctx); err != nil && ctx.Err() == nil {
			db.logger.WarnContext(ctx, "expired rows stay for now", "error", err)
		}
	}
}
