package server_test

import (
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/server/internal/dbtest"
)

const oldSecret = "the pairwise secret of the golden database"

// mac is how the last release derived a guest's ID, and every pairwise value.
func mac(text string) string {
	sum := hmac.New(sha256.New, []byte(oldSecret))
	sum.Write([]byte(text))
	return fmt.Sprintf("%x", sum.Sum(nil))
}

// withDatabase1 has the tables of the golden file, and a link under each identifier.
func withDatabase1(address string, links func(*rig) map[string]string) func(*rig) {
	return func(r *rig) {
		dump, err := os.ReadFile("../../../testdata/golden/database-v1.sql")
		require.NoError(r.t, err)
		script := string(dump) + "DELETE FROM owners; DELETE FROM items WHERE kind <> 'pairwise';"
		for id, login := range links(r) {
			script += fmt.Sprintf("INSERT INTO items VALUES ('link', '%x', '%s', %d);",
				sha256.Sum256([]byte(id)), login, r.fed.Now().Add(24*time.Hour).UnixMilli())
		}
		dbtest.Exec(r.t, address, script)
		r.settings.Database = address
		r.write("pairwise.key", oldSecret)
	}
}

func (r *rig) oldLink(kind string) string {
	const login = `{"v":1,"iss":%q,"iat":%q,"home":{"%s@uni.example":"1d"},"basis":{"role":"idp","asserted":"1d"}}`
	return fmt.Sprintf(login, r.uni, r.fed.Now().Add(-time.Hour).UTC().Format(time.RFC3339), kind)
}

func TestEveryoneKeepsTheirIdentifiersAcrossTheUpgrade(t *testing.T) {
	dbtest.Each(t, func(t *testing.T, address string) {
		t.Helper()
		members := `[{"id": "Ada-17", "identifiers": ["subject-id:ada@uni.example", "subject-id:ada@lab.example"]}]`
		r := newRig(t, withMembers(members), withDatabase1(address, func(*rig) map[string]string { return nil }))
		guest := holder("bob", "student")
		for _, tt := range []struct{ idp, name, id string }{
			{r.uni, "ada", "Ada-17"},
			{r.lab, "ada", "Ada-17"},
			{r.lab, "bob", mac("user subject-id:bob@lab.example")},
		} {
			sub, _ := r.both(tt.idp, user(tt.name))
			assert.Equal(t, strings.ToLower(tt.id)+"@community.example", sub)
			assert.Equal(t, mac(tt.id+"|"+r.service)+"@community.example", r.pairwiseID(r.service, tt.idp, tt.name))
		}
		sub, _ := r.both(r.uni, guest)
		assert.Equal(t, mac("user subject-id:bob@uni.example")+"@community.example", sub, "from the first identifier")
	})
}

func TestOldLinksGoToTheirOwnMembers(t *testing.T) {
	dbtest.EachKind(t, func(t *testing.T, newDatabase func(testing.TB) string) {
		t.Helper()
		for name, tt := range map[string]struct {
			underEPPN, underBob string
			ada, bob            string
		}{
			"Bob's login lies under her ePPN too": {
				underEPPN: "faculty", underBob: "faculty", bob: " faculty@uni.example",
			},
			"each has a login": {
				underEPPN: "staff", underBob: "faculty", ada: " staff@uni.example", bob: " faculty@uni.example",
			},
		} {
			r := newRig(t, withMembers(adaWithEPPN), withDatabase1(newDatabase(t), func(r *rig) map[string]string {
				return map[string]string{
					"eppn:a@uni.example":         r.oldLink(tt.underEPPN),
					"subject-id:bob@uni.example": r.oldLink(tt.underBob),
				}
			}))
			require.NoError(t, r.restart())
			assert.Contains(t, r.saml(r.browser(""), r.lab, "ada"), "[affiliate@lab.example"+tt.ada+"]", name)
			assert.Contains(t, r.saml(r.browser(""), r.lab, "bob"), "[affiliate@lab.example"+tt.bob+"]", name)
		}
	})
}

func TestAStartThatFailsOnAFileMigratesNothing(t *testing.T) {
	for _, name := range []string{"proxy.pem", "policy.yaml", "members.json", "clients.json"} {
		r := newRig(t)
		withDatabase1(r.path("old.db"), func(*rig) map[string]string { return nil })(r)
		r.write(name, "{")
		require.Error(t, r.start())
		dbtest.Exec(t, r.settings.Database, `SELECT * FROM items`)
	}
}

func withFirstMembersFile(r *rig) {
	text, err := os.ReadFile("../../testdata/golden/members-v0.json")
	require.NoError(r.t, err)
	r.write("members.json", string(text))
	r.write("pairwise.key", oldSecret)
}

func TestTheFirstReleasesMembersFileStarts(t *testing.T) {
	r := newRig(t, withFirstMembersFile)
	assert.Contains(t, r.read("log"), `line 3: the id \"bob.babbage\" is not`)
	assert.Equal(t, adaAtUni, r.saml(r.browser(""), r.uni, "ada"))
	assert.Contains(t, r.saml(r.browser(""), r.uni, "fay"), "faculty@community.example")
	assert.Contains(t, r.saml(r.browser(""), r.uni, "ed"), "a mistake in your entry")
	sub, values := r.both(r.uni, user("bob"))
	assert.Equal(t, mac("user subject-id:bob@uni.example")+"@community.example", sub)
	assert.Contains(t, values, "staff@community.example")

	r.write("members.json", `[{"id": "bob.babbage", "identifiers": ["subject-id:bob@lab.example"]}]`)
	require.NoError(t, r.restart())
	kept, _ := r.both(r.lab, user("bob"))
	assert.Equal(t, sub, kept)
}

func TestMemberNameID(t *testing.T) {
	r := newRig(t, withFirstMembersFile)
	nameID := func(idp, name string, asked saml.NameIDFormat) string {
		b := r.browser("")
		b.BeforeRequest = func(req *saml.AuthnRequest) { req.NameIDPolicy.Format = new(string(asked)) }
		got, err := b.Login(t.Context(), idp, user(name))
		require.NoError(t, err)
		id := got.Assertion.Subject.NameID
		return id.Format[strings.LastIndex(id.Format, ":")+1:] + " " + id.Value
	}
	assert.Regexp(t, "^transient ", nameID(r.uni, "ada", saml.TransientNameIDFormat))

	r.settings.MemberNameID = true
	require.NoError(t, r.restart())
	for _, asked := range []saml.NameIDFormat{saml.TransientNameIDFormat, saml.EmailAddressNameIDFormat} {
		assert.Equal(t, "persistent 17", nameID(r.uni, "ada", asked))
	}
	assert.Equal(t, "persistent bob.babbage", nameID(r.lab, "bob", saml.PersistentNameIDFormat))
	assert.Equal(t, "persistent cy@mail.example", nameID(r.uni, "cy", saml.TransientNameIDFormat))
	assert.Equal(t, "persistent twice", nameID(r.uni, "ed", saml.TransientNameIDFormat))
	assert.Equal(t, "persistent twice", nameID(r.lab, "ed", saml.TransientNameIDFormat))
	assert.Regexp(t, "^transient ", nameID(r.uni, "di", saml.TransientNameIDFormat), "a member without an id")
	assert.Regexp(t, "^transient ", nameID(r.uni, "hal", saml.TransientNameIDFormat), "a guest")
}

func TestAStartThatFailsOnASettingMigratesNothing(t *testing.T) {
	_, key, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	der, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	edwards := string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
	for name, slip := range map[string]func(*rig){
		"-oidc-key is Ed25519": func(r *rig) { r.settings.OIDCKeys = []string{r.write("oidc.pem", edwards)} },
		"-cookie-key is short": func(r *rig) { r.write("cookie.key", "short") },
		"-url has no scheme":   func(r *rig) { r.settings.URL = "login.example" },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			withDatabase1(r.path("old.db"), func(*rig) map[string]string { return nil })(r)
			slip(r)
			require.Error(t, r.start())
			dbtest.Exec(t, r.settings.Database, `SELECT * FROM items`)
		})
	}
}
