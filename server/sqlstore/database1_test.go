package sqlstore_test

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/server/internal/dbtest"
	"github.com/affilmap/affilmap/server/openid"
	"github.com/affilmap/affilmap/server/sqlstore"
)

// In the golden Database 1, the member 17 has accepted the terms and logged in at lab,
// then at uni. She has two sessions, two links, a code and a token.
var (
	database1, _ = filepath.Abs("../../testdata/golden/database-v1.sql")
	database2, _ = filepath.Abs("../testdata/golden/database-v2.sql")
)

const (
	goldenSession = "RBYH4DV2247KDBSHBMZAJDAVEY"
	goldenTerms   = "7b529a72e9d7bff9ff67fa141c7c591e6b71dee36376b48f97c463be297f51df"
)

func loadGolden(t *testing.T, address, file string) {
	t.Helper()
	dump, err := os.ReadFile(file)
	require.NoError(t, err)
	script := string(dump)
	if dbtest.IsPostgreSQL(address) {
		script = strings.ReplaceAll(script, " WITHOUT ROWID", "")
	}
	dbtest.Exec(t, address, script)
}

// eachDatabase1 gives a test the golden database, not yet opened.
func eachDatabase1(t *testing.T, test func(*rig)) {
	t.Helper()
	dbtest.Each(t, func(t *testing.T, address string) {
		t.Helper()
		loadGolden(t, address, database1)
		test(&rig{T: t, address: withRepeatableRead(address)})
	})
}

// oldItem is the statement by which Database 1 kept something.
func oldItem(kind, id, data string, expires time.Time) string {
	return fmt.Sprintf("INSERT INTO items VALUES ('%s', '%x', '%s', %d);",
		kind, sha256.Sum256([]byte(id)), data, expires.UnixMilli())
}

func TestDatabase1MigratesWholeWhenReplicasStartAtOnce(t *testing.T) {
	eachDatabase1(t, func(r *rig) {
		ctx := r.Context()
		script := oldItem("code", "c", `{"user":"Bob"}`, r.in(time.Minute)) +
			oldItem("code", "t", `{"user":"Bob"}`, r.in(time.Minute)) +
			oldItem("token", "t", `{"user":"Bob"}`, r.in(time.Hour)) +
			oldItem("session", "over", "x", r.in(-time.Millisecond))
		for i := range 501 {
			script += oldItem("replay", fmt.Sprint(i), "", r.now())
		}
		r.exec("BEGIN;" + script + "COMMIT")

		require.NoError(r, errors.Join(atOnce(3, func(int) error { return tryOpen(r.T, r.config()) })...))
		r.DB = r.open()
		assert.Equal(r, 10+2+501, r.count("records"))
		assert.Equal(r, 1, r.count("secret_check"))

		assert.Regexp(r, `^1\.o6ys0Pgs.{400,}Nkk7jg$`, r.sessions(goldenSession))
		assert.Equal(r, saml.ErrAssertionReplayed, r.Consume("500", r.now()))
		accepted, err := r.Terms(ctx, "17")
		require.NoError(r, err)
		at := time.Date(2026, 12, 23, 5, 49, 34, 693962592, time.UTC)
		assert.Equal(r, sqlstore.Acceptance{Version: goldenTerms, At: at}, accepted)
		for _, want := range []openid.Grant{
			{ID: "c", Uses: 0, Data: []byte(`{"user":"Bob"}`), Expires: r.in(time.Minute).Local()},
			{ID: "t", Uses: 1, Data: []byte(`{"user":"Bob"}`), Expires: r.in(time.Hour).Local()},
		} {
			got, _, err := r.OpenID().Get(ctx, want.ID)
			require.NoError(r, err)
			assert.Equal(r, want, got)
		}

		assert.Equal(r, 2, r.revoke("bob"), "his code and token")
		assert.Equal(r, 1, r.revoke("", "subject-id:ada@lab.example"), "a session")
		assert.Equal(r, 3, r.revoke("", "subject-id:ada@uni.example"), "a session, a code and a token")
	})
}

func TestAFailedMigrationChangesNothing(t *testing.T) {
	eachDatabase1(t, func(r *rig) {
		has, err := sqlstore.HasSecret(r.Context(), r.address)
		require.NoError(r, err)
		assert.True(r, has)
		wrong := r.config()
		wrong.Secret = []byte("another")
		require.ErrorIs(r, tryOpen(r.T, wrong), sqlstore.ErrWrongSecret)

		r.exec(oldItem("zebra", "a", "", r.now()))
		require.ErrorContains(r, tryOpen(r.T, r.config()), `unknown kind "zebra"`)
		r.exec(`DELETE FROM items WHERE kind = 'zebra'`)
		assert.Equal(r, []int{11, 4, 1}, []int{r.count("items"), r.count("owners"), r.count("schema_version")})

		// That release's advice for taking another secret.
		r.exec(`DELETE FROM items WHERE kind = 'pairwise'`)
		require.NoError(r, tryOpen(r.T, wrong))
		require.ErrorIs(r, tryOpen(r.T, r.config()), sqlstore.ErrWrongSecret)
	})
}

// findPlainText returns what of the golden database's text and hashes an SQLite's files still hold.
func findPlainText(t *testing.T, path string) (found []string) {
	t.Helper()
	var all string
	for _, file := range []string{path, path + "-wal"} {
		data, _ := os.ReadFile(file) // there may be no log
		all += string(data)
	}
	for _, text := range []string{
		"faculty@uni.example", "affiliate@lab.example", "ada@uni", "long gone", "grant of", "row of", "version of",
		goldenTerms, "ee07bc40d24230fe533e2a91", "fc30423ffa73ec20cd783aca",
	} {
		if strings.Contains(all, text) {
			found = append(found, text)
		}
	}
	return found
}

func TestNoPlainTextStaysInTheFile(t *testing.T) {
	r := &rig{T: t, address: dbtest.NewSQLite(t)}
	loadGolden(t, r.address, database1)
	r.exec(`PRAGMA journal_mode = WAL;` + oldItem("token", "a", strings.Repeat("long gone ", 20_000), r.now()))
	r.exec(`DELETE FROM items WHERE data LIKE 'long gone%'`)
	require.Len(t, findPlainText(t, r.address), 7)

	r.DB = r.open()
	assert.Empty(t, findPlainText(t, r.address))
	fillEachKind(r)
	assert.Empty(t, findPlainText(t, r.address))
	assert.Equal(t, 1, r.count("pragma_user_version WHERE user_version = 0"), "the next start has nothing to do")
	require.NoError(t, r.Close())

	// This is what a crash between the migration and the scrubbing leaves.
	r.exec(`CREATE TABLE items (data); INSERT INTO items VALUES ('` + strings.Repeat("long gone ", 2000) + `');
		DROP TABLE items; PRAGMA user_version = 1`)
	require.NotEmpty(t, findPlainText(t, r.address))
	r.open()
	assert.Empty(t, findPlainText(t, r.address))
}

func TestAReaderDelaysTheScrubbingAndNotTheStart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, address: dbtest.NewSQLite(t)}
		loadGolden(t, r.address, database1)
		r.exec(`PRAGMA journal_mode = WAL`)
		reader, err := dbtest.Connect(t, r.address).Conn(r.Context())
		require.NoError(t, err)
		_, err = reader.ExecContext(r.Context(), `BEGIN; SELECT * FROM items`)
		require.NoError(t, err)
		require.NoError(t, tryOpen(t, r.config()))

		_, err = reader.ExecContext(r.Context(), `ROLLBACK`)
		require.NoError(t, errors.Join(err, reader.Close()))
		r.open()
		assert.Empty(t, findPlainText(t, r.address))
	})
}

func TestNoOldTableStaysInPostgreSQL(t *testing.T) {
	address := dbtest.StartPostgreSQL(t).NewDatabase(t)
	loadGolden(t, address, database1)
	r := newRig(t, address)
	assert.Zero(t, r.count(`pg_tables WHERE tablename IN ('items', 'owners')`))
	assert.Zero(t, r.count(`records WHERE data !~ '^[A-Za-z0-9_-]+$' OR length(id) <> 32`))
}

func sizeOf(t *testing.T, path string) int64 {
	t.Helper()
	file, err := os.Stat(path)
	require.NoError(t, err)
	return file.Size()
}

// Beside a reader, SQLite cannot empty its log, so each VACUUM adds the whole database to it.
func TestAStartBesideAReaderDoesNotFillTheDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, address: dbtest.NewSQLite(t)}
		loadGolden(t, r.address, database1)
		r.exec(`PRAGMA journal_mode = WAL`)
		size := sizeOf(t, r.address)
		reader, err := dbtest.Connect(t, r.address).Conn(r.Context())
		require.NoError(t, err)
		defer reader.Close()
		_, err = reader.ExecContext(r.Context(), `BEGIN; SELECT * FROM items`)
		require.NoError(t, err)

		began := time.Now()
		r.open()
		assert.Less(t, sizeOf(t, r.address+"-wal"), 10*size, "the log of a database of %d bytes", size)
		assert.Less(t, time.Since(began), 10*time.Second, "the wait of the start")
	})
}
