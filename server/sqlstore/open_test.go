package sqlstore_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/server/internal/dbtest"
	"github.com/affilmap/affilmap/server/sqlstore"
)

// tryOpen opens a database and closes it again.
func tryOpen(t *testing.T, config sqlstore.Config) error {
	t.Helper()
	db, err := sqlstore.Open(t.Context(), config)
	return errors.Join(err, db.Close())
}

func TestOpenRefuses(t *testing.T) {
	t.Chdir(t.TempDir())
	dbtest.Exec(t, "later.db", `CREATE TABLE schema_version (version INTEGER); INSERT INTO schema_version VALUES (3)`)
	require.NoError(t, os.WriteFile("notes.txt", []byte("some other file of the operator's"), 0o600))
	for address, want := range map[string]string{
		"":                                  "the address is empty",
		"later.db":                          "version 3 of the schema",
		"notes.txt":                         "not a database",
		"missing/a.db":                      "no such file",
		"mysql://u:hunter2@127.0.0.1/x":     "mysql:// is not supported",
		"postgresql://u:hunter2@/x?port=no": "invalid port",
		"user=u password=hunter2 port=no":   "invalid port",
	} {
		err := tryOpen(t, sqlstore.Config{Address: address, Secret: []byte(secret)})
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
	require.ErrorContains(t, tryOpen(t, sqlstore.Config{Address: "a.db"}), "secret is empty")
	files, err := filepath.Glob("*")
	require.NoError(t, err)
	assert.Equal(t, []string{"later.db", "notes.txt"}, files)
}

func TestANewFileIsPrivate(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a b?#%20.db")
	db, err := sqlstore.Open(t.Context(), sqlstore.Config{Address: path, Secret: []byte(secret)})
	require.NoError(t, err)
	defer db.Close()
	require.NoError(t, db.Consume("past", time.Now().Add(-time.Minute)))
	require.NoError(t, db.Consume("future", time.Now().Add(time.Minute)))
	removed, err := db.Sweep(t.Context())
	require.NoError(t, err)
	assert.EqualValues(t, 1, removed, "by the real clock")
	for _, file := range []string{path, path + "-wal"} {
		info, err := os.Stat(file)
		require.NoError(t, err)
		assert.Positive(t, info.Size())
		assert.EqualValues(t, 0o600, info.Mode().Perm())
	}
}

func TestADatabaseKeepsToItsFirstSecret(t *testing.T) {
	dbtest.Each(t, func(t *testing.T, address string) {
		t.Helper()
		hasSecret := func() bool {
			has, err := sqlstore.HasSecret(t.Context(), address)
			require.NoError(t, err)
			return has
		}
		existing := sqlstore.Config{Address: address, Secret: []byte("one"), MustExist: true}
		assert.False(t, hasSecret())
		require.ErrorContains(t, tryOpen(t, existing), "there is no database")
		assert.NoFileExists(t, address)
		assert.False(t, hasSecret())

		require.NoError(t, tryOpen(t, sqlstore.Config{Address: address, Secret: []byte("one")}))
		assert.True(t, hasSecret())
		require.ErrorIs(t, tryOpen(t, sqlstore.Config{Address: address, Secret: []byte("two")}), sqlstore.ErrWrongSecret)
		require.NoError(t, tryOpen(t, existing))

		dbtest.Exec(t, address, `DELETE FROM secret_check`)
		require.ErrorIs(t, tryOpen(t, existing), sqlstore.ErrWrongSecret, "else every guest would be a new one")
	})
}

func TestAnEmptyFileIsNoDatabase(t *testing.T) {
	path := dbtest.NewSQLite(t)
	require.NoError(t, os.WriteFile(path, nil, 0o600))
	config := sqlstore.Config{Address: path, Secret: []byte(secret), MustExist: true}
	require.ErrorContains(t, tryOpen(t, config), "there is no database")
	require.ErrorContains(t, sqlstore.Backup(t.Context(), path, path+".copy"), "there is no database")
}

func TestReplicasStartAtOnce(t *testing.T) {
	dbtest.EachKind(t, func(t *testing.T, newDatabase func(testing.TB) string) {
		t.Helper()
		for range 3 {
			address := withRepeatableRead(newDatabase(t))
			errs := atOnce(4, func(i int) error {
				return tryOpen(t, sqlstore.Config{Address: address, Secret: fmt.Append(nil, i%2)})
			})
			if errs[0] != nil { // the other secret came first
				errs = append(errs[1:], errs[0])
			}
			assert.Equal(t, "[<nil> wrong <nil> wrong]",
				strings.ReplaceAll(fmt.Sprint(errs), sqlstore.ErrWrongSecret.Error(), "wrong"))
		}
	})
}

func TestARoleWithoutCreateUsesACurrentSchema(t *testing.T) {
	address := dbtest.StartPostgreSQL(t).NewDatabase(t)
	dbtest.Exec(t, address, `REVOKE CREATE ON SCHEMA public FROM PUBLIC; CREATE ROLE humble LOGIN`)
	humble := strings.Replace(address, "test@", "humble@", 1)
	require.ErrorContains(t, tryOpen(t, sqlstore.Config{Address: humble, Secret: []byte(secret)}), "permission denied")

	newRig(t, address).exec(`GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO humble`)
	r := newRig(t, humble)
	require.NoError(t, errors.Join(fillEachKind(r)()...))
	require.NoError(t, r.Check(t.Context()))
	assert.Equal(t, 2, r.revoke("ada", "subject-id:ada@uni.example"))
}

func TestPostgreSQLsSettingsAreAnAddress(t *testing.T) {
	server := dbtest.StartPostgreSQL(t)
	address := server.NewDatabase(t)
	parsed, err := url.Parse(address)
	require.NoError(t, err)
	t.Chdir(t.TempDir())

	settings := fmt.Sprintf("host=%s user = test port=5432 dbname=%s", server.Folder, parsed.Path[1:])
	newRig(t, settings).logIn("a")
	assert.Equal(t, "a", newRig(t, address).sessions("a"))
	files, err := os.ReadDir(".")
	require.NoError(t, err)
	assert.Empty(t, files)
}

func TestAFileThatWasNamedLikeSettingsStaysInUse(t *testing.T) {
	t.Chdir(t.TempDir())
	const settings = "port=no user=u password=hunter2"
	loadGolden(t, settings, database1)
	var log bytes.Buffer
	r := &rig{T: t, address: settings}
	config := r.config()
	config.Logger = slog.New(slog.NewTextHandler(&log, nil))
	require.NoError(t, tryOpen(t, config))
	assert.Contains(t, log.String(), "move the file away")
	assert.NotContains(t, log.String(), "hunter2")
	assert.Equal(t, 1, r.count("records WHERE kind = 'terms'"))

	log.Reset()
	config.Address = "localhost=a.db"
	require.NoError(t, tryOpen(t, config))
	assert.Empty(t, log.String())
}

func TestAFileThatCannotBeOpenedIsNamed(t *testing.T) {
	folder := t.TempDir()
	_, err := sqlstore.HasSecret(t.Context(), folder)
	require.ErrorContains(t, err, "must be able to write "+folder)
}
