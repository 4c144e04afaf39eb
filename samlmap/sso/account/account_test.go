package account_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/people"
	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/samlmap/sso/account"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

const (
	day = 24 * time.Hour
	mfa = "https://refeds.org/profile/mfa"
)

// relative writes each time on the page as its distance from now, in hours.
func (b *tab) relative() string {
	return regexp.MustCompile(`\d+ \w+ \d{4}, \d\d:\d\d UTC`).ReplaceAllStringFunc(b.text(), func(text string) string {
		at, err := time.Parse("2 January 2006, 15:04 UTC", text)
		require.NoError(b.t, err)
		return fmt.Sprintf("<%+dh>", at.Sub(b.Now()).Round(time.Hour)/time.Hour)
	})
}

func TestThePageShowsWhatEachOrganisationSaid(t *testing.T) {
	s := newSite(t)
	s.policy.Home.LinkedMaxAge = 10 * day
	s.restart()
	s.visit(s.lab, "bob")
	s.Advance(day)
	b := s.visit(s.uni, "bob")
	assert.Equal(t, "The Community Your account In this community you are: member, staff. "+
		"Services can be told what your organisations say of you. "+
		"The <b>University bob@uni.example You are logged in with this account. "+
		"On <+0h>, it said that you are: faculty@uni.example "+
		"That counts in this login, until <+8h>. When you use another organisation, it counts until <+240h>. "+
		"Not passed on: staff@lab.example : the organisation may not speak for that domain. "+
		"The Lab bob@lab.example On <-24h>, it said that you are: staff@lab.example "+
		"That counts until <+216h>. A new login there renews it. "+
		"Not passed on: faculty@uni.example : the organisation may not speak for that domain. "+
		"Link another organisation Log out For the help desk Your ID here: bob "+
		"The <b>University sent: subject-id:bob@uni.example The Lab sent: subject-id:bob@lab.example", b.relative())
	assert.Equal(t, "no-store", b.header.Get("Cache-Control"))
	assert.Contains(t, b.header.Get("Content-Security-Policy"), "frame-ancestors 'none'")

	s.Advance(10 * day)
	assert.Contains(t, s.visit(s.uni, "bob").relative(),
		"The Lab bob@lab.example On <-264h>, it gave no affiliation that "+
			"counts now. Not passed on: staff@lab.example : your last login there is too long ago")
}

func TestAnOlderSessionIsShownWhatCountsInIt(t *testing.T) {
	s := newSite(t)
	b := s.visit(s.uni, "ada")
	s.Advance(time.Hour)
	_, err := s.NewBrowser().Login(t.Context(), s.uni, ssotest.User{Name: "ada", EPSA: []string{"alum@uni.example"}})
	require.NoError(t, err)
	require.Equal(t, "[]", b.atService())
	assert.Contains(t, b.open(s.url).relative(), "On <-1h>, it gave no affiliation that counts now. "+
		"Not passed on: faculty@uni.example : a later login at this organisation has replaced it. "+
		"A later login there has said this, which counts here once you log in again: alum@uni.example")
}

func TestOfTwoAccountsAtOneOrganisationOneCounts(t *testing.T) {
	s := newSite(t)
	s.AddUsers(ssotest.User{Name: "second", EPSA: []string{"faculty@uni.example", "student@uni.example"}})
	b := s.visit(s.uni, "ada").propose(s.uni, "second")
	b.expect(http.StatusOK, "Both are at one organisation")
	b.press(confirmLabel).expect(http.StatusOK, "faculty@uni.example That counts in this login")
	b.expect(http.StatusOK, "student@uni.example : only one of your accounts at an organisation counts")
	assert.Equal(t, alone, b.atService())
}

func TestAMembersEPPNWithoutItsLastingIdentifierGetsNoSession(t *testing.T) {
	s := newSite(t)
	s.policy.Identity.Accept = []identifier.Kind{identifier.SubjectID, identifier.EPPN}
	s.restart()
	eppn, err := identifier.New(identifier.EPPN, "a@uni.example")
	require.NoError(t, err)
	s.list(people.Member{ID: "ada", Identifiers: []identifier.ID{eppn}})
	sent := []saml.Attribute{ssotest.Attribute("urn:oid:1.3.6.1.4.1.5923.1.1.1.6", eppn.Value())}
	_, err = s.NewBrowser().Login(t.Context(), s.uni, ssotest.User{Name: "ada", Attributes: sent})
	require.NoError(t, err)

	b := s.newTab()
	got, err := b.browser.Login(t.Context(), s.uni, ssotest.User{Attributes: sent})
	require.ErrorContains(t, err, "not the identifier that shows whose it is")
	assert.Equal(t, http.StatusForbidden, got.Status)
	b.open(s.url).expect(http.StatusOK, "Log in to your account")
}

func TestALinkCountsNoLongerThanItIsKept(t *testing.T) {
	s := newSite(t)
	s.config.Keep = time.Hour
	s.restart()
	b := s.visit(s.uni, "ada").linkLab()
	assert.Contains(t, b.relative(), "That counts until <+1h>.")
	s.Advance(2 * time.Hour)
	assert.Contains(t, b.open(s.url).relative(), "On <-2h>, it said that you are: faculty@uni.example "+
		"That counts in this login, until <+6h>. "+
		"The Lab ada@lab.example Log in there for services to learn what it says. Unlink")
}

func TestThePageWhereNoLinksAreReleased(t *testing.T) {
	s := newSite(t)
	s.policy.Home.Linked = samlmap.LinkNever
	s.config.Linking = false
	s.restart()
	s.visit(s.lab, "bob")
	text := s.visit(s.uni, "bob").relative()
	assert.Contains(t, text, "faculty@uni.example That counts in this login, until <+8h>. "+
		"Not passed on: A value: the organisation may not speak for that domain.")
	assert.Contains(t, text, "You last logged in there on <+0h>. "+
		"What it said counts only in that login, and is not kept.")
	assert.NotContains(t, text, "Link another")
}

func TestAGuestSeesWhyAValueWasDroppedAtTheirFirstVisit(t *testing.T) {
	s := newSite(t)
	s.policy.Identity.Accept = []identifier.Kind{identifier.SubjectID, identifier.EPPN}
	s.restart()
	s.AddUsers(ssotest.User{
		Name:       "eve",
		EPSA:       []string{"<i>x", "boss@uni.example", "staff", "member@uni.example"},
		Attributes: []saml.Attribute{ssotest.Attribute("urn:oid:1.3.6.1.4.1.5923.1.1.1.6", "known@uni.example")},
	})
	b := s.visit(s.uni, "eve")
	b.expect(http.StatusOK, "You are a guest of this community.")
	b.expect(http.StatusOK, "University known@uni.example")
	b.expect(http.StatusOK, "boss@uni.example : it is not an affiliation that this community knows.")
	b.expect(http.StatusOK, "staff : it does not name the organisation's domain.")
	b.expect(http.StatusOK, "<i>x :")
	assert.NotContains(t, b.text(), "When you use another")
}

func TestLogOut(t *testing.T) {
	s := newSite(t)
	b := s.visit(s.uni, "ada").press("Log out")
	require.Equal(t, http.StatusOK, b.status)
	b.open(s.url).expect(http.StatusOK, "Log in to your account")
}

func TestALoginThatIsTurnedAwayIsRecorded(t *testing.T) {
	s := newSite(t)
	s.visit(s.lab, "bob")
	b := s.NewBrowser()
	b.BeforeRequest = func(req *saml.AuthnRequest) {
		req.RequestedAuthnContext = &saml.RequestedAuthnContext{AuthnContextClassRefs: []string{mfa}}
	}
	_, err := b.Login(t.Context(), s.lab, ssotest.User{Name: "bob", EPSA: []string{"alum@lab.example"}})
	require.ErrorAs(t, err, new(*saml.StatusError))
	assert.Equal(t, "[alum@lab.example faculty@uni.example]", s.visit(s.uni, "bob").atService())
}

func TestAStrangersLoginIsKeptOnceAServiceAdmitsThem(t *testing.T) {
	s := newSite(t)
	picky := s.AddService()
	s.policy.Services = []samlmap.ServicePolicy{{ID: picky,
		Require: &samlmap.Requirement{Community: []string{"member"}}}}
	s.restart()
	countLogins := func() int {
		found, err := s.directory.Lookup(t.Context(), subjectID("eve@uni.example"))
		require.NoError(t, err)
		details, err := s.directory.Show(t.Context(), found[0])
		require.NoError(t, err)
		return len(details.Identities)
	}
	b := s.NewBrowser()
	b.Service = picky
	_, err := b.Login(t.Context(), s.uni, user("eve"))
	require.Error(t, err)
	assert.Equal(t, 0, countLogins())

	b.Service = ""
	_, err = b.Login(t.Context(), "", ssotest.User{})
	require.NoError(t, err)
	assert.Equal(t, 1, countLogins())
}

func TestASessionEndsWhenItsPersonChanges(t *testing.T) {
	s := newSite(t)
	b := s.visit(s.uni, "ada")
	start := b.form("Link another organisation")
	s.list()
	b.send(start).expect(http.StatusOK, "Log in to your account")
	s.list(member("ada", "ada@uni.example"))
	_, err := b.browser.Login(t.Context(), "", ssotest.User{})
	require.Error(t, err, "there is no single sign-on")
}

func TestWhatStopsALogin(t *testing.T) {
	s := newSite(t)
	var code atomic.Value
	s.editOpts = func(opts *sso.Options) {
		opts.OnAnswer = func(_ context.Context, a sso.Answer) { code.Store(a.Code) }
	}
	s.restart()
	s.list(
		people.Member{ID: "1", Identifiers: []identifier.ID{subjectID("ada@uni.example")}, Suspended: true},
		people.Member{ID: "2", Identifiers: []identifier.ID{subjectID("bob@uni.example")}, Ambiguous: true},
	)
	foreign := ssotest.Attribute("urn:oasis:names:tc:SAML:attribute:subject-id", "ada@lab.example")
	own := &sso.Error{Status: http.StatusServiceUnavailable, Code: "own", Advice: "Our list is away."}
	for _, tt := range []struct {
		user   ssotest.User
		fault  error
		status int
		code   sso.Code
		advice string
	}{
		{user("ada"), nil, 403, account.CodeSuspended, "is suspended"},
		{user("bob"), nil, 503, account.CodeAmbiguous, "a mistake in your entry"},
		{ssotest.User{HomeOrganization: "lab.example"}, nil, 403, account.CodeNoIdentifier, "did not say who you are"},
		{
			ssotest.User{Attributes: []saml.Attribute{foreign}}, nil, 403, account.CodeBadIdentifier,
			"its subject-id cannot be used: scope lab.example is not among",
		},
		{user("eve"), errors.New("down"), 503, sso.CodeUnavailable, "not possible just now"},
		{user("eve"), own, 503, "own", "Our list is away."},
	} {
		s.registry.fail(tt.fault)
		got, err := s.NewBrowser().Login(t.Context(), s.uni, tt.user)
		require.ErrorContains(t, err, tt.advice)
		assert.Equal(t, tt.status, got.Status, tt.advice)
		assert.Equal(t, tt.code, code.Load())
	}
}

func TestAnOutageEndsNoSession(t *testing.T) {
	s := newSite(t)
	b := s.visit(s.uni, "ada")
	start := b.form("Link another organisation")
	s.registry.fail(errors.New("down"))
	b.open(s.url).expect(http.StatusServiceUnavailable, "not possible just now")
	b.send(start).expect(http.StatusServiceUnavailable, "not possible just now")
	s.registry.fail(nil)
	assert.Equal(t, "[faculty@uni.example]", b.atService())
}

func TestTheHostsOnLoginIsStillCalled(t *testing.T) {
	s := newSite(t)
	s.editOpts = func(opts *sso.Options) {
		opts.OnLogin = func(context.Context, sso.Session) error { return &sso.Error{Advice: "Not today."} }
	}
	s.restart()
	s.visit(s.uni, "ada").expect(http.StatusForbidden, "Not today.")
}

func TestTheHostsLogHasRefusalsAndNoFalseAlarm(t *testing.T) {
	s := newSite(t)
	var log lockedLog
	s.editOpts = func(opts *sso.Options) { opts.Logger = slog.New(slog.NewTextHandler(&log, nil)) }
	s.restart()
	b := s.visit(s.uni, "ada")
	require.Equal(t, alone, b.atService())
	b.send(b.form(startLabel).with("token", "")).expect(http.StatusForbidden, "from another site")
	assert.Contains(t, log.String(), `msg="account: refused" error="the form is not one of this login"`)
	assert.NotContains(t, log.String(), "is not kept")
}

func TestRoutes(t *testing.T) {
	s := newSite(t)
	s.editOpts = func(opts *sso.Options) {
		opts.URL += "/proxy"
		opts.Registration.Name = map[string]string{"fr": "La communauté", "de": "Die Gemeinschaft"}
	}
	s.restart()
	b := s.visit(s.uni, "ada").linkLab()
	b.expect(http.StatusOK, "Die Gemeinschaft Your account")
	for request, want := range map[string]string{
		"GET /":       "200 []",
		"HEAD ":       "200 []",
		"GET /unlink": "200 []",
		"GET /other":  "404 []",
		"GET s":       "404 []",
		"POST ":       "405 [GET, HEAD]",
		"PUT /unlink": "405 [GET, HEAD POST]",
	} {
		method, path, _ := strings.Cut(request, " ")
		b.send(form{method: method, action: s.url + path})
		assert.Equal(t, want, fmt.Sprint(b.status, " ", b.header["Allow"]), request)
	}
}

func TestMistakes(t *testing.T) {
	s := newSite(t)
	good := s.ProxyOptions(s.config.Mapper)
	_, err := account.New(nil, good)
	require.ErrorContains(t, err, "people.Directory")
	forOperators, err := people.New(people.Config{Store: s.config.Store, Secret: s.config.Secret})
	require.NoError(t, err)
	_, err = account.New(forOperators, good)
	require.ErrorContains(t, err, "Config.Mapper")
	for want, change := range map[string]func(*sso.Options){
		"a Mapper":          func(o *sso.Options) { o.Mapper = nil },
		"and Metadata":      func(o *sso.Options) { o.Metadata = nil },
		"would be replaced": func(o *sso.Options) { o.User = s.accounts.Options().User },
		"is not of the":     func(o *sso.Options) { o.URL = "proxy.example" },
	} {
		opts := good
		change(&opts)
		_, err := account.New(s.directory, opts)
		require.ErrorContains(t, err, want)
	}

	for _, zero := range []*account.Accounts{nil, {}} {
		_, err := zero.User(t.Context(), samlmap.Identity{}, samlmap.Login{})
		require.ErrorContains(t, err, "account.New")
		assert.Nil(t, zero.Options().User)
	}
	for _, handler := range []http.Handler{new(account.Accounts).Handler(&sso.Proxy{}), s.accounts.Handler(nil)} {
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/account", nil))
		assert.Equal(t, http.StatusInternalServerError, w.Code)
	}
}
