// Package release composes what one service gets, from what the judge lets count.
package release

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/samlmap/internal/decision"
	"github.com/affilmap/affilmap/samlmap/internal/judge"
	"github.com/affilmap/affilmap/samlmap/internal/policy"
	"github.com/affilmap/affilmap/samlmap/internal/wire"
)

// A Request is all that a release depends on, beside the policy.
type Request struct {
	Login             judge.Login
	Links             []judge.Login
	Community, ByHand []string // from the host
	Service           string
	Requested         []string
}

// A Release holds the affiliations. The assurance values depend on the assertion
// too: see [Release.Finish].
type Release struct {
	EPSA, VPEA  []string
	Grant       policy.Grant
	Restriction wire.Restriction // of every login that it rests on

	log       decision.Log
	context   freshness.Context
	was, left freshness.Window // the login's home window, before and after it was judged again
}

// Decide makes the release.
func Decide(ctx context.Context, p *policy.Policy, in Request) Release {
	r := Release{
		Grant: p.Grant(ctx, in.Service, in.Requested), Restriction: in.Login.Restriction, log: make(decision.Log, 0, 8),
		context: freshness.Context{Session: in.Login.Session, Now: p.Now(), RAF: p.RAF},
	}
	var community, home judge.Values
	var refusedCommunity, refusedHome decision.Log
	if why := checkRestriction(in.Login, in.Service); why.Refused() {
		dropAll(&refusedCommunity, attr.EPSA, in.Login.Community, why)
		dropAll(&refusedHome, attr.VPEA, in.Login.Home, why)
	} else if len(in.Login.Home)+len(in.Login.Community) > 0 {
		trust := p.Trust(ctx, in.Login.Issuer)
		community, home = in.Login.Again(attr.EPSA, &trust, &refusedCommunity), in.Login.Again(attr.VPEA, &trust, &refusedHome)
		if len(home) > 0 {
			r.left, r.was = home.Window(freshness.Day), in.Login.Home.Window(freshness.Day)
		}
	}

	// G025 §2.2: ePSA is the affiliation within the community.
	host := &policy.Trust{Rules: &p.Rules}
	for _, given := range in.Community {
		text := attr.Trim(given)
		if !strings.Contains(text, "@") {
			text += "@" + string(p.FirstScope)
		}
		f := judge.Parse(text, judge.HostCommunity)
		if window, why := judge.Affiliation(f, host); !refusedCommunity.Drop(attr.EPSA, given, why) {
			community = append(community, freshness.Evidence{Value: f.Value, Window: window})
		}
	}
	r.EPSA, r.context.Community = r.give(attr.EPSA, community, true, refusedCommunity, "an affiliation within the community")

	// G025 §2.1: vPEA is the affiliation within the Home Organisations.
	home = append(home, r.linked(ctx, p, in, len(home), &refusedHome)...)
	r.VPEA, r.context.Home = r.give(attr.VPEA, home, p.ImplyMember, refusedHome, "an affiliation within the home organisation")
	return r
}

func checkRestriction(login judge.Login, service string) decision.Why {
	if login.Restriction.Permits(service) {
		return decision.Why{}
	}
	return decision.ProxyRestricted.Because("the IdP's ProxyRestriction does not have the service among its audiences")
}

func dropAll(log *decision.Log, id attr.ID, values judge.Values, why decision.Why) {
	for _, e := range values {
		log.Drop(id, e.Value.String(), why)
	}
}

// give returns an attribute's values and their origins, if the service gets it.
// A value that one source fails to give may still go out by another.
func (r *Release) give(id attr.ID, stated judge.Values, implyMember bool, refused decision.Log, detail string) (values []string, all judge.Values) {
	stated.Sort()
	all = stated
	for _, e := range stated {
		if member, ok := e.Value.ImpliedMember(); ok && implyMember {
			all = append(all, freshness.Evidence{Value: member, Window: e.Window, Upstream: e.Upstream})
		}
	}
	for _, e := range all {
		values = append(values, e.Value.String())
	}
	slices.Sort(values)
	values, why := slices.Compact(values), r.Grant.Check(id)
	for _, d := range refused {
		if _, given := slices.BinarySearch(values, d.Value); !given || why.Refused() {
			r.log = append(r.log, d)
		}
	}
	for _, value := range values {
		kept := decision.Released.Because(detail + r.Grant.By)
		if _, found := slices.BinarySearchFunc(stated, value, func(e freshness.Evidence, v string) int { return strings.Compare(e.Value.String(), v) }); !found {
			kept = decision.Implied.Because("eduPerson requires member beside faculty, staff, student or employee")
		}
		if !r.log.Drop(id, value, why) {
			r.log.Keep(id, value, kept)
		}
	}
	if why.Refused() {
		return nil, nil
	}
	return values, all
}

// Finish is G025 §4. It returns the assurance values that go out beside what the
// host has put into the assertion, and all the decisions.
func (r *Release) Finish(host wire.Outgoing) (assurance []string, log decision.Log) {
	context := r.context
	context.Unscoped = host.Unscoped
	claims := freshness.Derive(context)
	assurance, log = make([]string, 0, len(claims)), append(make(decision.Log, 0, len(r.log)+len(claims)), r.log...)
	for _, claim := range claims {
		why := r.Grant.Check(attr.Assurance)
		if want := freshness.Read(claim.URI).Home; claim.Reason == freshness.NoEvidence && r.left < want && want <= r.was {
			why = decision.NoLongerTrusted.Because(fmt.Sprintf("the window was %s by the upstream's freshness, which no longer says so", r.was))
		} else if !claim.Asserted {
			why = decision.Reason(claim.Reason).Because(claim.Detail)
		}
		if !why.Refused() {
			assurance = append(assurance, claim.URI)
			log.Keep(attr.Assurance, claim.URI, decision.Released.Because(claim.Detail))
		} else if !slices.Contains(host.Assurance, claim.URI) {
			log.Drop(attr.Assurance, claim.URI, why)
		}
	}
	written := [attr.Count][]string{attr.EPSA: r.EPSA, attr.VPEA: r.VPEA, attr.Assurance: assurance}
	for _, v := range host.Replaced {
		if _, again := slices.BinarySearch(written[v.ID], v.Text); !again {
			log.Drop(v.ID, v.Text, decision.NotReleased.Because("it was in the outgoing assertion, and only the release decides such values"))
		}
	}
	// The host speaks for itself. That includes the bare RAF value, which its own
	// identifier and proofing values need beside them.
	for _, v := range slices.Compact(slices.Sorted(slices.Values(host.Assurance))) {
		if !slices.Contains(written[attr.Assurance], v) {
			assurance = append(assurance, v)
			log.Keep(attr.Assurance, v, decision.HostValue.Because("it was in the outgoing assertion, and is no freshness value"))
		}
	}
	slices.Sort(assurance)
	return assurance, log
}

// linked returns the home values of the user's other identities. They have no
// window, since they are not of this session (G025 §4).
func (r *Release) linked(ctx context.Context, p *policy.Policy, in Request, ownValues int, refused *decision.Log) (values judge.Values) {
	unwanted, now := r.Grant.CheckLinks(ownValues), r.context.Now
	for _, text := range in.ByHand {
		f := judge.Parse(text, judge.HostHome)
		if _, why := judge.Affiliation(f, &policy.Trust{Rules: &p.Rules}); !refused.Drop(attr.VPEA, text, cmp.Or(why, unwanted)) {
			values = append(values, freshness.Evidence{Value: f.Value})
		}
	}
	newest := map[string]int{} // by issuer
	for i, link := range in.Links {
		if j, seen := newest[link.Issuer]; !judge.Undated(link.Session.Issued, now) && (!seen || link.Session.Issued.After(in.Links[j].Session.Issued)) {
			newest[link.Issuer] = i
		}
	}
	for i, link := range in.Links {
		age := now.Sub(link.Session.Issued)
		why, prefix := cmp.Or(checkRestriction(link, in.Service), unwanted), fmt.Sprintf("%.1f days old: ", age.Hours()/24)
		switch {
		case link.Issuer == "" && len(link.Home) == 0: // the zero Login
			continue
		case judge.Undated(link.Session.Issued, now):
			why, prefix = decision.Reason(freshness.Undated).Because("its issue time is missing or in the future, so its age is unknown"), ""
		case link.Issuer == in.Login.Issuer || newest[link.Issuer] != i:
			why = decision.Superseded.Because("only the current login, or else the newest, counts for an issuer")
		case age > p.LinkedMaxAge:
			why = decision.LinkExpired.Because(fmt.Sprintf("home.linked_max_age is %g days", p.LinkedMaxAge.Hours()/24))
		}
		var trust policy.Trust
		if !why.Refused() { // a session outlasts an outage, but a link may be a year old
			if trust = p.Trust(ctx, link.Issuer); trust.Err != nil {
				why = decision.NoLongerTrusted.Because("the issuer would be refused now: " + trust.Err.Error())
			}
		}
		if why.Detail = prefix + why.Detail; why.Refused() {
			r.log.Add(attr.LinkedLogin, link.Issuer, false, why)
			dropAll(refused, attr.VPEA, link.Home, why)
			continue
		}
		kept := link.Again(attr.VPEA, &trust, refused)
		for _, e := range kept {
			values = append(values, freshness.Evidence{Value: e.Value})
		}
		if len(kept) > 0 {
			r.Restriction = r.Restriction.And(link.Restriction)
		}
		r.log.Add(attr.LinkedLogin, link.Issuer, true, decision.Accepted.Because(fmt.Sprintf("%s%d of its %d home values count", prefix, len(kept), len(link.Home))))
	}
	return values.Merged()
}
