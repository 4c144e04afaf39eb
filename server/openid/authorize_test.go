package openid_test

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/samlmap/ssotest"
	"github.com/affilmap/affilmap/server/openid"
)

// outcome is the error that a client got, or "code".
func outcome(answer params) string {
	if answer.Has("code") {
		return "code"
	}
	return answer.Get("error") + answer.Get("stopped")
}

func randomText(length int) string {
	var text strings.Builder
	for text.Len() < length {
		text.WriteString(rand.Text())
	}
	return text.String()[:length]
}

func TestAFaultyRequestIsRefusedAtTheClient(t *testing.T) {
	r := newRig(t)
	noPKCE := params{"code_challenge": nil, "code_challenge_method": nil}
	for _, tt := range []struct {
		changes params
		want    string
	}{
		{params{"response_type": {"id_token token"}}, "unsupported_response_type"},
		{params{"response_type": {""}}, "invalid_request"},
		{params{"request": {"a.b.c"}}, "request_not_supported"},
		{params{"request_uri": {"urn:x"}}, "request_uri_not_supported"},
		{params{"registration": {"{}"}}, "registration_not_supported"},
		{params{"scope": {"eduperson_assurance"}}, "invalid_scope"},
		{params{"scope": {"openid", "openid"}}, "invalid_request"},
		{params{"nonce": {"a", "b"}}, "invalid_request"},
		{params{"code_challenge_method": {"plain"}}, "invalid_request"},
		{params{"code_challenge_method": nil}, "invalid_request"},
		{params{"code_challenge": {""}}, "invalid_request"},
		{params{"code_challenge": {strings.Repeat("a", 42)}}, "invalid_request"},
		{params{"code_challenge": {strings.Repeat("a", 44)}}, "invalid_request"},
		{with(noPKCE, params{"client_id": {"spa"}}), "invalid_request"},
		{params{"response_mode": {"web_message"}}, "invalid_request"},
		{params{"prompt": {"create"}}, "invalid_request"},
		{params{"prompt": {"none login"}}, "invalid_request"},
		{params{"prompt": {"none"}}, "login_required"},
		{params{"max_age": {"-1"}}, "invalid_request"},
		{params{"max_age": {"1.5"}}, "invalid_request"},
		{params{"claims": {"[]"}}, "invalid_request"},
		{params{"id_token_hint": {"a.b.c"}}, "login_required"},
		{params{"nonce": {randomText(17000)}}, "invalid_request"},
		{
			params{"acr_values": {"a"}, "claims": {`{"id_token": {"acr": {"essential": true, "value": "b"}}}`}},
			"unmet_authentication_requirements",
		},
	} {
		got := r.get("/authorize?" + r.request(tt.changes).Encode())
		answer := got.redirected()
		assert.Equal(t, tt.want, answer.Get("error"), "%.80s", tt.changes)
		assert.Equal(t, []string{"S &", r.url}, []string{answer.Get("state"), answer.Get("iss")})
		assert.Equal(t, http.StatusFound, got.status)
		assert.Equal(t, "authorize refused", r.lastEvent())
	}
}

func TestAnUnknownRecipientGetsAPageAndNoRedirect(t *testing.T) {
	r := newRig(t)
	back := r.site + "/callback"
	queries := []string{"parked=X", "client_id=wiki&state=%zz"}
	for _, changes := range []params{
		{"client_id": {"<b>"}}, {"client_id": {"WIKI"}}, {"client_id": nil}, {"client_id": {"wiki", "wiki"}},
		{"client_id": {"api"}}, {"redirect_uri": {back + "/x"}}, {"redirect_uri": nil}, {"redirect_uri": {back, back}},
	} {
		queries = append(queries, r.request(changes).Encode())
	}
	for _, query := range queries {
		got := r.get("/authorize?" + query)
		assert.Equal(t, http.StatusBadRequest, got.status, query)
		assert.Empty(t, got.header.Get("Location"))
		assert.Contains(t, got.text, "not known here")
		assert.NotContains(t, got.text, "<b>")
		assert.Equal(t, "authorize refused", r.lastEvent())
	}
}

func TestEmptyAndUnknownParametersAreIgnored(t *testing.T) {
	r := newRig(t)
	changes := params{"resource": {"a", "b"}, "parked": {"X"}, "nonce": {"", "N"}}
	for _, name := range []string{
		"request", "request_uri", "claims", "prompt", "max_age", "response_mode", "acr_values",
	} {
		changes.Set(name, "")
	}
	assert.Equal(t, "N", r.idToken(r.logIn(r.fed.NewBrowser(), changes)).Nonce)
}

func TestAPostComesBackAsAGet(t *testing.T) {
	r := newRig(t)
	got := r.post("/authorize", r.request(nil))
	assert.Equal(t, http.StatusSeeOther, got.status)
	assert.Equal(t, r.url+"/authorize?"+r.request(nil).Encode(), got.header.Get("Location"))
}

func TestEachResponseModeCarriesCodesAndErrors(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	for mode, at := range map[string]string{"query": "GET /callback", "form_post": "POST /callback"} {
		for maxAge, want := range map[string]string{"600": "code", "-1": "invalid_request"} {
			answer := r.authorize(b, params{"response_mode": {mode}, "max_age": {maxAge}, "state": {`"><S &`}})
			got := []string{outcome(answer), answer.Get("at"), answer.Get("state"), answer.Get("iss")}
			assert.Equal(t, []string{want, at, `"><S &`, r.url}, got)
		}
	}
	got := r.open(b, http.MethodGet, "/authorize?"+r.request(params{"response_mode": {"fragment"}}).Encode(), nil)
	assert.Regexp(t, `/callback#code=[^&]+&iss=http%3A[^&]+&state=S\+%26$`, got.header.Get("Location"))

	got = r.open(b, http.MethodGet, "/authorize?"+r.request(params{"response_mode": {"form_post"}}).Encode(), nil)
	policy := got.header.Get("Content-Security-Policy")
	_, nonce, _ := strings.Cut(strings.TrimSuffix(policy, "'"), "'nonce-")
	assert.Contains(t, got.text, `<script nonce="`+nonce+`">`)
	assert.NotContains(t, policy, "frame-ancestors", "prompt=none runs in a frame")
}

func TestALongStateGetsItsCode(t *testing.T) {
	r := newRig(t)
	for _, length := range []int{1100, 6000} {
		state := randomText(length)
		answer := r.authorize(r.fed.NewBrowser(), params{"state": {state}})
		assert.Equal(t, []string{"code", state}, []string{outcome(answer), answer.Get("state")})
	}
	long := r.request(params{"state": {randomText(6000)}, "aarc_idp_hint": {r.uni}})
	parked := r.post("/authorize", long).redirected()
	assert.Equal(t, params{"parked": parked["parked"], "aarc_idp_hint": {r.uni}}, parked)
	r.fed.Advance(59 * time.Minute)
	assert.Equal(t, http.StatusSeeOther, r.get("/authorize?"+parked.Encode()).status)
	r.fed.Advance(2 * time.Minute)
	assert.Equal(t, http.StatusBadRequest, r.get("/authorize?"+parked.Encode()).status)

	r.fail("Add")
	assert.Equal(t, http.StatusServiceUnavailable, r.post("/authorize", long).status)
	long.Set("prompt", "none")
	assert.Equal(t, "login_required", outcome(r.get("/authorize?"+long.Encode()).redirected()), "nothing is stored")
}

func TestStrangersCannotFillTheStore(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	r.logIn(b, nil)
	long := r.request(params{"state": {strings.Repeat("s", 16000)}})
	long.Set("nonce", strings.Repeat("n", 1+16<<10-len(long.Encode())))
	isStored := func() bool { return r.post("/authorize", long).redirected().Has("parked") }

	r.fail("Add") // an attempt counts, and is quick
	for range 511 {
		require.Equal(t, http.StatusServiceUnavailable, r.post("/authorize", long).status)
	}
	r.fail("")
	assert.True(t, isStored(), "the last 16 kB of 8 MB")
	assert.False(t, isStored())
	assert.False(t, isStored())
	assert.Equal(t, 1, strings.Count(r.log.get(), "too many long requests"))

	assert.Equal(t, "code", outcome(r.authorize(b, params{"state": {randomText(6000)}})), "with a session")
	fitsCookie := params{"state": {randomText(2000)}}
	assert.Equal(t, "code", outcome(r.authorize(r.fed.NewBrowser(), fitsCookie)))
	r.fed.Advance(59 * time.Minute)
	assert.False(t, isStored())
	r.fed.Advance(time.Minute)
	assert.True(t, isStored())
}

func TestADetourIsNoOutageToAPassiveRequest(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	r.logIn(b, nil)
	r.membersFault.set(sso.Detour("/terms"))
	assert.Equal(t, "login_required", outcome(r.authorize(b, params{"prompt": {"none"}})))
	assert.Equal(t, "authorize refused", r.lastEvent())
}

func TestPromptAndMaxAgeDecideOnATrip(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	ask := func(changes params) string {
		var trips locked[int]
		who := adaWith(func(*saml.AuthnStatement) { trips.change(func(n int) int { return n + 1 }) })
		answer := r.authorizeAs(b, who, changes)
		return fmt.Sprint(trips.get(), " ", outcome(answer))
	}
	assert.Equal(t, "0 login_required", ask(params{"prompt": {"none"}}))
	assert.Equal(t, "1 code", ask(nil))
	assert.Equal(t, "0 code", ask(params{"prompt": {"none"}}))
	assert.Equal(t, "1 code", ask(params{"prompt": {"login"}}))
	assert.Equal(t, "1 code", ask(params{"prompt": {"select_account"}}))
	assert.Equal(t, "1 code", ask(params{"max_age": {"0"}}))
	r.fed.Advance(10 * time.Minute)
	assert.Equal(t, "0 code", ask(params{"max_age": {"700"}}))
	assert.Equal(t, "0 code", ask(params{"max_age": {"99999999999999999999"}}))
	assert.Equal(t, "0 login_required", ask(params{"max_age": {"500"}, "prompt": {"none"}}))
	assert.Equal(t, "1 code", ask(params{"max_age": {"500"}}))
	assert.InDelta(t, r.fed.Now().Unix(), r.idToken(r.logIn(b, nil)).AuthTime, 60)
}

func TestAnIdPThatAnswersFromAnOldSessionGivesNoCode(t *testing.T) {
	r := newRig(t)
	stale := adaWith(func(s *saml.AuthnStatement) { s.AuthnInstant = r.fed.Now().Add(-6 * time.Hour) })
	for query, want := range map[string]string{
		"prompt=login": "login_required", "max_age=0": "login_required", "max_age=3600": "login_required",
		"prompt=login&max_age=36000": "login_required", "max_age=36000": "code", "prompt=select_account": "code",
	} {
		changes, err := url.ParseQuery(query)
		require.NoError(t, err)
		assert.Equal(t, want, outcome(r.authorizeAs(r.fed.NewBrowser(), stale, changes)), query)
	}
}

func TestASessionThatTheIdPHasJustEndedGivesAnAnswer(t *testing.T) {
	r := newRig(t)
	late := adaWith(func(s *saml.AuthnStatement) { s.SessionNotOnOrAfter = new(r.fed.Now().Add(-time.Minute)) })
	answer := r.authorizeAs(r.fed.NewBrowser(), late, nil)
	assert.Equal(t, []string{"GET /callback", "access_denied"}, []string{answer.Get("at"), outcome(answer)})
}

func adaByClass(class string) ssotest.User {
	return adaWith(func(s *saml.AuthnStatement) {
		s.AuthnContext.AuthnContextClassRef = &saml.AuthnContextClassRef{Value: class}
	})
}

func TestTheContextIsEnforced(t *testing.T) {
	r := newRig(t, func(r *rig) { r.policy.Services = []samlmap.ServicePolicy{{ID: "blog", IgnoreContext: true}} })
	const unmet = "unmet_authentication_requirements"
	acr := func(request string) []string { return []string{`{"id_token": {"acr": ` + request + `}}`} }
	essential := acr(`{"essential": true, "values": ["` + mfa + `", "other"]}`)
	for _, tt := range []struct {
		changes     params
		class, want string
	}{
		{params{"acr_values": {mfa}}, password, unmet},
		{params{"acr_values": {"other " + mfa}}, mfa, "code"},
		{params{"claims": essential}, password, unmet},
		{params{"claims": essential}, mfa, "code"},
		{params{"claims": acr(`{"essential": true, "value": "` + mfa + `"}`)}, password, unmet},
		{params{"claims": essential, "acr_values": {mfa + " " + password}}, password, unmet},
		{params{"claims": essential, "acr_values": {"other"}}, mfa, unmet},
		{params{"claims": acr(`{"essential": true}`)}, password, "code"},
		{params{"claims": acr(`{"essential": true}`)}, "", unmet},
		{params{"claims": acr(`{"values": ["` + mfa + `"]}`)}, "", "code"},
		{params{"claims": {`{"id_token": {"acr": null}, "userinfo": {"email": {"essential": true}}}`}},
			password, "code"},
		{params{"client_id": {"blog"}, "acr_values": {mfa}}, password, "code"},
		{params{"client_id": {"blog"}, "claims": essential}, password, unmet},
	} {
		assert.Equal(t, tt.want, outcome(r.authorizeAs(r.fed.NewBrowser(), adaByClass(tt.class), tt.changes)), tt)
	}

	b := r.fed.NewBrowser()
	r.logIn(b, nil)
	steppedUp := r.exchange(r.authorizeAs(b, adaByClass(mfa), params{"claims": essential}), nil).tokens()
	assert.Equal(t, mfa, r.idToken(steppedUp).Context, "an essential acr goes to the IdP")
}

func TestNoCodeForAnotherUserThanTheOneNamed(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	ada := r.logIn(b, nil).ID
	bob := r.exchange(r.authorizeAs(r.fed.NewBrowser(), user("bob"), nil), nil).tokens().ID
	named := func(sub string) params { return params{"claims": {`{"id_token": {"sub": {"value": "` + sub + `"}}}`}} }
	assert.Equal(t, "code", outcome(r.authorize(b, params{"id_token_hint": {ada}})))
	assert.Equal(t, "code", outcome(r.authorize(b, named("a17@community.example"))))
	assert.Equal(t, "login_required", outcome(r.authorize(b, params{"id_token_hint": {bob}})))
	assert.Equal(t, "login_required", outcome(r.authorize(b, named("guest@community.example"))))

	forged := ada[:strings.LastIndex(ada, ".")] + bob[strings.LastIndex(bob, "."):]
	assert.Equal(t, "login_required", outcome(r.authorize(b, params{"id_token_hint": {forged}})))
}

func TestWhomTheHostTurnsAwayGetsNoCode(t *testing.T) {
	r := newRig(t)
	assert.Equal(t, "access_denied", outcome(r.authorizeAs(r.fed.NewBrowser(), user(""), nil)), "no ID")
	b := r.fed.NewBrowser()
	r.logIn(b, nil)
	passive := params{"prompt": {"none"}}

	r.membersFault.set(&sso.Error{Status: http.StatusServiceUnavailable, Err: errDown})
	assert.Contains(t, outcome(r.authorize(b, nil)), "status 503")
	assert.Equal(t, "temporarily_unavailable", outcome(r.authorize(b, passive)))
	assert.Equal(t, "authorize unavailable", r.lastEvent())

	r.membersFault.set(&saml.StatusError{TopLevel: saml.StatusResponder, SecondLevel: saml.StatusRequestDenied})
	assert.Equal(t, "access_denied", outcome(r.authorize(b, nil)))
	r.membersFault.set(&sso.Error{Advice: "You are suspended."})
	assert.Equal(t, "login_required", outcome(r.authorize(b, passive)))
}

func TestOnlyAPublicClientMayChooseItsLoopbackPort(t *testing.T) {
	r := newRig(t)
	registered := []string{
		"http://127.0.0.1/a", "http://[::1]:80/b?x=1", "http://localhost:8080", "https://app.example/d",
		"http://10.0.0.1/e",
	}
	for _, id := range []string{"spa", "wiki"} {
		r.editClient(id, func(c *openid.Client) { c.RedirectURIs = registered })
	}
	isTaken := func(client, uri string) bool {
		changes := params{"client_id": {client}, "redirect_uri": {uri}, "max_age": {"x"}}
		return r.get("/authorize?"+r.request(changes).Encode()).status == http.StatusFound
	}
	for _, uri := range []string{
		"http://127.0.0.1:4242/a", "http://[::1]:4242/b?x=1", "http://localhost:1", "http://localhost",
	} {
		assert.True(t, isTaken("spa", uri), uri)
		assert.False(t, isTaken("wiki", uri), uri)
	}
	for _, uri := range []string{
		"http://127.0.0.2:4242/a", "https://127.0.0.1:4242/a", "http://localhost:4242/a", "http://127.0.0.1:4242/a#f",
		"http://127.0.0.1:4242/a?x", "http://127.0.0.1:4242/a/", "http://u@127.0.0.1:4242/a", "http://[::1]:4242/b",
		"http://localhost:1@evil.example", "http://localhost@localhost:1", "https://app.example:4242/d",
		"http://10.0.0.1:4242/e", "http://127.0.0.1:x/a", "",
	} {
		assert.False(t, isTaken("spa", uri), uri)
	}
}

// OpenID Connect Core §5.5.1: values "is processed equivalently to a value request", and
// for sub "a mismatch MUST cause the authentication to fail".
func TestNoCodeForAnotherUserThanThoseInTheClaims(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	for asked, want := range map[string]string{
		`{"id_token": {"sub": {"values": ["b18@community.example", "a17@community.example"]}}}`: "code",
		`{"id_token": {"sub": {"values": ["b18@community.example"]}}}`:                          "login_required",
		`{"userinfo": {"sub": {"value": "b18@community.example"}}}`:                             "login_required",
	} {
		assert.Equal(t, want, outcome(r.authorize(b, params{"claims": {asked}})), asked)
	}
}

// RFC 6749 §3.1.2: the query "MUST be retained when adding additional query parameters".
func TestTheQueryOfARegisteredAddressIsKept(t *testing.T) {
	r := newRig(t)
	for _, query := range []string{"?/auth/callback", "?action=login;via=oidc"} {
		uri := r.site + "/index.php" + query
		r.editClient("wiki", func(c *openid.Client) {
			c.RedirectURIs = []string{r.site + "/callback", uri}
			c.PostLogoutRedirectURIs = []string{uri}
		})
		b := r.fed.NewBrowser()
		got := r.logIn(b, nil)
		asked := r.request(params{"redirect_uri": {uri}})
		location := r.open(b, http.MethodGet, "/authorize?"+asked.Encode(), nil).header.Get("Location")
		assert.True(t, strings.HasPrefix(location, uri+"&"), "%s becomes %.70s", uri, location)

		out := r.endSession(b, params{"id_token_hint": {got.ID}, "post_logout_redirect_uri": {uri}})
		assert.Equal(t, uri, out.header.Get("Location"))
	}
}

func TestAPassiveRequestHasTheLimitOnItsLengthToo(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	r.logIn(b, nil)
	asked := r.request(params{"prompt": {"none"}, "nonce": {randomText(50000)}})
	answer := r.open(b, http.MethodGet, "/authorize?"+asked.Encode(), nil).redirected()
	assert.Equal(t, "invalid_request", outcome(answer))
}

// PHP writes an empty object as [].
func TestWhatIsIgnoredInTheClaimsRefusesNoLogin(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	for _, asked := range []string{`{"userinfo": [], "id_token": {"email": null}}`, `{"userinfo": {"sub": []}}`} {
		assert.Equal(t, "code", outcome(r.authorize(b, params{"claims": {asked}})), asked)
	}
}

func TestARegisteredAddressGoesOutAsAValidURL(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	r.logIn(b, nil)
	for _, rest := range []string{"/rückruf", "/my wiki/callback", "/callback?page=Spezial:Rückruf"} {
		uri := r.site + rest
		r.editClient("wiki", func(c *openid.Client) { c.RedirectURIs = []string{uri} })
		asked := r.request(params{"redirect_uri": {uri}})
		location := r.open(b, http.MethodGet, "/authorize?"+asked.Encode(), nil).header.Get("Location")
		require.Contains(t, location, "code=")
		assert.Regexp(t, `^[!-~]+$`, location[:len(uri)])
	}
}
