package release_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap/internal/decision"
	"github.com/affilmap/affilmap/samlmap/internal/judge"
	"github.com/affilmap/affilmap/samlmap/internal/policy"
	"github.com/affilmap/affilmap/samlmap/internal/release"
)

const day = 24 * time.Hour

func now() time.Time { return time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC) }

func scopeSet(literal string) metadata.ScopeSet {
	set, _ := metadata.NewScopeSet(metadata.Scope{Value: literal})
	return set
}

// federation has an IdP for every scope, under the same name, but for "down", "expired" and "gone".
type federation struct{}

func (federation) Lookup(_ context.Context, id string) (metadata.Entity, error) {
	switch id {
	case "down":
		return metadata.Entity{}, metadata.ErrUnavailable
	case "expired":
		return metadata.Entity{}, metadata.ErrExpired
	case "gone":
		return metadata.Entity{}, metadata.ErrUnknown
	}
	return metadata.Entity{ID: id, IdP: true, Scopes: scopeSet(id)}, nil
}

type setting func(*policy.Policy)

type with = []setting

// newPolicy starts from the community "us", whose services get all affiliations and no item.
func newPolicy(settings ...setting) *policy.Policy {
	p := &policy.Policy{
		Rules:   policy.Rules{Community: scopeSet("us"), FirstScope: "us", LinkedMaxAge: 10 * day},
		Source:  federation{},
		Issuers: map[string]policy.Upstream{"proxy": {Role: policy.Proxy, Local: true, Scopes: scopeSet("us")}},
		General: policy.Grant{Rule: "all", Linking: "always"},
		Now:     now,
	}
	for _, set := range settings {
		set(p)
	}
	return p
}

func rule(name string) setting { return func(p *policy.Policy) { p.General.Rule = name } }

func items(set policy.Items) setting { return func(p *policy.Policy) { p.General.Items = set } }

func linking(name string) setting {
	return func(p *policy.Policy) {
		p.General.Linking = name
		p.General.SetsLinking = true
	}
}

func monthly(p *policy.Policy) { p.CommunityWindow = freshness.Month }

func raf(p *policy.Policy) { p.RAF = true }

func implyMember(p *policy.Policy) { p.ImplyMember = true }

func values(window freshness.Window, texts ...string) (all judge.Values) {
	for _, text := range texts {
		all = append(all, freshness.Evidence{Value: affiliation.MustParse(text), Window: window, Upstream: true})
	}
	return all
}

// loginAt is one at the IdP of a scope, which asserted a window of a day.
func loginAt(scope string, age time.Duration, kinds ...string) judge.Login {
	login := judge.Login{
		Issuer: scope, Session: freshness.Session{Issued: now().Add(-age)}, Basis: judge.Basis{Role: policy.IdP, Asserted: freshness.Day},
	}
	for _, kind := range kinds {
		login.Home = append(login.Home, values(freshness.Day, kind+"@"+scope)...)
	}
	return login
}

func decide(t *testing.T, in release.Request, settings ...setting) *release.Release {
	t.Helper()
	in.Service = "sp"
	r := release.Decide(t.Context(), newPolicy(settings...), in)
	return &r
}

func shorten(texts ...string) string {
	short := strings.NewReplacer("https://aarc-community.org/assurance/ATP/", "", "https://refeds.org/assurance", "RAF", "/ATP", "")
	return short.Replace(strings.Join(texts, ", "))
}

// fates lists the decisions on the attributes that pass the filter, with a + before each value that is kept.
func fates(log decision.Log, wanted func(attribute string) bool) string {
	var texts []string
	for _, d := range log {
		if !wanted(d.Attribute) {
			continue
		}
		text := strings.TrimSpace(d.Value + " " + string(d.Reason))
		if d.Kept {
			text = "+" + text
		}
		texts = append(texts, text)
	}
	return shorten(texts...)
}

func isAssurance(attribute string) bool { return attribute == attr.Assurance.Names().Short }

// fatesOfValues leaves out the assurance values.
func fatesOfValues(r *release.Release) string {
	_, log := r.Finish()
	return fates(log, func(attribute string) bool { return !isAssurance(attribute) })
}
