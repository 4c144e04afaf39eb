package release_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/samlmap/internal/policy"
	"github.com/affilmap/affilmap/samlmap/internal/release"
)

func requiring(community, home string, window freshness.Window) setting {
	patterns := func(list string) (all []policy.Pattern) {
		for _, text := range strings.Fields(list) {
			pattern, _ := policy.ParsePattern(text)
			all = append(all, pattern)
		}
		return all
	}
	return func(p *policy.Policy) {
		p.General.Require = &policy.Requirement{Community: patterns(community), Home: patterns(home), Window: window}
	}
}

func TestWhoIsAdmitted(t *testing.T) {
	const none, month = freshness.None, freshness.Month
	staff := request{Login: loginAt("uni", 0, "staff")}
	member := request{Community: []string{"member"}}
	both := request{Login: staff.Login, Community: []string{"staff"}}
	linked := request{Login: loginAt("uni", 0, "alum"), Links: links(loginAt("lab", day, "staff")).Links}
	needsStaff, always := requiring("", "staff", none), linking("always")
	for want, cases := range map[release.Admission]map[string]struct {
		with with
		in   request
	}{
		release.Admitted: {
			"no requirement":         {},
			"one of the list":        {with{requiring("", "faculty @uni", none)}, staff},
			"both lists":             {with{requiring("member", "staff@uni", none)}, both},
			"by what is withheld":    {with{requiring("member", "staff", none), rule("none")}, both},
			"by a proxy's word":      {with{requiring("member", "staff", freshness.Day)}, request{Login: viaProxy()}},
			"by an implied member":   {with{requiring("", "member", month), implyMember}, staff},
			"a membership's window":  {with{requiring("member", "", month), monthly}, member},
			"a day is a month":       {with{requiring("", "staff", month)}, request{Login: loginAt("uni", 31*day, "staff")}},
			"beside a weaker value":  {with{requiring("", "alum", month)}, linked},
			"by a link, if set":      {with{needsStaff, always}, linked},
			"though it is withheld":  {with{needsStaff, always, rule("none")}, linked},
			"by what a link implies": {with{requiring("", "member", none), always, implyMember}, linked},
			"by hand, if set":        {with{needsStaff, linking("fallback")}, request{HomeByHand: []string{"staff@old"}}},
		},
		release.Refused: {
			"only the home list":      {with{requiring("member", "staff", none)}, staff},
			"only the community's":    {with{requiring("member", "staff", none)}, member},
			"a community value":       {with{needsStaff}, request{Community: []string{"staff"}}},
			"a home value":            {with{requiring("staff", "", none)}, staff},
			"no member is implied":    {with{requiring("", "member", none)}, staff},
			"a dropped value":         {with{needsStaff}, request{Login: loginAt("gone", 0, "staff")}},
			"a restricted one":        {with{needsStaff}, request{Login: restricted(staff.Login, "other")}},
			"a withdrawn one":         {with{needsStaff}, request{Login: staff.Login, Withdrawn: []affiliation.Value{staff.Login.Home[0].Value}}},
			"no window":               {with{requiring("member", "", month)}, member},
			"an aged window":          {with{requiring("", "staff", freshness.Day)}, request{Login: loginAt("uni", day+1, "staff")}},
			"a link, by default":      {with{needsStaff}, linked},
			"a value by hand":         {with{needsStaff}, request{HomeByHand: []string{"staff@old"}}},
			"a link, if never":        {with{needsStaff, linking("never")}, linked},
			"no fallback is needed":   {with{needsStaff, linking("fallback")}, linked},
			"a link has no window":    {with{requiring("", "staff", month), always}, linked},
			"a link that has gone":    {with{needsStaff, always}, links(loginAt("gone", day, "staff"))},
			"one that would not help": {with{needsStaff, always}, links(loginAt("down", day, "alum"))},
			"or would not count":      {with{needsStaff}, links(loginAt("down", day, "staff"))},
		},
		release.Undecided: {
			"a link in an outage": {with{needsStaff, always}, links(loginAt("down", day, "staff"))},
			"an expired feed":     {with{needsStaff, always}, links(loginAt("expired", day, "staff"))},
			"an unseen entry":     {with{func(p *policy.Policy) { p.General.Undecided = true }}, both},
		},
	} {
		for name, tt := range cases {
			assert.Equal(t, want, decide(t, tt.in, tt.with...).Admission, name)
		}
	}
}

func TestAUserWhoIsNotAdmittedIsReleasedNothing(t *testing.T) {
	in := request{Login: ada(), Community: []string{"member"}, HostUsername: "ada", Entitlements: []string{"urn:a"}}
	in.Login.Home = values(freshness.Day, "staff@uni")
	r := decide(t, in, requiring("", "faculty @lab", freshness.Month), items(policy.AllItems), namedByMail, monthly, raf)
	assert.Empty(t, slices.Concat(r.Values[:]...))
	assert.Empty(t, r.Username+r.Mail.Text+r.NameIDMail)
	assurance, log := r.Finish()
	assert.Empty(t, assurance)
	assert.Equal(t, "require home", log[0].Attribute+" "+log[0].Value)
	assert.Equal(t, "the service requires a home value among [faculty @lab] with the window 1m", log[0].Detail)
	assert.NotContains(t, fates(log, func(string) bool { return true }), "+")
	assert.Equal(t, 11, strings.Count(fates(log, func(string) bool { return true }), "requirement-not-met"))

	_, log = decide(t, request{}, requiring("member", "", freshness.None)).Finish()
	assert.Equal(t, "the service requires a community value among [member]", log[0].Detail)
}
