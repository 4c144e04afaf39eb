package flowtest

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"

	"github.com/affilmap/affilmap/samlmap/sso"
)

// A cacheDownForDetours takes every assertion, and cannot note that a request has had its answer.
type cacheDownForDetours struct{}

func (cacheDownForDetours) Consume(id string, _ time.Time) error {
	if strings.HasPrefix(id, "detour:") {
		return errors.New("the cache is down")
	}
	return nil
}

// sayAfterDetour has Options.User ask for a detour, and give the verdict at its end.
func (w *world) sayAfterDetour(verdict error) {
	w.opts.User = func(ctx context.Context, _ sso.Session, _ *saml.IdpAuthnRequest) (sso.User, error) {
		if ctx.Value(consentKey{}) == nil {
			return sso.User{}, sso.Detour("/terms")
		}
		return sso.User{ID: "ada"}, verdict
	}
	w.restart()
}

func TestAnOutageAtTheEndOfADetourSavesNoSession(t *testing.T) {
	for name, test := range map[string]struct {
		newLogin    bool
		verdict     error
		wantSession bool
		wantLogouts int
	}{
		"the session is over":    {verdict: sso.ErrSessionOver, wantLogouts: 1},
		"a new login is refused": {newLogin: true, verdict: &saml.StatusError{TopLevel: saml.StatusResponder}},
		"the user is admitted":   {newLogin: true, wantSession: true},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, inCookies)
			hook := w.hookLogouts()
			w.opts.ReplayCache = cacheDownForDetours{}
			w.sayAfterDetour(test.verdict)
			b := w.newBrowser()
			terms := b.logIn(w.authnRequest(wiki, wish{}), uni, ada)
			if !test.newLogin {
				terms = b.open(w.authnRequest(forum, wish{}))
			}

			got := b.open(terms.press())
			assert.Equal(t, http.StatusServiceUnavailable, got.status, got)
			_, err := w.replicas[0].Sessions.Get(b.build(get(proxyURL)))
			assert.Equal(t, test.wantSession, err == nil, err)
			assert.Len(t, hook.ended, test.wantLogouts)
		})
	}
}

// Browsers send these characters as they are, and net/url would escape them.
func TestAPageGetsItsUserBackAtTheVeryAddress(t *testing.T) {
	for _, address := range []string{"/a|b", "/a^b/[c]?d={e}|", "/a%2Fb?", "//a"} {
		t.Run(address, func(t *testing.T) {
			w := newWorld(t, inCookies)
			page := func(rw http.ResponseWriter, r *http.Request) {
				r.RequestURI = address
				if session, ok, _ := w.replicas[0].Require(rw, r, sso.Demand{ForceAuthn: true}); ok {
					writeView(rw, viewOf(session))
				}
			}
			b := w.newBrowser()
			away := b.withCookies(get(proxyURL+address), page)
			home := b.goHome(b.open(get(away.location.String())), uni)
			back := b.send(w.authenticate(home, &login{person: "ada"}))

			assert.Equal(t, proxyURL+address, back.header.Get("Location"))
			assert.Equal(t, granted, b.withCookies(get(proxyURL+address), page).place)
		})
	}
}

func TestARefusedSecondLoginGoesToNoOtherSite(t *testing.T) {
	w := newWorld(t, inCookies)
	w.sites["other.example"] = http.NotFoundHandler()
	b := w.newBrowser()
	b.enter(w.authnRequest(wiki, wish{}), uni, ada)
	unmeetable := sso.Demand{Context: &saml.RequestedAuthnContext{Comparison: "best", AuthnContextClassRefs: []string{mfa}}}
	got := b.withCookies(get(proxyURL+"/link"), func(rw http.ResponseWriter, r *http.Request) {
		w.replicas[0].SecondLogin(rw, r, "https://other.example/", unmeetable)
	})
	assert.Empty(t, got.header.Get("Location"))
}
