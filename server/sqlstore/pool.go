package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

type engine int

const (
	engineSQLite engine = iota
	enginePostgreSQL
)

// How long a piece of work may wait for the database.
const (
	requestLimit   = 3 * time.Second // a request that meets three failures is answered within ten
	startLimit     = time.Minute
	migrationLimit = 30 * time.Minute
)

// A pool runs SQL on either engine. It knows nothing of what the rows mean.
type pool struct {
	sql      *sql.DB
	engine   engine
	prepared map[string]*sql.Stmt // by their text; fixed once Open returns

	// path and file are SQLite's, as it was opened.
	path string
	file os.FileInfo
}

// A work may be run several times, until nobody else's is in its way.
type work func(context.Context, runner) error

// prepare compiles the statements of a login once. PostgreSQL's driver does so by itself.
func (p *pool) prepare(ctx context.Context) error {
	if p.engine == enginePostgreSQL {
		return nil
	}
	p.prepared = map[string]*sql.Stmt{}
	return p.run(ctx, startLimit, func(ctx context.Context, _ runner) error {
		for _, query := range frequentQueries() {
			statement, err := p.sql.PrepareContext(ctx, query)
			if err != nil {
				return err
			}
			p.prepared[query] = statement
		}
		return nil
	})
}

// run commits each statement of do by itself.
func (p *pool) run(ctx context.Context, limit time.Duration, do work) error {
	deadline := time.Now().Add(limit)
	// SQLite never waits, and its driver would start a goroutine for each statement.
	if p.engine == enginePostgreSQL {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, deadline)
		defer cancel()
	}
	for pause := time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		err := do(ctx, runner{pool: p})
		if !isContention(err) || time.Until(deadline) < pause {
			return p.explainAccess(err)
		}
		time.Sleep(pause)
	}
}

// transact is run, but commits all of do or nothing.
func (p *pool) transact(ctx context.Context, limit time.Duration, do work) error {
	return p.run(ctx, limit, func(ctx context.Context, _ runner) error {
		// Whatever the server's default, a statement must see what was committed while it waited.
		tx, err := p.sql.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted})
		if err != nil {
			return err
		}
		defer tx.Rollback() //nolint:errcheck // it does nothing after Commit
		if err := do(ctx, runner{pool: p, tx: tx}); err != nil {
			return err
		}
		return tx.Commit()
	})
}

// explainAccess adds what SQLite leaves out: the file, and what would mend it.
func (p *pool) explainAccess(err error) error {
	file, ok := errors.AsType[*sqlite.Error](err)
	if !ok {
		return err
	}
	switch file.Code() & 0xff {
	case sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY:
		return fmt.Errorf("%w; this user must be able to write %s, its -wal and -shm files and their folder", err, p.path)
	default:
		return err
	}
}

var errBusy = errors.New("another process is reading the database")

// isContention reports whether err left nothing done, only because of another's work.
func isContention(err error) bool {
	if err == nil {
		return false
	}
	const serializationFailure, deadlockDetected = "40001", "40P01"
	if server, ok := errors.AsType[*pgconn.PgError](err); ok {
		return server.Code == serializationFailure || server.Code == deadlockDetected
	}
	if file, ok := errors.AsType[*sqlite.Error](err); ok {
		return file.Code()&0xff == sqlite3.SQLITE_BUSY // the other bits say why
	}
	return errors.Is(err, errBusy)
}

// A runner runs statements, inside a transaction or outside.
type runner struct {
	pool *pool
	tx   *sql.Tx
}

// exec returns the number of rows that the statement has changed.
func (r runner) exec(ctx context.Context, query string, args ...any) (int64, error) {
	var result sql.Result
	var err error
	switch statement := r.findPrepared(ctx, query); {
	case statement != nil:
		result, err = statement.ExecContext(ctx, args...)
	case r.tx != nil:
		result, err = r.tx.ExecContext(ctx, query, args...)
	default:
		result, err = r.pool.sql.ExecContext(ctx, query, args...)
	}
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

func (r runner) execEach(ctx context.Context, queries ...string) error {
	for _, query := range queries {
		if _, err := r.exec(ctx, query); err != nil {
			return err
		}
	}
	return nil
}

// scan calls each for every row, with the row's columns in into. each must run no SQL.
func (r runner) scan(ctx context.Context, query string, args, into []any, each func() error) error {
	var rows *sql.Rows
	var err error
	switch statement := r.findPrepared(ctx, query); {
	case statement != nil:
		rows, err = statement.QueryContext(ctx, args...)
	case r.tx != nil:
		rows, err = r.tx.QueryContext(ctx, query, args...)
	default:
		rows, err = r.pool.sql.QueryContext(ctx, query, args...)
	}
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := rows.Scan(into...); err != nil {
			return err
		}
		if err := each(); err != nil {
			return err
		}
	}
	return rows.Err()
}

// scanOne leaves into as it is if the query has no row.
func (r runner) scanOne(ctx context.Context, query string, into ...any) error {
	return r.scan(ctx, query, nil, into, func() error { return nil })
}

func (r runner) findPrepared(ctx context.Context, query string) *sql.Stmt {
	statement := r.pool.prepared[query]
	if statement == nil || r.tx == nil {
		return statement
	}
	return r.tx.StmtContext(ctx, statement)
}
