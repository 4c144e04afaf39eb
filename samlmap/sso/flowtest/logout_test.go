package flowtest

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestALogoutEndsTheSessionAfterFurtherLogins(t *testing.T) {
	for name, tt := range map[string]struct {
		first, second *idp
		wish          wish
		then          login
	}{
		"through her other IdP":                  {first: uni, second: lab, wish: wish{IdPs: []string{lab.id()}}, then: ada},
		"a step-up where there is no identifier": {first: hub, second: hub, wish: wish{Class: mfa}, then: adaWithMFA},
		"by another person":                      {first: uni, second: uni, wish: wish{Force: true}, then: bob},
	} {
		t.Run(name, func(t *testing.T) {
			eachKeeping(t, func(t *testing.T, w *world) {
				b := w.newBrowser()
				atWiki := b.enter(w.authnRequest(wiki, wish{}), tt.first, ada)
				b.enter(w.authnRequest(forum, tt.wish), tt.second, tt.then)
				assert.Equal(t, "Success", b.open(w.logoutOf(atWiki)).code)
				assert.False(t, b.hasSession())
			})
		})
	}
}

func TestALogoutEndsTheSessionAfterTheFirstHasExpired(t *testing.T) {
	eachKeeping(t, func(t *testing.T, w *world) {
		b := w.newBrowser()
		atWiki := b.enter(w.authnRequest(wiki, wish{}), uni, ada)
		w.wait(9 * time.Hour)
		b.enter(w.authnRequest(forum, wish{}), uni, ada)
		assert.Equal(t, "Success", b.open(w.logoutOf(atWiki)).code)
		assert.False(t, b.hasSession())
	})
}

func TestALogoutEndsTheSessionOfATabThatStartedBesideIt(t *testing.T) {
	eachKeeping(t, func(t *testing.T, w *world) {
		b := w.newBrowser()
		one := b.goHome(b.open(w.authnRequest(wiki, wish{})), uni)
		two := b.goHome(b.open(w.authnRequest(forum, wish{})), lab)
		got := b.sendAtOnce(w.authenticate(one, &login{person: "ada"}), w.authenticate(two, &login{person: "ada"}))
		assert.Equal(t, "Success", b.open(w.logoutOf(got[0])).code)
		assert.False(t, b.hasSession())
	})
}

func TestALogoutWithoutAnIndexGoesByTheNameID(t *testing.T) {
	for _, from := range []*service{wiki, forum} {
		t.Run(string(from.format), func(t *testing.T) {
			eachKeeping(t, func(t *testing.T, w *world) {
				b := w.newBrowser()
				bobs := w.newBrowser().enter(w.authnRequest(from, wish{}), uni, bob).nameID()
				b.enter(w.pageRequest(wish{}), uni, ada)
				hers := b.open(w.authnRequest(from, wish{})).nameID()
				require.Equal(t, string(from.format), hers.Format)
				b.enter(w.pageRequest(wish{Force: true}), hub, ada)

				other := map[*service]*service{wiki: forum, forum: wiki}[from]
				for why, wrong := range map[string]request{
					"another browser's":  w.logoutRequest(from, bobs),
					"another service's":  w.logoutRequest(other, saml.NameID{Format: hers.Format, Value: hers.Value}),
					"with a wrong index": w.logoutRequest(from, hers, "_wrong"),
				} {
					assert.Equal(t, "UnknownPrincipal", b.open(wrong).code, why)
					require.True(t, b.hasSession(), why)
				}
				assert.Equal(t, "Success", b.open(w.logoutRequest(from, hers)).code)
				assert.False(t, b.hasSession())
			})
		})
	}
}

func TestALogoutFromAFrameEndsAStoredSession(t *testing.T) {
	for name, logout := range map[string]func(*world, *reply) request{
		"by its index":            (*world).logoutOf,
		"by its transient NameID": func(w *world, got *reply) request { return w.logoutRequest(wiki, got.nameID()) },
	} {
		for _, logins := range []string{"one", "two"} {
			t.Run(name+", after "+logins, func(t *testing.T) {
				w := newWorld(t, inStore)
				b, elsewhere := w.newBrowser(), w.newBrowser()
				elsewhere.enter(w.authnRequest(wiki, wish{}), uni, ada)
				atWiki := b.enter(w.authnRequest(wiki, wish{}), uni, ada)
				if logins == "two" {
					w.wait(7 * time.Hour)
					elsewhere.enter(w.authnRequest(forum, wish{Force: true}), lab, ada)
					b.enter(w.authnRequest(forum, wish{Force: true}), lab, ada)
					w.wait(2 * time.Hour)
				}
				assert.Equal(t, "Success", b.open(logout(w, atWiki).inFrame()).code)
				require.False(t, b.hasSession())
				assert.True(t, elsewhere.hasSession(), "her other browser")

				b.enter(w.authnRequest(wiki, wish{}), uni, bob)
				assert.True(t, b.hasSession(), "the next person has a session")
				b.open(logout(w, atWiki).inFrame())
				assert.True(t, b.hasSession(), "which her logout does not end")
			})
		}
	}
}

func TestALogoutNeedsWhatThisServiceGotInThisBrowser(t *testing.T) {
	eachKeeping(t, func(t *testing.T, w *world) {
		b, elsewhere := w.newBrowser(), w.newBrowser()
		before := b.enter(w.authnRequest(wiki, wish{}), uni, ada)
		require.Equal(t, "Success", b.open(w.logoutOf(before)).code)
		theirs := elsewhere.enter(w.authnRequest(wiki, wish{}), uni, ada)
		ours := b.enter(w.authnRequest(wiki, wish{}), uni, ada)
		b.enter(w.authnRequest(forum, wish{Force: true}), lab, ada)

		for why, wrong := range map[string]request{
			"another browser's index": w.logoutOf(theirs),
			"another service's index": w.logoutRequest(forum, saml.NameID{Value: "someone"}, ours.index()),
			"before the last logout":  w.logoutOf(before),
			"half an index":           w.logoutRequest(wiki, ours.nameID(), ours.index()[:len(ours.index())/2]),
			"an index and more":       w.logoutRequest(wiki, ours.nameID(), ours.index()+"00"),
		} {
			assert.Equal(t, "UnknownPrincipal", b.open(wrong).code, why)
			require.True(t, b.hasSession(), why)
			require.True(t, elsewhere.hasSession(), why)
		}
		b.open(w.logoutRequest(forum, saml.NameID{Value: "someone"}, ours.index()).inFrame())
		require.True(t, b.hasSession(), "another service's index, without cookies")

		assert.Equal(t, "Success", b.open(w.logoutRequest(wiki, ours.nameID(), "_other", ours.index())).code)
		assert.False(t, b.hasSession())
		assert.True(t, elsewhere.hasSession())
	})
}

func TestAnIndexNeitherRevealsNorOpensASession(t *testing.T) {
	w := newWorld(t, inStore)
	b := w.newBrowser()
	got := b.enter(w.authnRequest(wiki, wish{}), uni, ada)
	guesses := []string{strings.TrimPrefix(got.index(), "_"), strings.TrimPrefix(got.nameID().Value, "_")}
	for _, c := range b.cookies {
		secret := strings.ToLower(c.Value[len(c.Value)/2:])
		for _, guess := range guesses {
			assert.NotContains(t, strings.ToLower(guess), secret, c.Name)
		}
	}
	for _, guess := range guesses {
		for _, value := range []string{guess, "id." + guess, "id." + strings.ToUpper(guess)} {
			service := b.stolen()
			for i := range service.cookies {
				service.cookies[i].Value = value
			}
			assert.False(t, service.hasSession(), value)
		}
	}
	b.open(w.logoutOf(got).inFrame())
	assert.False(t, b.hasSession())
}

func TestTwoPeopleShareNoIndexOrNameID(t *testing.T) {
	for _, home := range []*idp{uni, hub} {
		eachKeeping(t, func(t *testing.T, w *world) {
			b := w.newBrowser()
			hers := b.enter(w.authnRequest(wiki, wish{}), home, ada)
			atForum := b.open(w.authnRequest(forum, wish{}))
			his := b.enter(w.authnRequest(wiki, wish{Force: true}), home, bob)
			assert.NotEqual(t, hers.index(), his.index())
			assert.NotEqual(t, hers.nameID().Value, his.nameID().Value)
			assert.NotEqual(t, hers.index(), atForum.index(), "nor do two services")
		})
	}
}

// pressLogout opens URL/logout, and returns the request of its button.
func (b *browser) pressLogout() request {
	page := b.open(get(proxyURL + "/logout"))
	require.Equal(b.world.t, http.StatusOK, page.status, page)
	require.Len(b.world.t, page.forms, 1, page)
	return page.press()
}

func callLogout() request { return post(proxyURL+"/bye", url.Values{}) }

// eachLogout gives a test Ada's browser, and the last request of each way to log out.
func eachLogout(t *testing.T, sessions keeping, test func(t *testing.T, b *browser, logout request)) {
	t.Helper()
	for name, prepare := range map[string]func(*browser, *reply) request{
		"signed":   func(b *browser, got *reply) request { return b.world.logoutOf(got) },
		"the page": func(b *browser, _ *reply) request { return b.pressLogout() },
		"the call": func(*browser, *reply) request { return callLogout() },
	} {
		t.Run(name+", "+string(sessions), func(t *testing.T) {
			w := newWorld(t, sessions)
			b := w.newBrowser()
			logout := prepare(b, b.enter(w.authnRequest(wiki, wish{}), uni, ada))
			require.True(t, b.hasSession(), "looking at the page ends nothing")
			test(t, b, logout)
		})
	}
}

func TestEachLogoutEndsTheSession(t *testing.T) {
	for _, sessions := range []keeping{inCookies, inStore} {
		eachLogout(t, sessions, func(t *testing.T, b *browser, logout request) {
			thief := b.stolen()
			assert.Equal(t, http.StatusOK, b.open(logout).status)
			assert.False(t, b.hasSession())
			if sessions == inStore {
				assert.False(t, thief.hasSession())
			}
		})
	}
}

func TestAnotherSiteCannotPressTheButton(t *testing.T) {
	eachKeeping(t, func(t *testing.T, w *world) {
		b, bobs := w.newBrowser(), w.newBrowser()
		b.enter(w.authnRequest(wiki, wish{}), uni, ada)
		bobs.enter(w.authnRequest(wiki, wish{}), uni, bob)
		his := bobs.pressLogout()
		require.NotNil(t, his.form, "the button posts")
		for _, forged := range []request{
			crossSitePost(his.url, url.Values{}),
			crossSitePost(his.url, his.form),
			get(his.url + "?" + b.pressLogout().form.Encode()),
		} {
			b.open(forged)
			assert.True(t, b.hasSession())
		}
	})
}

func TestTheCookieGoesThoughTheStoreIsDown(t *testing.T) {
	eachLogout(t, inStore, func(t *testing.T, b *browser, logout request) {
		w := b.world
		w.store.fault = errors.New("the database is down")
		b.open(logout)
		w.store.fault = nil
		require.False(t, b.hasSession())
		assert.True(t, b.goHome(b.open(w.authnRequest(wiki, wish{})), uni).forced())
	})
}

func TestTheFirstLoginAfterALogoutIsForced(t *testing.T) {
	check := func(t *testing.T, b *browser, logout request) {
		t.Helper()
		w := b.world
		b.open(logout)
		assert.Equal(t, "NoPassive", b.open(w.authnRequest(wiki, wish{Passive: true})).code)
		b.open(w.pageRequest(wish{})) // is left at the discovery page
		w.wait(time.Hour)
		asked := b.goHome(b.open(w.authnRequest(wiki, wish{})), uni)
		require.True(t, asked.forced())
		require.Equal(t, granted, b.open(w.authenticate(asked, &login{person: "bob"})).place)

		w.wait(9 * time.Hour)
		assert.False(t, b.goHome(b.open(w.authnRequest(wiki, wish{})), uni).forced(), "once")
	}
	eachLogout(t, inCookies, check)
	eachLogout(t, inStore, check)
	t.Run("from a frame", func(t *testing.T) {
		w := newWorld(t, inStore)
		b := w.newBrowser()
		check(t, b, w.logoutOf(b.enter(w.authnRequest(wiki, wish{}), uni, ada)).inFrame())
	})
	t.Run("in a tab that was at discovery before", func(t *testing.T) {
		eachKeeping(t, func(t *testing.T, w *world) {
			b := w.newBrowser()
			discovery := b.open(w.authnRequest(forum, wish{}))
			b.open(w.logoutOf(b.enter(w.authnRequest(wiki, wish{}), uni, ada)))
			assert.True(t, b.goHome(discovery, uni).forced())
		})
	})
}

func TestALogoutFromAFrameIsKeptForAWeekBeyondAnySession(t *testing.T) {
	w := newWorld(t, inStore)
	b := w.newBrowser()
	b.open(w.logoutOf(b.enter(w.authnRequest(wiki, wish{}), lab, ada)).inFrame())
	w.wait(8*time.Hour + 7*24*time.Hour)
	assert.True(t, b.goHome(b.open(w.authnRequest(wiki, wish{})), lab).forced())
}

func TestALogoutFromAFrameClaimsNoSuccessIfTheStoreIsDown(t *testing.T) {
	w := newWorld(t, inStore)
	b := w.newBrowser()
	logout := w.logoutOf(b.enter(w.authnRequest(wiki, wish{}), lab, ada))
	w.store.fault = errors.New("the database is down")
	assert.Equal(t, "Responder", b.open(logout.inFrame()).code)
}

// A refusingStore can be read, but Put fails.
type refusingStore struct {
	*store
	overtaken bool // by another replica, which has just put the same row
}

func (s refusingStore) Put(ctx context.Context, id string, data []byte, expires time.Time) error {
	if s.overtaken {
		require.NoError(s.world.t, s.store.Put(ctx, id, data, expires))
	}
	return errors.New("the row cannot be written")
}

func TestALogoutFromAFrameSucceedsOnlyIfTheStoreHasIt(t *testing.T) {
	for overtaken, want := range map[bool]string{false: "Responder", true: "Success"} {
		w := newWorld(t, inStore)
		b := w.newBrowser()
		logout := w.logoutOf(b.enter(w.authnRequest(wiki, wish{}), lab, ada))
		w.opts.Store = refusingStore{store: w.store, overtaken: overtaken}
		w.restart()
		assert.Equal(t, want, b.open(logout.inFrame()).code)
		assert.Equal(t, !overtaken, b.hasSession())
	}
}

func TestALogoutThatFindsNoBrowserSucceedsOnlyIfNoneCanBeHidden(t *testing.T) {
	for _, tt := range []struct {
		sessions      keeping
		shownAs, want string
	}{
		{inCookies, "document", "Success"},
		{inCookies, "iframe", "UnknownPrincipal"},
		{inCookies, "", "Success"},
		{inStore, "document", "Success"},
		{inStore, "iframe", "UnknownPrincipal"},
		{inStore, "", "UnknownPrincipal"},
	} {
		w := newWorld(t, tt.sessions)
		logout := w.logoutRequest(forum, saml.NameID{Value: "someone"})
		logout.header = headerOf(logout)
		logout.header.Set("Sec-Fetch-Dest", tt.shownAs)
		assert.Equal(t, tt.want, w.newBrowser().open(logout).code, tt)
	}
}

func TestAServicesLogoutSucceedsAfterTwoOthers(t *testing.T) {
	eachKeeping(t, func(t *testing.T, w *world) {
		b := w.newBrowser()
		atWiki := b.enter(w.authnRequest(wiki, wish{}), uni, ada)
		atForum := b.open(w.authnRequest(forum, wish{}))
		require.Equal(t, "Success", b.open(w.logoutOf(atWiki)).code)
		b.open(callLogout())

		assert.Equal(t, "Success", b.open(w.logoutOf(atForum)).code, "there is no session")
	})
}
