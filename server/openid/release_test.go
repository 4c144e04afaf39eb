package openid_test

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/server/openid"
)

func TestAClientGetsWhatAServiceGets(t *testing.T) {
	r := newRig(t)
	got := r.logIn(r.fed.NewBrowser(), nil)
	id, info := r.idToken(got), r.userinfo(got.Access).claims()
	assert.Equal(t, []string{adaAtUni, adaAtUni}, []string{id.String(), info.String()})
	for _, subject := range []string{id.Subject, id.PersonID, info.Subject, info.PersonID} {
		assert.Equal(t, "a17@community.example", subject)
	}
	assert.Equal(t, []string{"N", password}, []string{id.Nonce, id.Context})
}

func TestEachClaimNeedsItsScopeAndThePolicy(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	for scope, want := range map[string]string{
		"openid voperson_id email":                                 "[] none [] none",
		"openid voperson_external_affiliation":                     "[faculty@uni.example] none [] none",
		"openid voperson_external_affiliation eduperson_assurance": "[faculty@uni.example] 1d [] none",
		"openid eduperson_scoped_affiliation eduperson_assurance":  "[] none [member@community.example] 1d",
		"openid eduperson_assurance":                               "[] none [] none",
		"openid aarc":                                              adaAtUni,
	} {
		got := r.logIn(b, params{"scope": {scope + " openid  groups"}})
		assert.Equal(t, []string{want, want},
			[]string{r.idToken(got).String(), r.userinfo(got.Access).claims().String()}, scope)
		assert.Equal(t, scope, got.Scope)
	}
	got := r.logIn(b, nil)
	r.policy.Services = []samlmap.ServicePolicy{{ID: "wiki", Release: samlmap.ReleaseCommunity}}
	r.restart()
	assert.Equal(t, "[] none [member@community.example] 1d", r.userinfo(got.Access).claims().String())
}

func TestNamesAndAddressesKeepTheirTypes(t *testing.T) {
	r := newRig(t, func(r *rig) {
		r.policy.Attributes = []samlmap.Item{samlmap.ItemName, samlmap.ItemMail}
		r.policy.Home.Mail = samlmap.MailAny
	})
	for mail, isVerified := range map[string]bool{"ada@uni.example": true, "ada@elsewhere.example": false} {
		ada := user("ada")
		ada.DisplayName = "Ada Lovelace"
		ada.Mail = []string{mail}
		code := r.authorizeAs(r.fed.NewBrowser(), ada, params{"scope": {"openid profile email"}})
		got := r.exchange(code, nil).tokens()
		var inToken map[string]any
		require.NoError(t, r.verify(got).Claims(&inToken))
		info, checked := r.userinfo(got.Access).object(), r.introspect("api", got.Access).object()
		for _, about := range []map[string]any{inToken, info, checked} {
			assert.Equal(t, []any{"Ada Lovelace", mail, isVerified},
				[]any{about["name"], about["email"], about["email_verified"]})
		}
	}
}

func TestABareIDTokenLeavesTheRestToUserInfo(t *testing.T) {
	r := newRig(t)
	r.editClient("wiki", func(c *openid.Client) { c.BareIDToken = true })
	got := r.logIn(r.fed.NewBrowser(), nil)
	assert.Equal(t, map[string]any{"sub": "a17@community.example"}, r.lastWholeEvent().Claims)
	var inToken map[string]any
	require.NoError(t, r.verify(got).Claims(&inToken))
	assert.Equal(t,
		[]string{"acr", "at_hash", "aud", "auth_time", "azp", "c_hash", "client_id", "exp", "iat", "iss",
			"nonce", "sid", "sub"},
		slices.Sorted(maps.Keys(inToken)))
	assert.Equal(t, adaAtUni, r.userinfo(got.Access).claims().String())
}

func TestEveryUseReleasesAnew(t *testing.T) {
	r := newRig(t)
	b := r.fed.NewBrowser()
	code, got := r.authorize(b, nil), r.logIn(b, nil)
	r.setAda(sso.User{ID: "a17"}) // she has left, and her entry stays
	const left = "[faculty@uni.example] 1d [] none"
	assert.Equal(t, left, r.idToken(r.exchange(code, nil).tokens()).String())
	assert.Equal(t, left, r.idToken(r.refresh(got.Refresh, nil).tokens()).String())
	assert.Equal(t, left, r.userinfo(got.Access).claims().String())
	assert.Equal(t, left, r.introspect("api", got.Access).claims().String())
}

// uses tries a code and each token of three grants. Each result is an answer and its event's outcome.
func (r *rig) uses() func() []string {
	b := r.fed.NewBrowser()
	code := r.authorize(b, nil)
	one, two, three := r.logIn(b, nil), r.logIn(b, nil), r.logIn(b, nil)
	return func() []string {
		note := func(got reply) string { return fmt.Sprint(got, ": ", r.lastWholeEvent().Outcome) }
		return []string{
			note(r.exchange(code, nil)),
			note(r.refresh(one.Refresh, nil)),
			note(r.userinfo(two.Access)),
			note(r.introspect("api", three.Access)),
		}
	}
}

func refusedAs(outcome string) []string {
	return []string{
		"400 invalid_grant: " + outcome, "400 invalid_grant: " + outcome, "401 invalid_token: " + outcome,
		"200: " + outcome,
	}
}

func four(text string) []string { return slices.Repeat([]string{text}, 4) }

// A switchedSource is the federation, or else the error that it is set to.
type switchedSource struct {
	metadata.Source
	fault *locked[error]
}

func (s switchedSource) Lookup(ctx context.Context, id string) (metadata.Entity, error) {
	if err := s.fault.get(); err != nil {
		return metadata.Entity{}, err
	}
	return s.Source.Lookup(ctx, id)
}

func TestAGrantEndsWhenItsPersonMayNoLongerHaveIt(t *testing.T) {
	var metadataFault locked[error]
	r := newRig(t, func(r *rig) {
		r.policy.Metadata = switchedSource{Source: r.fed, fault: &metadataFault}
		needs := &samlmap.Requirement{Community: []string{"member"}}
		r.policy.Services = []samlmap.ServicePolicy{{ID: "wiki", Require: needs}}
	})
	member := samlmap.Membership{Community: []string{"member"}}
	for name, change := range map[string]func(){
		"her identifier is another's": func() { r.setAda(sso.User{ID: "18", Membership: member}) },
		"she has no ID":               func() { r.setAda(sso.User{Membership: member}) },
		"she fails require":           func() { r.setAda(sso.User{ID: "A17"}) },
		"she is suspended":            func() { r.membersFault.set(&sso.Error{Advice: "No."}) },
		"a status of 499":             func() { r.membersFault.set(&sso.Error{Status: 499}) },
		"her session is over":         func() { r.membersFault.set(fmt.Errorf("x: %w", sso.ErrSessionOver)) },
		"a SAML error":                func() { r.membersFault.set(&saml.StatusError{}) },
		"her IdP is withdrawn":        func() { metadataFault.set(metadata.ErrUnknown) },
	} {
		use := r.uses()
		change()
		assert.Equal(t, refusedAs("withdrawn"), use(), name)
		r.setAda(sso.User{ID: "A17", Membership: member})
		r.membersFault.set(nil)
		metadataFault.set(nil)
		assert.Equal(t, refusedAs("refused"), use(), "%s: they stay ended", name)
	}
	r.setAda(sso.User{ID: "A17"})
	assert.Contains(t, outcome(r.authorize(r.fed.NewBrowser(), nil)), "status 403")
}

func TestAnOutageOfThePeopleOrTheClientsEndsNothing(t *testing.T) {
	r := newRig(t)
	use := r.uses()
	unavailable := four("503 temporarily_unavailable: unavailable")
	for _, fault := range []error{errDown, &sso.Error{Status: 503}, &sso.Error{Status: 500}} {
		r.membersFault.set(fault)
		assert.Equal(t, unavailable, use(), fault)
	}
	r.membersFault.set(&sso.Error{})
	r.fail("End")
	assert.Equal(t, unavailable, use())
	r.fail("")
	r.membersFault.set(nil)

	r.clientsFault.set(errDown)
	assert.Equal(t, unavailable, use())
	assert.Equal(t, http.StatusServiceUnavailable, r.get("/authorize?"+r.request(nil).Encode()).status)
	r.clientsFault.set(nil)

	r.editClient("wiki", func(c *openid.Client) { c.Secret = "" })
	assert.Equal(t, unavailable, use(), "a client with a mistake")
	assert.Equal(t, "503 temporarily_unavailable", r.refresh("x", params{"client_secret": nil}).String())
	r.editClient("wiki", func(c *openid.Client) { c.Secret = "wiki-secret" })
	assert.Equal(t, four("200: ok"), use())
}

func TestAnOutageOfTheMetadataEndsNothing(t *testing.T) {
	var fault locked[error]
	// Only the metadata can tell whether this entry is the wiki's.
	entry := samlmap.ServicePolicy{
		Match:   metadata.Matcher{Category: "https://category.example"},
		Require: &samlmap.Requirement{Home: []string{"student"}},
	}
	r := newRig(t, func(r *rig) {
		r.policy.Metadata = switchedSource{Source: r.fed, fault: &fault}
		r.policy.Services = []samlmap.ServicePolicy{entry}
	})
	use := r.uses()
	for _, outage := range []error{metadata.ErrUnavailable, metadata.ErrExpired} {
		fault.set(outage)
		assert.Equal(t, four("503 temporarily_unavailable: unavailable"), use(), outage)
	}
	fault.set(nil)
	assert.Equal(t, four("200: ok"), use())
}

func TestTheTokensOfARemovedClientOpenNothing(t *testing.T) {
	r := newRig(t)
	use := r.uses()
	r.editClient("wiki", func(c *openid.Client) { c.ID = "" })
	assert.Equal(t,
		[]string{"401 invalid_client: refused", "401 invalid_client: refused", "401 invalid_token: refused",
			"200: refused"}, use())
}

func TestAnEventSaysWhoGotWhat(t *testing.T) {
	r := newRig(t)
	got := r.logIn(r.fed.NewBrowser(), params{"scope": {"openid eduperson_scoped_affiliation"}})
	r.userinfo(got.Access)
	r.introspect("wiki", got.Access)
	events := r.events.get()
	require.Len(t, events, 4)
	for i, action := range []openid.Action{"authorize", "token", "userinfo", "introspect"} {
		event := events[i]
		want := openid.Event{
			Time: event.Time, Action: action, Outcome: "ok", Client: "wiki", IssuedTo: "wiki",
			User: "A17", Subject: "a17@community.example", IdP: r.uni, Context: password,
			Scopes: []string{"openid", "eduperson_scoped_affiliation"},
		}
		if action != openid.ActionAuthorize {
			want.Claims = map[string]any{
				"sub": "a17@community.example", "voperson_id": "a17@community.example",
				"eduperson_scoped_affiliation": []string{"member@community.example"},
			}
			assert.NotEmpty(t, event.Decisions)
			want.Decisions = event.Decisions
		}
		assert.Equal(t, want, event)
		assert.WithinDuration(t, r.fed.Now(), event.Time, time.Minute)
	}
	assert.NotContains(t, r.log.get(), "openid:")
}

func TestAClientWhoseEntryCannotBeFoundLosesItsClaimsAndKeepsItsGrant(t *testing.T) {
	var fault locked[error]
	r := newRig(t, func(r *rig) {
		r.policy.Metadata = switchedSource{Source: r.fed, fault: &fault}
		r.policy.Services = []samlmap.ServicePolicy{{Match: metadata.Matcher{Category: "https://category.example"}}}
	})
	got := r.logIn(r.fed.NewBrowser(), nil)
	require.Equal(t, adaAtUni, r.userinfo(got.Access).claims().String())
	fault.set(metadata.ErrUnavailable)
	assert.NotContains(t, r.userinfo(got.Access).text, "affiliation")
	fault.set(nil)
	assert.Equal(t, adaAtUni, r.userinfo(got.Access).claims().String())
}
