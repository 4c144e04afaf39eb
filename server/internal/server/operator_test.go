package server_test

import (
	"encoding/json"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/samlmap/ssotest"
	"github.com/affilmap/affilmap/server/internal/dbtest"
	"github.com/affilmap/affilmap/server/internal/server"
	"github.com/affilmap/affilmap/server/openid"
	"github.com/affilmap/affilmap/server/sqlstore"
)

func withDatabase(address string) func(*rig) { return func(r *rig) { r.settings.Database = address } }

func (r *rig) revoke(user string) int64 {
	r.t.Helper()
	ended, err := server.Revoke(r.t.Context(), r.settings, user)
	require.NoError(r.t, err)
	return ended
}

func (r *rig) refresh(got tokens) reply {
	return r.call("/oauth/token", params{
		"grant_type": {"refresh_token"}, "refresh_token": {got.RefreshToken},
		"client_id": {"wiki"}, "client_secret": {wikiSecret},
	}, "")
}

const stopped = "the login stopped"

func TestRevokeEndsTheWholePersonAndNobodyElse(t *testing.T) {
	dbtest.Each(t, func(t *testing.T, address string) {
		t.Helper()
		r := newRig(t, withDatabase(address))
		bob := r.browser("")
		r.saml(bob, r.uni, "bob")
		for _, name := range []string{"17", "17@Community.example", "subject-id:ADA@lab.example"} {
			ada, adaElsewhere := r.browser(""), r.browser("")
			got := r.tokens(r.authorize(ada, r.uni, nil))
			r.saml(adaElsewhere, r.lab, "ada")

			assert.EqualValues(t, 3, r.revoke(name), "two sessions and a grant")
			assert.Contains(t, r.saml(ada, "", "ada"), stopped)
			assert.Contains(t, r.saml(adaElsewhere, "", "ada"), stopped)
			assert.Equal(t, http.StatusUnauthorized, r.userinfo(got.AccessToken).status)
			assert.Contains(t, r.refresh(got).text, "invalid_grant")
		}
		assert.Equal(t, guestUni, r.saml(bob, "", "bob"))
	})
}

func TestRevokeFindsWhatARemovedIdentifierHad(t *testing.T) {
	dbtest.Each(t, func(t *testing.T, address string) {
		t.Helper()
		r := newRig(t, withDatabase(address))
		b := r.browser("")
		got := r.tokens(r.authorize(b, r.lab, nil))
		r.write("members.json", `[{"id": "17", "identifiers": ["subject-id:ada@uni.example"]}]`)
		assert.Positive(t, r.revoke("17"))
		r.write("members.json", "["+adaMember+"]")
		assert.Equal(t, http.StatusUnauthorized, r.userinfo(got.AccessToken).status)
		assert.Contains(t, r.saml(b, "", "ada"), stopped)
	})
}

func TestRevokeEndsWhatAnIdentifierHasWhileTheMembersFileIsFaulty(t *testing.T) {
	dbtest.Each(t, func(t *testing.T, address string) {
		t.Helper()
		r := newRig(t, withDatabase(address))
		ada, adaElsewhere, bob := r.browser(""), r.browser(""), r.browser("")
		got := r.tokens(r.authorize(ada, r.uni, nil))
		r.saml(adaElsewhere, r.lab, "ada")
		before := r.saml(adaElsewhere, "", "ada")
		r.saml(bob, r.uni, "bob")

		r.write("members.json", "[")
		ended, err := server.Revoke(t.Context(), r.settings, "17")
		assert.Zero(t, ended)
		require.ErrorContains(t, err, "-members")
		ended, err = server.Revoke(t.Context(), r.settings, "subject-id:ada@uni.example")
		assert.EqualValues(t, 2, ended, "a session and a grant")
		require.ErrorContains(t, err, "run -revoke again with the members file")

		r.write("members.json", "["+adaMember+"]")
		assert.Contains(t, r.saml(ada, "", "ada"), stopped)
		assert.Equal(t, http.StatusUnauthorized, r.userinfo(got.AccessToken).status)
		assert.Equal(t, before, r.saml(adaElsewhere, "", "ada"), "as the error says")
		assert.Equal(t, guestUni, r.saml(bob, "", "bob"))
	})
}

func TestRevokeSparesTheNewHolderOfAnEPPN(t *testing.T) {
	r := newRig(t, withMembers(adaWithEPPN))
	ada, bob := r.browser(""), r.browser("")
	r.samlAs(ada, r.uni, holder("", "faculty"))
	assert.EqualValues(t, 1, r.revoke("17"), "while the ePPN is hers alone")

	r.samlAs(ada, r.uni, holder("", "faculty"))
	before := r.samlAs(bob, r.uni, holder("bob", "staff"))
	r.revoke("17")
	assert.Equal(t, before, r.saml(bob, "", "bob"))
	assert.Contains(t, r.saml(ada, "", "ada"), stopped)
}

func TestRevokeSaysWhatItCannotFindOfAGuestFromBeforeTheUpgrade(t *testing.T) {
	r := newRig(t)
	db, err := sqlstore.Open(t.Context(), sqlstore.Config{
		Address: r.settings.Database, Secret: []byte(strings.TrimSpace(r.read("pairwise.key"))),
	})
	require.NoError(t, err)
	defer db.Close()
	old := openid.Grant{ID: "old", Person: "abc", Expires: r.fed.Now().Add(time.Hour)}
	require.NoError(t, db.OpenID().Add(t.Context(), old))

	ended, err := server.Revoke(t.Context(), r.settings, "abc")
	assert.EqualValues(t, 1, ended)
	require.ErrorContains(t, err, "sessions can be found only by an identifier")
}

func TestCommandsFailOnAnEmptyDatabase(t *testing.T) {
	dbtest.Each(t, func(t *testing.T, address string) {
		t.Helper()
		empty := newRig(t).settings
		empty.Database = address
		_, err := server.Revoke(t.Context(), empty, "17")
		require.ErrorContains(t, err, "there is no database")
	})
}

func TestShowMakesNoAuditRecord(t *testing.T) {
	r := newRig(t)
	withAudit(r)
	_, err := server.Show(t.Context(), r.settings, "17")
	require.NoError(t, err)
	assert.NoFileExists(t, r.settings.Audit)
}

func TestRevokeEndsAGuestAndTheirLinks(t *testing.T) {
	r := newRig(t, withLinking)
	b := r.browser("")
	got := r.tokens(r.authorizeAs(b, r.uni, user("bob"), nil))
	r.link(b, r.lab, user("robert"))
	assert.EqualValues(t, 2, r.revoke(r.info(got).Subject))
	assert.Contains(t, r.saml(b, "", "bob"), stopped)
	assert.Equal(t, guestUni, r.saml(r.browser(""), r.uni, "bob"))
	assert.NotEqual(t, r.pairwiseID(r.service, r.uni, "bob"), r.pairwiseID(r.service, r.lab, "robert"))
}

func TestRevokeWhileAClientRenews(t *testing.T) {
	dbtest.Each(t, func(t *testing.T, address string) {
		t.Helper()
		r := newRig(t, withDatabase(address))
		got := r.tokens(r.authorize(r.browser(""), r.uni, nil))
		var operator sync.WaitGroup
		revoked := make(chan struct{})
		operator.Go(func() {
			defer close(revoked)
			_, err := server.Revoke(t.Context(), r.settings, "17")
			assert.NoError(t, err)
		})
		defer operator.Wait()
		for done := false; !done; {
			select {
			case <-revoked:
				done = true
			default:
			}
			answer := r.refresh(got)
			if answer.status != http.StatusOK {
				require.Contains(t, answer.text, "invalid_grant")
				break
			}
			require.False(t, done, "a refresh that began after the revocation has worked")
			require.NoError(t, json.Unmarshal([]byte(answer.text), &got))
		}
		assert.Equal(t, http.StatusUnauthorized, r.userinfo(got.AccessToken).status)
	})
}

func TestCommandsFailRatherThanDoNothing(t *testing.T) {
	r := newRig(t)
	for user, want := range map[string]string{
		"bob":                        `nobody is known as "bob"`,
		"subject-id:bob@uni.example": "nobody is known",
		"17@uni.example":             "a sub ends in @community.example",
		"subjectid:bob@uni.example":  "want KIND:VALUE",
	} {
		_, err := server.Revoke(t.Context(), r.settings, user)
		require.ErrorContains(t, err, want)
		_, err = server.Show(t.Context(), r.settings, user)
		require.ErrorContains(t, err, want)
	}

	elsewhere, dir := r.settings, t.TempDir()
	elsewhere.Database, elsewhere.PairwiseSecret = dir+"/runproxy.db", dir+"/pairwise.key"
	_, err := server.Revoke(t.Context(), elsewhere, "17")
	require.ErrorContains(t, err, "there is no database")
	_, err = server.Show(t.Context(), elsewhere, "17")
	require.ErrorContains(t, err, "there is no database")
	require.ErrorContains(t, server.Backup(t.Context(), elsewhere, dir+"/copy.db"), "there is no database")
	made, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, made)
}

func TestShow(t *testing.T) {
	r := newRig(t, withTerms, func(r *rig) {
		r.write(
			"members.json",
			`[{"id": "ada.l", "identifiers": ["subject-id:ada@uni.example"], "community": ["member"],
			"name": "Ada\u001b[2J", "username": "ada"}]`,
		)
	})
	r.saml(r.browser("accept"), r.uni, "ada")
	r.saml(r.browser("accept"), r.lab, "bob")
	show := func(user string) string {
		text, err := server.Show(t.Context(), r.settings, user)
		require.NoError(t, err)
		return text
	}
	ada := show("ada.l")
	for _, line := range []string{
		"status           member", "username         ada", `name             Ada\x1b[2J`, "community        member",
		"organisation     " + r.uni, "  identifier     subject-id:ada@uni.example",
		"  said           faculty@uni.example",
		"  dropped        affiliate@lab.example (scope-not-allowed)",
	} {
		assert.Contains(t, ada, line+"\n")
	}
	assert.Regexp(t, `terms accepted   20\d\d-`, ada)
	assert.Equal(t, ada, show(strings.Fields(ada)[1]), "by the derived ID")
	assert.Equal(t, ada, show("subject-id:ada@uni.example"))
	assert.Regexp(t, `(?s)status +guest.*said +affiliate@lab.example`, show("subject-id:bob@lab.example"))
}

func TestABackupOfARunningServerIsWhole(t *testing.T) {
	r := newRig(t, withTerms)
	b := r.browser("accept")
	r.saml(r.browser("accept"), r.lab, "ada")
	got := r.tokens(r.authorize(b, r.uni, nil))
	require.NoError(t, server.Backup(t.Context(), r.settings, r.path("copy.db")))

	r.settings.Database = r.path("copy.db")
	require.NoError(t, r.restart())
	assert.Equal(t, adaLinked, r.info(got).String())
	assert.Equal(t, adaLinked, r.saml(r.browser(""), r.uni, "ada"), "the link and the terms")
}

func withAudit(r *rig) { r.settings.Audit = r.path("audit.jsonl") }

// audited returns the lines of a file of the audit record, by their event.
func (r *rig) audited(name string) map[string][]map[string]any {
	byEvent := map[string][]map[string]any{}
	for text := range strings.Lines(r.read(name)) {
		var line map[string]any
		require.NoError(r.t, json.Unmarshal([]byte(text), &line))
		require.NotEmpty(r.t, line["time"])
		event, _ := line["event"].(string)
		byEvent[event] = append(byEvent[event], line)
	}
	return byEvent
}

func TestTheAuditRecordSaysWhoGotWhat(t *testing.T) {
	r := newRig(t, withAudit, withLinking, func(r *rig) {
		r.write("policy.yaml", policy+"services: [{id: wiki, release: community}]\n")
	})
	b := r.browser("")
	login, err := b.Login(t.Context(), r.uni, user("ada"))
	require.NoError(t, err)
	code := r.authorize(b, "", nil)
	got := r.tokens(code)
	r.link(b, r.lab, user("lovelace"))
	r.revoke("17")

	lines := r.audited("audit.jsonl")
	answer := lines["answer"][0]
	assert.Subset(t, answer, map[string]any{
		"outcome": "login",
		"service": r.service,
		"idp":     r.uni,
		"user":    "17",
		"name_id": login.Assertion.Subject.NameID.Value,
	})
	assert.Subset(t, answer["values"], map[string]any{
		"urn:oid:1.3.6.1.4.1.25178.4.1.11":              []any{"faculty@uni.example"},
		"urn:oasis:names:tc:SAML:attribute:pairwise-id": []any{login.Attribute("pairwise-id")[0]},
	})
	require.Len(t, lines["oidc-token"], 1)
	token := lines["oidc-token"][0]
	assert.Subset(t, token, map[string]any{"outcome": "ok", "service": "wiki", "sub": "17@community.example"})
	assert.Subset(t, token["claims"], map[string]any{"eduperson_scoped_affiliation": []any{"member@community.example"}})
	assert.Contains(t, token["withheld"], map[string]any{
		"attribute": "voPersonExternalAffiliation", "value": "faculty@uni.example", "reason": "not-released",
	})
	for event, by := range map[string]string{"link": "user", "unlink": "operator", "revoke": "operator"} {
		require.Len(t, lines[event], 1, event)
		assert.Subset(t, lines[event][0], map[string]any{"user": "17", "by": by})
	}
	assert.Equal(t, []any{"subject-id:lovelace@lab.example"}, lines["link"][0]["identifiers"])
	for _, secret := range []string{code.Get("code"), got.AccessToken, got.RefreshToken, got.IDToken, wikiSecret} {
		assert.NotContains(t, r.read("audit.jsonl")+r.read("log"), secret)
	}
	assert.NotContains(t, r.read("log"), "msg=answer")
}

func TestTheAuditRecordNamesWhoWasTurnedAway(t *testing.T) {
	r := newRig(t, withAudit)
	r.write("members.json", `[{"id": "17", "identifiers": ["subject-id:ada@uni.example"], "suspended": true}]`)
	assert.Contains(t, r.saml(r.browser(""), r.uni, "ada"), "status 403")
	assert.Equal(t, []any{"subject-id:ada@uni.example"}, r.audited("audit.jsonl")["answer"][0]["identifiers"])
}

func TestAReloadOpensTheAuditRecordAnew(t *testing.T) {
	r := newRig(t, withAudit)
	r.saml(r.browser(""), r.uni, "ada")
	require.NoError(t, os.Rename(r.path("audit.jsonl"), r.path("audit.1")))
	r.write("policy.yaml", "even if this is faulty")
	r.srv.Reload(t.Context())
	r.saml(r.browser(""), r.lab, "ada")
	assert.Equal(t, r.uni, r.audited("audit.1")["answer"][0]["idp"])
	assert.Equal(t, r.lab, r.audited("audit.jsonl")["answer"][0]["idp"])
}

func TestWithoutAnAuditRecordTheLogHasAShortLine(t *testing.T) {
	r := newRig(t)
	r.samlAs(r.browser(""), r.uni, ssotest.User{Name: "ada", EPSA: []string{"faculty@uni.example"}})
	assert.Contains(t, r.read("log"), "msg=answer outcome=login service="+r.service+" idp="+r.uni+" user=17\n")
	assert.NotContains(t, r.read("log"), "faculty")
}

func TestRevokeByAReassignedEPPNEndsItsFormerHoldersTokens(t *testing.T) {
	for name, members := range map[string]string{
		"guests": `[]`,
		"members": `[{"id": "17", "identifiers": ["subject-id:ada@uni.example"]},
			{"id": "18", "identifiers": ["subject-id:bob@uni.example"]}]`,
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, withMembers(members))
			offline := params{"scope": {"openid offline_access"}}
			ada := r.tokens(r.authorizeAs(r.browser(""), r.uni, holder("ada", "faculty"), offline))
			bob := r.tokens(r.authorizeAs(r.browser(""), r.uni, holder("bob", "staff"), offline))

			r.revoke("eppn:a@uni.example")
			assert.Equal(t, http.StatusBadRequest, r.refresh(bob).status, "its holder")
			assert.Equal(t, http.StatusBadRequest, r.refresh(ada).status, "its former holder")
		})
	}
}

func TestRevokeSparesTheOtherHolderOfAnUnlistedEPPN(t *testing.T) {
	for _, revoked := range []string{"17", "18"} {
		t.Run(revoked, func(t *testing.T) {
			r := newRig(t, withMembers(`[{"id": "17", "identifiers": ["subject-id:ada@uni.example"]},
				{"id": "18", "identifiers": ["subject-id:bob@uni.example"]}]`))
			ada, bob := r.browser(""), r.browser("")
			r.samlAs(ada, r.uni, holder("ada", "faculty"))
			r.samlAs(bob, r.uni, holder("bob", "staff"))
			other := bob
			if revoked == "18" {
				other = ada
			}
			require.NotContains(t, r.saml(other, "", ""), stopped)

			r.revoke(revoked)
			assert.NotContains(t, r.saml(other, "", ""), stopped)
		})
	}
}

func TestRevokeMakesNoAuditRecordOfItsOwn(t *testing.T) {
	r := newRig(t)
	withAudit(r)
	r.revoke("17")
	assert.NoFileExists(t, r.settings.Audit)
	assert.Contains(t, r.read("log"), "goes into no audit record")
}
