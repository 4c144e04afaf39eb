package flowtest

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestALateLoginEndsTheSessionInEitherOfTwoFirstTabs(t *testing.T) {
	for late, name := range []string{"the tab that lost", "the tab that won"} {
		t.Run(name, func(t *testing.T) {
			eachKeeping(t, func(t *testing.T, w *world) {
				b, atUni := w.newBrowser(), wish{IdPs: []string{uni.id()}}
				tabs := b.sendAtOnce(w.authnRequest(wiki, atUni), w.authnRequest(forum, atUni))
				require.Equal(t, granted, b.open(w.authenticate(tabs[1-late].home, &login{person: "ada"})).place)
				w.wait(31 * time.Minute)

				require.Equal(t, onPage, b.open(w.authenticate(tabs[late].home, &login{person: "bob"})).place)
				assert.False(t, b.hasSession(), "Bob is let in as Ada")
			})
		})
	}
}

func TestAnothersLoginAfterTheBackButtonEndsTheSessionInEitherOfTwoFirstTabs(t *testing.T) {
	for tab := range 2 {
		w := newWorld(t, inCookies)
		b, atUni := w.newBrowser(), wish{IdPs: []string{uni.id()}}
		asked := b.sendAtOnce(w.authnRequest(wiki, atUni), w.authnRequest(forum, atUni))[tab].home
		require.Equal(t, granted, b.open(w.authenticate(asked, &login{person: "ada"})).place)

		require.Equal(t, onPage, b.open(w.authenticate(asked, &login{person: "bob"})).place)
		assert.False(t, b.hasSession(), "tab %d", tab)
	}
}

func TestGivingUpInASecondTabKeepsTheSession(t *testing.T) {
	for _, other := range []*idp{uni, lab} {
		t.Run("at "+other.name, func(t *testing.T) {
			w := newWorld(t, inCookies)
			b := w.newBrowser()
			discovery := b.open(w.authnRequest(wiki, wish{}))
			one, two := b.goHome(discovery, uni), b.goHome(discovery, other)
			require.Equal(t, granted, b.open(w.authenticate(one, &login{person: "ada"})).place)

			b.open(w.refuse(two))
			assert.True(t, b.hasSession(), "nobody else has logged in")
		})
	}
}

func TestAPageThatPollsAlreadyLeavesANewLoginAlone(t *testing.T) {
	for name, header := range map[string]http.Header{
		"for HTML":               {"Accept": {"text/html, */*; q=0.01"}, "Sec-Fetch-Dest": {"empty"}},
		"without Fetch Metadata": {"Accept": {"*/*"}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, inCookies)
			b, page := w.newBrowser(), w.pageRequest(wish{})
			poll := page
			poll.header = header
			for range 7 {
				b.open(poll)
			}
			asked := b.goHome(b.open(page), uni)
			b.open(poll)

			got := b.open(w.authenticate(asked, &login{person: "ada"}))
			assert.Equal(t, granted, got.place, got)
		})
	}
}

func TestAnothersLoginAfterAnIdPsErrorEndsTheSessionInEitherOfTwoFirstTabs(t *testing.T) {
	for tab, name := range []string{"the tab that lost", "the tab that won"} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, inCookies)
			b, atUni := w.newBrowser(), wish{IdPs: []string{uni.id()}}
			tabs := b.sendAtOnce(w.authnRequest(wiki, atUni), w.authnRequest(forum, atUni))
			require.Equal(t, refused, b.open(w.refuse(tabs[tab].home)).place)
			require.Equal(t, granted, b.open(w.authenticate(tabs[1-tab].home, &login{person: "ada"})).place)

			require.Equal(t, onPage, b.open(w.authenticate(tabs[tab].home, &login{person: "bob"})).place)
			assert.False(t, b.hasSession(), "Bob is let in as Ada")
		})
	}
}
