package sso_test

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/affilmap/affilmap/internal/seeded"
	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

// meets is the slow twin of the check, for three classes in this order of strength.
func meets(context *saml.RequestedAuthnContext, class string) bool {
	order := []string{classes + "Password", password, mfa}
	for _, asked := range context.ClassRefs() {
		got, want := slices.Index(order, class), slices.Index(order, asked)
		ranked := got >= 0 && want >= 0
		if map[string]bool{
			"exact": class == asked, "minimum": class == asked || ranked && got > want, "maximum": class == asked || ranked && got < want, "better": ranked && got > want,
		}[context.Comparison] {
			return true
		}
	}
	return false
}

func TestSuccessNeverCarriesLessThanWasAsked(t *testing.T) {
	var seen atomic.Pointer[saml.IdpAuthnRequest]
	w := newWorld(t, func(o *sso.Options) {
		o.User = func(_ context.Context, _ sso.Session, req *saml.IdpAuthnRequest) (sso.User, error) {
			seen.Store(req)
			return sso.User{ID: "17"}, nil
		}
	})
	class, idp := rapid.SampledFrom([]string{mfa, password, classes + "Password", "urn:example:odd"}), rapid.SampledFrom([]string{w.uni, w.lab})
	sometimes := func(rt *rapid.T, what string) bool { return rapid.IntRange(0, 3).Draw(rt, what) == 2 }
	var homeVisits atomic.Int64
	answer := func(rt *rapid.T) ssotest.User {
		given, behind := rapid.SliceOfN(class, 1, 2).Draw(rt, "classes"), sometimes(rt, "a proxy")
		return ssotest.User{Name: "ada", Edit: func(req *saml.IdpAuthnRequest) error {
			homeVisits.Add(1)
			req.Assertion.AuthnStatements = nil
			for _, c := range given {
				statement := saml.AuthnStatement{AuthnInstant: req.Now, AuthnContext: saml.AuthnContext{AuthnContextClassRef: &saml.AuthnContextClassRef{Value: c}}}
				if behind {
					statement.AuthnContext.AuthenticatingAuthorities = []saml.AuthenticatingAuthority{{Value: "urn:example:behind"}}
				}
				req.Assertion.AuthnStatements = append(req.Assertion.AuthnStatements, statement)
			}
			return nil
		}}
	}
	counts := map[string]int{}
	seeded.Check(t, 150, func(rt *rapid.T) {
		b := w.NewBrowser()
		if rapid.Bool().Draw(rt, "a session") {
			_, err := b.Login(t.Context(), idp.Draw(rt, "its IdP"), answer(rt))
			require.NoError(rt, err)
		}
		force, passive, chosen := sometimes(rt, "force"), sometimes(rt, "passive"), idp.Draw(rt, "chosen")
		format := string(rapid.SampledFrom([]saml.NameIDFormat{saml.PersistentNameIDFormat, saml.TransientNameIDFormat}).Draw(rt, "format"))
		asked := saml.AuthnRequest{ForceAuthn: &force, IsPassive: &passive, NameIDPolicy: &saml.NameIDPolicy{Format: &format}, Scoping: &saml.Scoping{}}
		if sometimes(rt, "a list") {
			from(rapid.SampledFrom([][]string{{chosen}, {w.lab, w.uni}}).Draw(rt, "IdPs")...)(&asked)
		}
		if count := rapid.IntRange(0, 3).Draw(rt, "ProxyCount"); count > 0 {
			asked.Scoping.ProxyCount, asked.Scoping.RequesterIDs = &count, []string{"urn:example:requester"}
		}
		if rapid.Bool().Draw(rt, "a context") {
			wanting(rapid.SampledFrom([]string{"exact", "minimum", "maximum", "better"}).Draw(rt, "comparison"), rapid.SliceOfN(class, 1, 2).Draw(rt, "asked")...)(&asked)
		}
		var sent *saml.AuthnRequest
		b.BeforeRequest = func(r *saml.AuthnRequest) {
			if sent != nil {
				r.ID, r.IssueInstant = sent.ID, sent.IssueInstant
			}
			r.ForceAuthn, r.IsPassive, r.NameIDPolicy, r.Scoping, r.RequestedAuthnContext = asked.ForceAuthn, asked.IsPassive, asked.NameIDPolicy, asked.Scoping, asked.RequestedAuthnContext
			r.ProviderName, sent = "Wiki & <co>", r
		}
		before := homeVisits.Load()
		got, err := b.Login(t.Context(), chosen, answer(rt))
		wentHome := homeVisits.Load() > before
		require.False(rt, passive && wentHome)
		if err != nil {
			require.ErrorAs(rt, err, new(*saml.StatusError), "a refusal is a status, never a page")
			counts["refused"]++
			return
		}
		counts[fmt.Sprint("went home: ", wentHome)]++
		authn := got.Assertion.AuthnStatements[0].AuthnContext
		issuer := authn.AuthenticatingAuthorities[len(authn.AuthenticatingAuthorities)-1].Value
		require.True(rt, wentHome || !force)
		require.Equal(rt, format, got.Assertion.Subject.NameID.Format)
		require.True(rt, asked.RequestedAuthnContext == nil || meets(asked.RequestedAuthnContext, authn.AuthnContextClassRef.Value))
		require.True(rt, asked.Scoping.IDPList == nil || slices.Contains(asked.Scoping.IDPList.IDPEntries, saml.IDPEntry{ProviderID: issuer}))
		require.True(rt, asked.Scoping.ProxyCount == nil || len(authn.AuthenticatingAuthorities) <= *asked.Scoping.ProxyCount)

		first := seen.Load()
		require.Equal(rt, w.text(sent.Element()), w.text(first.Request.Element()))
		if wentHome && !force {
			_, err = b.Login(t.Context(), "", ssotest.User{})
			require.NoError(rt, err)
			require.Equal(rt, first.Request, seen.Load().Request, "after a trip home, and on single sign-on")
			counts["compared"]++
		}
	})
	t.Log(counts)
	for _, kind := range []string{"refused", "went home: true", "went home: false", "compared"} {
		assert.GreaterOrEqual(t, counts[kind], 10, kind)
	}
}

func TestExtensionsReachTheHostAfterATrip(t *testing.T) {
	buffers := make(chan string, 1)
	w := newWorld(t, func(o *sso.Options) {
		o.User = func(_ context.Context, _ sso.Session, req *saml.IdpAuthnRequest) (sso.User, error) {
			buffers <- string(req.RequestBuffer)
			return sso.User{}, nil
		}
	})
	w.AddUsers(ada())
	el, b := w.request(from(w.uni)).Element(), w.NewBrowser()
	el.CreateAttr("xmlns:x", "urn:example")
	el.InsertChildAt(1, etree.NewElement("samlp:Extensions"))
	el.SelectElement("Extensions").CreateElement("x:Wish")
	w.fetch(b, w.opts.URL+"/acs", w.logInAt(b, w.uni, w.ask(b, w.text(el), "")))
	assert.Regexp(t, `<samlp:Extensions [^>]*xmlns:x="urn:example"[^>]*><x:Wish/>`, <-buffers)
}
