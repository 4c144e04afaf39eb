package sqlstore

import "context"

// ExecOnOwnConnection reaches the settings that SQLite has for each connection.
func (db *DB) ExecOnOwnConnection(ctx context.Context, query string) error {
	_, err := db.pool.sql.ExecContext(ctx, query)
	return err
}

// Sweep does now what a DB does every minute.
func (db *DB) Sweep(ctx context.Context) (removed int64, err error) { return db.sweep(ctx) }
