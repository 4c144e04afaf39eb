package sqlstore_test

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/samlmap/people"
	"github.com/affilmap/affilmap/samlmap/people/peopletest"
	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/server/internal/dbtest"
	"github.com/affilmap/affilmap/server/openid"
	"github.com/affilmap/affilmap/server/sqlstore"
)

func TestPeopleStore(t *testing.T) {
	dbtest.EachKind(t, func(t *testing.T, newDatabase func(testing.TB) string) {
		t.Helper()
		peopletest.TestStore(t, func(t *testing.T, now func() time.Time) people.Store {
			t.Helper()
			config := sqlstore.Config{Address: newDatabase(t), Secret: []byte(secret), Now: now}
			db, err := sqlstore.Open(t.Context(), config)
			require.NoError(t, err)
			t.Cleanup(func() { _ = db.Close() })
			return db.People()
		})
	})
}

func TestEachRecordEndsAtItsMoment(t *testing.T) {
	each(t, func(r *rig) {
		ctx, end := r.Context(), r.in(time.Hour)
		r.logIn("a", "subject-id:ada@uni.example")
		require.NoError(r, r.Consume("a", end))
		require.NoError(r, r.AcceptTerms(ctx, "a", "T", end))
		require.NoError(r, r.OpenID().Add(ctx, openid.Grant{ID: "a", Expires: end}))
		write := people.Write{Key: "a", Row: people.Row{Version: 1}, Expires: end}
		require.NoError(r, r.People().Swap(ctx, []people.Write{write}))
		countPeople := func() int {
			rows, err := r.People().Get(ctx, []people.Key{"a"})
			require.NoError(r, err)
			return len(rows)
		}

		r.pass(time.Hour - time.Millisecond)
		assert.Equal(r, 1, countPeople())

		r.pass(time.Millisecond)
		assert.Zero(r, countPeople())
		assert.Equal(r, "aTa", r.sessions("a")+r.terms("a")+r.grants("a"))
		assert.Equal(r, saml.ErrAssertionReplayed, r.Consume("a", end))

		r.pass(time.Millisecond)
		assert.Empty(r, r.sessions("a")+r.terms("a")+r.grants("a"))
		require.NoError(r, r.Consume("a", r.in(time.Hour)))
		used, err := r.OpenID().Use(ctx, "a", 0, r.in(time.Hour))
		require.NoError(r, err)
		assert.False(r, used)
	})
}

func TestSessions(t *testing.T) {
	each(t, func(r *rig) {
		r.logIn("a", "subject-id:ada@uni.example")
		r.logIn("b")
		gone, cancel := context.WithCancel(r.Context())
		cancel()
		require.NoError(r, r.Sessions().Delete(gone, "a"), "a logout finishes though the browser has gone")
		require.NoError(r, r.Sessions().Delete(r.Context(), "a"))
		data, err := r.Sessions().Get(r.Context(), "a")
		require.NoError(r, err)
		assert.Nil(r, data)
		assert.Equal(r, "b", r.sessions("b"))
		assert.Zero(r, r.count("record_owners"), "the owner goes with the session")
	})
}

func TestAGuestsTermsGoAfterTheirLastLogin(t *testing.T) {
	each(t, func(r *rig) {
		ctx := r.Context()
		require.NoError(r, r.AcceptTerms(ctx, "Member", "old", time.Time{}))
		require.NoError(r, r.AcceptTerms(ctx, "Member", "M", time.Time{}))
		require.NoError(r, r.AcceptTerms(ctx, "guest", "G", r.in(time.Hour)))
		require.NoError(r, r.AcceptTerms(ctx, "joiner", "J", r.in(time.Hour)))
		accepted, err := r.Terms(ctx, "mEMBER")
		require.NoError(r, err)
		assert.Equal(r, sqlstore.Acceptance{Version: "M", At: r.now()}, accepted)

		r.pass(time.Hour)
		require.NoError(r, r.KeepTerms(ctx, "GUEST", r.in(time.Hour)))
		require.NoError(r, r.KeepTerms(ctx, "joiner", time.Time{}))
		require.NoError(r, r.KeepTerms(ctx, "stranger", r.in(time.Hour)))
		r.pass(time.Hour)
		assert.Equal(r, "MGJ", r.terms("member")+r.terms("guest")+r.terms("joiner")+r.terms("stranger"))

		r.pass(time.Millisecond)
		require.NoError(r, r.KeepTerms(ctx, "guest", r.in(time.Hour)), "too late")
		assert.Equal(r, "MJ", r.terms("member")+r.terms("guest")+r.terms("joiner"))
	})
}

func TestGrants(t *testing.T) {
	each(t, func(r *rig) {
		ctx, store := r.Context(), r.OpenID()
		for id, browser := range map[string]string{"a": "one", "b": "one", "c": "two", "d": "", "e": ""} {
			grant := openid.Grant{ID: id, Person: "one", Browser: browser, Uses: 3, Data: []byte(id), Expires: r.now()}
			require.NoError(r, store.Add(ctx, grant))
		}
		for _, tt := range []struct {
			uses int
			want bool
		}{{2, false}, {4, false}, {3, true}, {3, false}, {4, true}} {
			used, err := store.Use(ctx, "a", tt.uses, r.in(time.Hour))
			require.NoError(r, err)
			assert.Equal(r, tt.want, used, tt.uses)
		}
		got, _, err := store.Get(ctx, "a")
		require.NoError(r, err)
		assert.Equal(r, openid.Grant{ID: "a", Uses: 5, Data: []byte("a"), Expires: r.in(time.Hour).Local()}, got)

		for browser, want := range map[string]bool{"one": true, "three": false, "": false} {
			has, err := store.HasBrowser(ctx, browser)
			require.NoError(r, err)
			assert.Equal(r, want, has, browser)
		}
		require.NoError(r, store.Add(ctx, openid.Grant{ID: "f", Person: "two", Browser: "one", Expires: r.now()}))
		require.NoError(r, store.EndOthers(ctx, "one", "one"))
		require.NoError(r, store.EndOthers(ctx, "", "two"))
		assert.Equal(r, "abcde", r.grants("a", "b", "c", "d", "e", "f"))

		require.NoError(r, store.EndBrowser(ctx, ""))
		assert.Equal(r, "abcde", r.grants("a", "b", "c", "d", "e"))
		require.NoError(r, store.EndBrowser(ctx, "one"))
		require.NoError(r, store.End(ctx, "e"))
		assert.Equal(r, "cd", r.grants("a", "b", "c", "d", "e"))
	})
}

func TestEndOwnEndsOnePersonsGrantsInOneBrowser(t *testing.T) {
	each(t, func(r *rig) {
		store := r.OpenID()
		for _, grant := range []openid.Grant{
			{ID: "a", Person: "ada", Browser: "one"},
			{ID: "b", Person: "bob", Browser: "one"},
			{ID: "c", Person: "ada", Browser: "two"},
			{ID: "d", Person: "ada"},
		} {
			grant.Data = []byte(grant.ID)
			grant.Expires = time.Date(9000, 1, 1, 0, 0, 0, 0, time.UTC)
			require.NoError(r, store.Add(r.Context(), grant))
		}
		require.NoError(r, store.EndOwn(r.Context(), "", "ada"))
		require.NoError(r, store.EndOwn(r.Context(), "one", "ada"))
		assert.Equal(r, "bcd", r.grants("a", "b", "c", "d"))
	})
}

func TestRevokeEndsAllOfOnePerson(t *testing.T) {
	each(t, func(r *rig) {
		r.logIn("a", "subject-id:ada@uni.example", "eppn:a@uni.example")
		r.logIn("b", "subject-id:bob@uni.example")
		r.logIn("c", "subject-id:ada@lab.example")
		for id, person := range map[string]string{"a": "ada", "b": "bob", "c": "ada", "d": ""} {
			require.NoError(r, r.OpenID().Add(r.Context(), openid.Grant{ID: id, Person: person, Expires: r.now()}))
		}
		assert.Zero(r, r.revoke(""))
		assert.Equal(r, 4, r.revoke("Ada", "eppn:a@uni.example", "subject-id:ada@lab.example"))
		assert.Equal(r, "b", r.sessions("a", "b", "c"))
		assert.Equal(r, "bd", r.grants("a", "b", "c", "d"))
	})
}

// eachReplicas gives a test two replicas. On PostgreSQL they default to repeatable read.
func eachReplicas(t *testing.T, test func(*rig, [2]*sqlstore.DB)) {
	t.Helper()
	dbtest.Each(t, func(t *testing.T, address string) {
		t.Helper()
		r := newRig(t, withRepeatableRead(address))
		test(r, [2]*sqlstore.DB{r.DB, r.open()})
	})
}

func withRepeatableRead(address string) string {
	if dbtest.IsPostgreSQL(address) {
		return address + "&default_transaction_isolation=repeatable%20read"
	}
	return address
}

func TestOfRacingReplicasOneWins(t *testing.T) {
	eachReplicas(t, func(r *rig, replicas [2]*sqlstore.DB) {
		ctx := r.Context()
		for round := range 10 {
			id := fmt.Sprint(round)
			require.NoError(r, r.OpenID().Add(ctx, openid.Grant{ID: id, Expires: r.now()}))
			var consumed, used, swapped atomic.Int32
			count := func(wins *atomic.Int32, err, lost error) error {
				if err == nil {
					wins.Add(1)
				} else if !errors.Is(err, lost) {
					return err
				}
				return nil
			}
			errs := atOnce(8, func(i int) error {
				db := replicas[i%2]
				won, err := db.OpenID().Use(ctx, id, 0, r.now())
				if won {
					used.Add(1)
				}
				row := people.Row{Version: 1}
				writes := []people.Write{{Key: people.Key(id), Row: row}, {Key: people.Key(id + "b"), Row: row}}
				return errors.Join(err,
					count(&consumed, db.Consume(id, r.now()), saml.ErrAssertionReplayed),
					count(&swapped, db.People().Swap(ctx, writes[:1+round%2]), people.ErrConflict))
			})
			require.NoError(r, errors.Join(errs...))
			assert.Equal(r, []int32{1, 1, 1}, []int32{consumed.Load(), used.Load(), swapped.Load()})
		}
	})
}

// The clients do as the provider does: they add a grant, and look at the session again.
func TestNoGrantOutlivesARevocation(t *testing.T) {
	eachReplicas(t, func(r *rig, replicas [2]*sqlstore.DB) {
		ctx, store := r.Context(), r.OpenID()
		ada := parseIDs(r, "subject-id:ada@uni.example")
		for round := range 10 {
			r.logIn("a", "subject-id:ada@uni.example")
			errs := atOnce(4, func(client int) error {
				if client == 0 {
					_, err := replicas[1].Revoke(ctx, "ada", ada)
					return err
				}
				for i := range 20 {
					id := fmt.Sprint(round, client, i)
					err := store.Add(ctx, openid.Grant{ID: id, Person: "ada", Expires: r.now()})
					session, getErr := r.Sessions().Get(ctx, "a")
					if err != nil || session == nil {
						return errors.Join(err, getErr, store.End(ctx, id))
					}
					if _, err := store.Use(ctx, id, 0, r.in(time.Hour)); err != nil {
						return err
					}
				}
				return nil
			})
			require.NoError(r, errors.Join(errs...))
			require.Zero(r, r.count("records"))
		}
	})
}

// fillEachKind leaves two records of each kind, and returns a way to read all of them.
func fillEachKind(r *rig) (read func() []error) {
	ctx := r.Context()
	for _, id := range []string{"ada", "bob"} {
		r.logIn(id, "subject-id:"+id+"@uni.example")
		require.NoError(r, r.AcceptTerms(ctx, id, "version of "+id, time.Time{}))
		grant := openid.Grant{ID: id, Person: id, Browser: id, Data: []byte("grant of " + id), Expires: r.now()}
		require.NoError(r, r.OpenID().Add(ctx, grant))
		write := people.Write{Key: people.Key(id), Row: people.Row{Version: 1, Data: []byte("row of " + id)}}
		require.NoError(r, r.People().Swap(ctx, []people.Write{write}))
	}
	return func() []error {
		_, sessionErr := r.Sessions().Get(ctx, "ada")
		_, termsErr := r.Terms(ctx, "ada")
		_, _, grantErr := r.OpenID().Get(ctx, "ada")
		_, peopleErr := r.People().Get(ctx, []people.Key{"ada", "nobody"})
		return []error{sessionErr, termsErr, grantErr, peopleErr}
	}
}

func TestARowThatDoesNotOpenIsAnOutage(t *testing.T) {
	each(t, func(r *rig) {
		for _, data := range []string{
			`(SELECT data FROM copied WHERE copied.kind = records.kind AND copied.id <> records.id)`,
			`substr(data, 1, 40) || CASE substr(data, 41, 1) WHEN 'A' THEN 'B' ELSE 'A' END || substr(data, 42)`,
			`substr(data, 1, 32)`, `substr(data, 1, 31)`, `''`, `'{"version": "plain"}'`,
		} {
			read := fillEachKind(r)
			require.NoError(r, errors.Join(read()...))
			r.exec(`CREATE TABLE copied AS SELECT * FROM records; UPDATE records SET data = ` + data)
			for _, err := range read() {
				requireOutage(r, err, "does not open")
			}
			r.exec(`DROP TABLE copied; DELETE FROM records`)
		}
	})
}

func TestADatabaseThatIsNotOpenIsAnOutage(t *testing.T) {
	closed := newRig(t, dbtest.NewSQLite(t))
	require.NoError(t, closed.Close())
	for _, db := range []*sqlstore.DB{nil, {}, closed.DB} {
		ctx := t.Context()
		_, getErr := db.Sessions().Get(ctx, "a")
		_, useErr := db.OpenID().Use(ctx, "a", 0, time.Time{})
		_, revokeErr := db.Revoke(ctx, "a", nil)
		_, sweepErr := db.Sweep(ctx)
		for _, err := range []error{
			getErr, useErr, revokeErr, sweepErr, db.Check(ctx), db.Consume("a", time.Time{}),
			db.OnSession(ctx, "a", sso.Session{}), db.People().Swap(ctx, nil), db.KeepTerms(ctx, "a", time.Time{}),
		} {
			requireOutage(t, err, "the database")
		}
		require.NoError(t, db.Close())
	}
}
