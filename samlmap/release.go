package samlmap

import (
	"context"
	"slices"
	"strings"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
)

// Membership is what the host knows of the user now. Its values get the syntax
// and vocabulary checks. The zero Membership is a non-member's.
type Membership struct {
	// Community becomes ePSA. A bare affiliation, such as "member", takes the
	// community's first scope; a scoped one must have one of its scopes.
	Community []string
	// Linked are home affiliations that the host stored from the user's other
	// identities. They join vPEA without a scope check and without a window.
	Linked []string
}

// A Release is what one service gets at one moment. It is immutable.
// The zero Release gives nothing.
type Release struct {
	epsa, vpea, assurance []string
	decisions             decisions

	context     freshness.Context
	grant       grant
	weakened    weakening
	restriction restriction // the login's
}

// Release decides what the service gets. Call it for each response: windows
// weaken as the login ages, and the login is judged again by the policy and
// metadata of now, so that withdrawn trust reaches running sessions.
func (m *Mapper) Release(ctx context.Context, login Login, membership Membership, service Service) Release {
	if m.check() != nil {
		return Release{}
	}
	r := m.decide(ctx, login, membership, service)
	m.report(ctx, Report{Stage: StageRelease, Issuer: login.issuer, Service: service.ID, Decisions: r.decisions})
	return r
}

// Decisions returns the fate of each value, and of each freshness claim.
func (r Release) Decisions() []Decision { return slices.Clone(r.decisions) }

func (m *Mapper) decide(ctx context.Context, login Login, membership Membership, service Service) Release {
	const freshnessClaims = 7
	communitySize, homeSize := 2*(len(login.community)+len(membership.Community)), 2*(len(login.home)+len(membership.Linked))
	r := Release{
		decisions:   make(decisions, 0, communitySize+homeSize+freshnessClaims),
		context:     freshness.Context{Session: login.session, Now: m.now(), RAF: m.community.RAF},
		grant:       m.grantFor(ctx, service),
		restriction: login.restriction,
	}
	if login.Permits(service.ID) {
		login = m.rejudge(ctx, login, &r)
	} else {
		login = r.withhold(login, refusal{ProxyRestricted, "the IdP's ProxyRestriction does not have the service among its audiences"})
	}

	// G025 §2.2: ePSA is the affiliation within the community.
	community := make(held, 0, communitySize)
	for _, e := range login.community { // again, since the policy may have changed
		if r.decisions.passes(attr.EPSA, e.Value.String(), checkCommunity(e.Value, m.scopes)) {
			community = append(community, e)
		}
	}
	for _, text := range membership.Community {
		if v, why := m.checkMembership(text); r.decisions.passes(attr.EPSA, text, why) {
			community = append(community, freshness.Evidence{Value: v, Window: m.community.Freshness})
		}
	}
	r.epsa, r.context.Community = r.give(attr.EPSA, community, true)

	// G025 §2.1: vPEA is the affiliation within the Home Organisation.
	home := append(make(held, 0, homeSize), login.home...)
	for _, text := range membership.Linked {
		if v, why := checkSyntax(text); r.decisions.passes(attr.VPEA, text, why) && r.decisions.passes(attr.VPEA, text, m.home.checkKind(v.Kind())) {
			home = append(home, freshness.Evidence{Value: v})
		}
	}
	r.vpea, r.context.Home = r.give(attr.VPEA, home, m.home.ImplyMember)

	// A value that one origin fails to give may still go out by another.
	r.decisions = slices.DeleteFunc(r.decisions, func(d Decision) bool {
		return !d.Kept && (d.Attribute == attr.EPSA.Names().Short && slices.Contains(r.epsa, d.Value) ||
			d.Attribute == attr.VPEA.Names().Short && slices.Contains(r.vpea, d.Value))
	})
	r.deriveAssurance()
	return r
}

// withhold returns the login without its values.
func (r *Release) withhold(login Login, why refusal) Login {
	for _, e := range login.community {
		r.decisions.drop(attr.EPSA, e.Value.String(), why)
	}
	for _, e := range login.home {
		r.decisions.drop(attr.VPEA, e.Value.String(), why)
	}
	login.home, login.community = nil, nil
	return login
}

func (m *Mapper) checkMembership(text string) (affiliation.Value, refusal) {
	if text = attr.Trim(text); !strings.Contains(text, "@") {
		text += "@" + string(m.firstScope)
	}
	v, why := checkSyntax(text)
	if why.refused() {
		return v, why
	}
	return v, checkCommunity(v, m.scopes)
}

// give returns an attribute's values and their origins, if the service gets it.
func (r *Release) give(id attr.ID, given held, implyMember bool) ([]string, held) {
	given.sort()
	origins := given
	for _, e := range given {
		if member, ok := e.Value.ImpliedMember(); ok && implyMember {
			e.Value = member
			origins = append(origins, e)
		}
	}
	values := make([]string, len(origins))
	for i, e := range origins {
		values[i] = e.Value.String()
	}
	slices.Sort(values)
	values = slices.Compact(values)

	why := r.grant.check(id)
	for _, value := range values {
		_, stated := slices.BinarySearchFunc(given, value, func(e freshness.Evidence, v string) int { return strings.Compare(e.Value.String(), v) })
		switch {
		case !r.decisions.passes(id, value, why):
		case !stated:
			r.decisions.keep(id, value, Implied, "eduPerson requires member beside faculty, staff, student or employee")
		case id == attr.EPSA:
			r.decisions.keep(id, value, Released, "an affiliation within the community"+r.grant.by)
		default:
			r.decisions.keep(id, value, Released, "an affiliation within the home organisation"+r.grant.by)
		}
	}
	if why.refused() {
		return nil, nil
	}
	return values, origins
}

// deriveAssurance is G025 §4, for the values that are really released.
func (r *Release) deriveAssurance() {
	claims := freshness.Derive(r.context)
	r.assurance = make([]string, 0, len(claims))
	why := r.grant.check(attr.Assurance)
	for _, claim := range claims {
		if !claim.Asserted {
			r.decisions.drop(attr.Assurance, claim.URI, r.weakened.explain(claim))
		} else if r.decisions.passes(attr.Assurance, claim.URI, why) {
			r.assurance = append(r.assurance, claim.URI)
			r.decisions.keep(attr.Assurance, claim.URI, Released, claim.Detail)
		}
	}
}
