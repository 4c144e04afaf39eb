package people_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/samlmap/people"
)

const goldenRows = "people-v1.txt"

// Each line of a golden file is a row: its key, its expiry or "-", and its data.
func loadGolden(t *testing.T, name string, change func(data string) string) *world {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("../../testdata/golden", filepath.Clean(name)))
	require.NoError(t, err)
	w := newWorld(t)
	w.config.Keep = day
	w.restart()
	for line := range strings.Lines(string(text)) {
		fields := strings.SplitN(strings.TrimSpace(line), " ", 3)
		write := people.Write{Key: people.Key(fields[0]), Row: people.Row{Version: 1, Data: []byte(change(fields[2]))}}
		write.Expires, _ = time.Parse(time.RFC3339, fields[1])
		require.NoError(t, w.store.Swap(t.Context(), []people.Write{write}))
	}
	w.store.swaps = 0
	return w
}

// goldenStory is how the rows came about. With record, it writes them again.
func goldenStory(w *world, record bool) map[string]people.Proof {
	w.list("ada", "e:a@uni")
	logins := map[string]people.Proof{}
	login := func(name, issuer, identifiers string, values ...string) {
		logins[name] = w.verify(issuer, identifiers, values...)
		if record {
			require.NoError(w.t, w.Admit(w.t.Context(), w.record(logins[name]).Identity, logins[name].Login))
		}
	}
	login("revoked", uni, "s:1@uni e:a@uni", "faculty@uni")
	if record {
		require.NoError(w.t, w.Revoke(w.t.Context(), "ada"))
	}
	login("older", uni, "s:1@uni e:a@uni", "faculty@uni", "staff@uni")
	login("newest", uni, "s:1@uni e:a@uni", "staff@uni", "staff@lab")
	login("linked", lab, "s:a@lab", "affiliate@lab")
	if record {
		require.NoError(w.t, w.tryLink(logins["newest"], logins["linked"]))
	}
	login("guest by ePPN", uni, "e:g@uni")
	login("guest", uni, "s:g@uni e:g@uni", "student@uni")
	login("next holder", uni, "s:h@uni e:g@uni")
	return logins
}

func TestGoldenRowsOpen(t *testing.T) {
	w := loadGolden(t, goldenRows, strings.Clone)
	logins := goldenStory(w, false)
	for name, want := range map[string]string{
		"revoked": "over", "older": "ada affiliate@lab staff@uni", "guest by ePPN": "over",
		"guest": "guest1 student@uni",
	} {
		assert.Equal(t, want, w.answer(logins[name]), name)
	}
	assert.Equal(t, derived("e:g@uni"), w.id(logins["guest"]))
	require.ErrorIs(t, w.StartLink(t.Context(), "ticket1", logins["newest"]), people.ErrUsed)
	assert.Zero(t, w.store.swaps, "each row is encoded as it was")

	assert.Equal(t, "ada staff@uni", w.ask(lab, "s:a@lab"))
	assert.Equal(t, "guest2", w.ask(uni, "s:2@uni e:a@uni"))
	w.now = w.now.Add(2 * day)
	assert.Equal(t, "ada staff@uni", w.answer(logins["older"]), "by the traces")
}

func TestTheSameRowsAreWrittenToday(t *testing.T) {
	golden := loadGolden(t, goldenRows, strings.Clone)
	w := newWorld(t)
	w.config.Keep = day
	w.restart()
	logins := goldenStory(w, true)
	goldenStory(golden, false)
	today := strings.ReplaceAll(w.stored(), w.linkToLab(logins["newest"]), golden.linkToLab(logins["newest"]))
	// That field is optional, and has a golden file of its own.
	former := fmt.Sprintf(`"former":[%q],`, derived("e:g@uni"))
	require.Contains(t, today, former)
	today = strings.Replace(today, former, "", 1)
	assert.ElementsMatch(t, strings.Split(golden.stored(), "\n"), strings.Split(today, "\n"))
}

// The row is that of an ePPN which has had three holders.
func TestAGoldenRowRemembersFormerHolders(t *testing.T) {
	w := loadGolden(t, "people-v1-former.txt", strings.Clone)
	eppn, err := identifier.New(identifier.EPPN, "g@uni.example")
	require.NoError(t, err)
	holders, err := w.Lookup(t.Context(), eppn)
	require.NoError(t, err)
	assert.Equal(t, []string{"cy", "bob", "ada"}, holders)
}

// The rows are those of one login, from an issuer whose clock is a minute ahead.
func TestGoldenRowsRememberADateThatLayAhead(t *testing.T) {
	w := loadGolden(t, "people-v1-ahead.txt", strings.Clone)
	w.list("ada", "s:a@uni")
	early := w.verifyAt(w.now.Add(time.Minute), uni, "s:a@uni", "faculty@uni")
	assert.Equal(t, "ada faculty@uni", w.answer(early))
	assert.Zero(t, w.store.swaps, "each row is encoded as it was")

	require.NoError(t, w.Revoke(t.Context(), "ada"))
	assert.Equal(t, "ada", w.id(w.login(uni, "s:a@uni")), "with the clock put back")
	assert.Equal(t, "over", w.answer(early))
}

func TestARowThatCannotBeReadIsNoNewGuest(t *testing.T) {
	for want, change := range map[string]func(string) string{
		"its version is 2": func(data string) string { return strings.Replace(data, `"v":1`, `"v":2`, 1) },
		"unexpected end":   func(data string) string { return data[:len(data)-1] },
	} {
		w := loadGolden(t, goldenRows, change)
		_, err := w.find(goldenStory(w, false)["guest"])
		require.ErrorIs(t, err, people.ErrUnavailable)
		require.ErrorContains(t, err, want)
		assert.Zero(t, w.store.swaps)
	}
}

func TestALinkThatCannotBeReadIsLeftOut(t *testing.T) {
	w := loadGolden(t, goldenRows, func(data string) string {
		return strings.ReplaceAll(data, `"login":{"v":1`, `"login":{"v":9`)
	})
	assert.Equal(t, "ada staff@uni", w.answer(goldenStory(w, false)["newest"]))
	assert.Contains(t, w.log.String(), "a link is left out")
}
