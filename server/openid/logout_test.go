package openid_test

import (
	"encoding/base64"
	"html"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

func (r *rig) endSession(b *ssotest.Browser, query params) reply {
	return r.open(b, http.MethodGet, "/end_session?"+query.Encode(), nil)
}

func (r *rig) hasSession(b *ssotest.Browser) bool {
	return r.authorize(b, params{"prompt": {"none"}}).Has("code")
}

var hiddenField = regexp.MustCompile(`<input type="hidden" name="([^"]*)" value="([^"]*)"`)

func hiddenFields(page reply) params {
	fields := params{}
	for _, match := range hiddenField.FindAllStringSubmatch(page.text, -1) {
		fields.Add(match[1], html.UnescapeString(match[2]))
	}
	require.NotEmpty(page.t, fields, "%d %s", page.status, page.text)
	return fields
}

func (r *rig) confirm(b *ssotest.Browser, page reply) reply {
	return r.open(b, http.MethodPost, "/end_session", hiddenFields(page))
}

func TestALogoutWithItsHintEndsAllButOfflineTokens(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	first := r.logIn(b, nil)
	offline := r.logIn(b, params{"scope": {"openid offline_access"}})
	elsewhere := r.logIn(r.fed.NewBrowser(), nil)
	r.fed.Advance(20 * time.Minute)

	code := r.authorizeAs(b, adaByClass(mfa), params{"acr_values": {mfa}})
	first = r.refresh(first.Refresh, nil).tokens() // a step-up ends nothing
	r.fed.Advance(time.Minute)

	got := r.endSession(b, params{
		"id_token_hint": {first.ID}, "client_id": {"wiki"}, "post_logout_redirect_uri": {r.site + "/bye"},
		"state": {"S &"},
	})
	assert.Equal(t, r.site+"/bye?state=S+%26", got.header.Get("Location"))
	event := r.lastWholeEvent()
	assert.Equal(t, []string{"logout ok", "wiki", "A17"}, []string{r.lastEvent(), event.Client, event.User})
	assert.False(t, r.hasSession(b))
	r.assertEnded(first)
	assert.Equal(t, "400 invalid_grant", r.exchange(code, nil).String())
	assert.Equal(t, "200", r.refresh(offline.Refresh, nil).String())
	assert.Equal(t, "200", r.refresh(elsewhere.Refresh, nil).String())
}

func TestTheProxysOwnLogoutEndsTokensToo(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	got := r.logIn(b, nil)
	r.open(b, http.MethodPost, "/logout", hiddenFields(r.open(b, http.MethodGet, "/logout", nil)))
	r.assertEnded(got)
}

func TestAnyOtherLogoutNeedsConfirmation(t *testing.T) {
	r := newRig(t)
	bye := r.site + "/bye"
	another := r.logIn(r.fed.NewBrowser(), nil).ID
	const plain, faulty = "Other applications", "You cannot be sent back"
	for _, tt := range []struct {
		query          params // OWN stands for this session's ID token
		location, text string
	}{
		{query: nil, text: plain},
		{query: params{"client_id": {"wiki"}, "state": {"S"}}, text: plain},
		{query: params{"client_id": {"wiki"}, "post_logout_redirect_uri": {bye}}, location: bye},
		{query: params{"id_token_hint": {another}, "post_logout_redirect_uri": {bye}}, location: bye},
		{query: params{"post_logout_redirect_uri": {bye}}, text: faulty},
		{query: params{"client_id": {"<b>"}}, text: faulty},
		{query: params{"client_id": {"blog"}, "post_logout_redirect_uri": {bye}}, text: faulty},
		{query: params{"client_id": {"wiki"}, "post_logout_redirect_uri": {bye}, "id_token_hint": {"a.b.c"}},
			text: faulty},
		{query: params{"id_token_hint": {"OWN"}, "post_logout_redirect_uri": {r.site + "/callback"}}, text: faulty},
		{query: params{"id_token_hint": {"OWN"}, "client_id": {"blog"}}, text: faulty},
		{query: params{"id_token_hint": {"OWN"}, "state": {"a", "b"}}, text: faulty},
	} {
		b := r.fed.NewBrowser()
		got := r.logIn(b, nil)
		if tt.query.Get("id_token_hint") == "OWN" {
			tt.query.Set("id_token_hint", got.ID)
		}
		question := r.endSession(b, tt.query)
		assert.Equal(t, tt.text == faulty, r.lastEvent() == "logout refused")
		assert.Contains(t, question.text, "<h1>Log out?</h1>")
		assert.Contains(t, question.text, "Example Community")
		assert.NotContains(t, question.text, "<b>")
		assert.Contains(t, question.header.Get("Content-Security-Policy"), "frame-ancestors 'none'")
		assert.Equal(t, "200", r.userinfo(got.Access).String())

		done := r.confirm(b, question)
		assert.Equal(t, tt.location, done.header.Get("Location"), tt.query)
		assert.Contains(t, done.text, tt.text, tt.query)
		assert.Equal(t, tt.text == faulty, regexp.MustCompile(faulty).MatchString(done.text))
		assert.Equal(t, []string{"logout ok", "A17"}, []string{r.lastEvent(), r.lastWholeEvent().User})
		r.assertEnded(got)
	}
	assert.Contains(t, r.get("/end_session").text, "An application asks")
}

func TestAHintOfTheBrowsersPreviousUserNeedsConfirmation(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	ada := r.logIn(b, nil)
	bob := r.exchange(r.authorizeAs(b, user("bob"), params{"prompt": {"login"}}), nil).tokens()
	assert.NotEqual(t, r.idToken(ada).SessionID, r.idToken(bob).SessionID)
	assert.Contains(t, r.endSession(b, params{"id_token_hint": {ada.ID}}).text, "The &lt;Wiki&gt; asks")

	r.membersFault.set(errDown)
	assert.Contains(t, r.endSession(b, params{"id_token_hint": {bob.ID}}).text, "Log out?")
	r.membersFault.set(nil)
	r.fed.Advance(time.Hour)
	assert.Contains(t, r.endSession(b, params{"id_token_hint": {bob.ID}}).text, "You are logged out")
}

func TestAConfirmationCannotBeForged(t *testing.T) {
	r := newRig(t)
	b, other := r.fed.NewBrowser(), r.fed.NewBrowser()
	r.logIn(b, nil)
	r.logIn(other, nil)
	own := hiddenFields(r.endSession(b, nil))
	for _, got := range []reply{
		r.confirm(b, r.endSession(other, nil)),
		r.open(b, http.MethodPost, "/end_session", params{"confirm": {""}}),
		r.endSession(b, own),
	} {
		assert.Contains(t, got.text, "Log out?")
	}
	assert.True(t, r.hasSession(b))

	posted := r.open(b, http.MethodPost, "/end_session", params{"client_id": {"wiki"}})
	assert.Equal(t, r.url+"/end_session?client_id=wiki", posted.header.Get("Location"))
	assert.Equal(t, http.StatusSeeOther, posted.status)
}

func TestALogoutAfterTheSessionEndsItsLastTokens(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	got := r.logIn(b, nil)
	r.fed.Advance(8*time.Hour - time.Minute)
	got = r.refresh(got.Refresh, nil).tokens()
	r.fed.Advance(2 * time.Minute)
	fields := hiddenFields(r.endSession(b, params{"id_token_hint": {got.ID}}))
	assert.Contains(t, r.open(b, http.MethodPost, "/end_session", fields, "Sec-Fetch-Site", "cross-site").text,
		"Log out?")
	assert.Equal(t, "200", r.userinfo(got.Access).String())
	assert.Contains(t, r.open(b, http.MethodPost, "/end_session", fields, "Origin", r.url).text, "You are logged out")
	r.assertEnded(got)
}

func TestALogoutDuringAnOutageSaysSo(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	query := params{"id_token_hint": {r.logIn(b, nil).ID}, "post_logout_redirect_uri": {r.site + "/bye"}}
	r.clientsFault.set(errDown)
	assert.Contains(t, r.endSession(b, query).text, "Log out?")
	assert.Equal(t, "logout unavailable", r.lastEvent())
	r.clientsFault.set(nil)

	r.fail("EndBrowser")
	got := r.endSession(b, query)
	assert.Equal(t, http.StatusServiceUnavailable, got.status)
	assert.Contains(t, got.text, "The logout is not complete")
	assert.Equal(t, "logout unavailable", r.lastEvent())
	assert.False(t, r.hasSession(b))
}

func TestAHintIsVerifiedBeforeItIsRead(t *testing.T) {
	r := newRig(t)
	own := strings.Split(r.logIn(r.fed.NewBrowser(), nil).ID, ".")
	for _, payload := range []string{`null`, `{"aud": [1]}`, `{"iss": "` + r.url + `"}`} {
		own[1] = base64.RawURLEncoding.EncodeToString([]byte(payload))
		hint := params{"id_token_hint": {strings.Join(own, ".")}}
		assert.Contains(t, r.get("/end_session?"+hint.Encode()).text, "Log out?", payload)
		assert.Equal(t, "logout refused", r.lastEvent())
		answer := r.get("/authorize?" + r.request(hint).Encode()).redirected()
		assert.Equal(t, "login_required", outcome(answer), payload)
	}
}

func TestAHintOfAnotherIssuerWithTheSameKeyIsRefused(t *testing.T) {
	r := newRig(t)
	query := params{"id_token_hint": {r.logIn(r.fed.NewBrowser(), nil).ID}}
	r.editOptions = func(opts *sso.Options) { opts.URL = "https://login.example" }
	r.restart()
	r.get("/end_session?" + query.Encode())
	assert.ErrorContains(t, r.lastWholeEvent().Err, "its issuer is")
}

// The proxy's cookies go when the browser is closed, and a client's often stay. A SAML
// logout without cookies ends what it names.
func TestALogoutAfterTheBrowserWasClosedEndsTheTokensOfItsHint(t *testing.T) {
	r := newRig(t)
	got := r.logIn(r.fed.NewBrowser(), nil)
	reopened := r.fed.NewBrowser()
	question := r.endSession(reopened, params{"id_token_hint": {got.ID}})
	require.Contains(t, r.confirm(reopened, question).text, "You are logged out")
	r.assertEnded(got)
}

func TestAHintFindsItsBrowserAfterARolloverAndNoOther(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	closed, open, elsewhere := r.logIn(r.fed.NewBrowser(), nil), r.logIn(b, nil), r.logIn(r.fed.NewBrowser(), nil)
	keys := [][]byte{[]byte(randomText(32)), r.config.Options.CookieKeys[0]}
	r.editOptions = func(opts *sso.Options) { opts.CookieKeys = keys }
	r.restart()

	reopened := r.fed.NewBrowser()
	question := r.endSession(reopened, params{"id_token_hint": {closed.ID}})
	require.Equal(t, "200", r.userinfo(closed.Access).String(), "until the user confirms")
	r.confirm(reopened, question)
	r.assertEnded(closed)
	assert.Contains(t, r.endSession(b, params{"id_token_hint": {open.ID}}).text, "You are logged out")
	assert.Equal(t, "200", r.userinfo(elsewhere.Access).String())
}

func TestALogoutThatIsTriedAgainAfterAnOutageEndsTheTokens(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	got := r.logIn(b, nil)
	r.fail("EndBrowser")
	for range 3 {
		require.Contains(t, r.confirm(b, r.endSession(b, nil)).text, "The logout is not complete")
	}
	r.fail("")
	require.Contains(t, r.confirm(b, r.endSession(b, nil)).text, "You are logged out")
	r.assertEnded(got)
}

// A request that no browser has made passes the check of its origin.
func TestAnOldHintEndsNoTokenOfTheBrowsersNextUser(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	ada := r.logIn(b, nil)
	r.fed.Advance(time.Hour) // her ID token has expired
	withoutBrowser := params{"id_token_hint": {ada.ID}, "confirm": {""}}

	bob := r.exchange(r.authorizeAs(b, user("bob"), params{"prompt": {"login"}}), nil).tokens()
	r.post("/end_session", withoutBrowser)
	assert.Equal(t, "200", r.userinfo(bob.Access).String(), "Bob has clicked nothing")

	bob = r.exchange(r.authorizeAs(b, user("bob"), nil), nil).tokens()
	r.post("/end_session", withoutBrowser)
	assert.Equal(t, "200", r.userinfo(bob.Access).String(), "the same hint works again")
}
