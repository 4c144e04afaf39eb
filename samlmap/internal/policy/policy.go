// Package policy says how far one issuer is trusted now, and what one service may get.
package policy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap/internal/decision"
)

// A Policy is a checked samlmap.Config.
type Policy struct {
	Rules
	Source               metadata.Source  // nil if there is none
	Issuers, Federations map[string]Trust // as far as the policy alone says
	General              Grant
	Services             map[string]Grant // by ID
	Matching             []Grant          // by tags, in order
	Now                  func() time.Time
}

// Rules are the parts of a policy that hold for every issuer.
type Rules struct {
	Community        metadata.ScopeSet
	FirstScope       affiliation.Scope
	CommunityWindow  freshness.Window
	RAF, ImplyMember bool
	ExtraKinds       []affiliation.Kind
	Infer            Inference
	LinkedMaxAge     time.Duration
	EntityID         string // our own, as an SP
	Accept           []identifier.Kind
}

// An Inference is a samlmap.Inference. A login stores it.
type Inference string

// A Role is what an issuer counts as. A login stores it.
type Role string

// The inferences and the roles.
const (
	InferNone        Inference = "none"
	InferAffiliation Inference = "affiliation"
	InferUnknown     Inference = "unknown"

	IdP            Role = "idp"
	Proxy          Role = "proxy"
	ProxyOfService Role = "service" // a proxy, as a service behind it sees it
)

// A State says how much is known of an issuer now.
type State int

// The states.
const (
	Known     State = iota
	Outage          // its metadata is unavailable, so that only the policy applies
	Withdrawn       // it is unknown, or its metadata has expired
	Unchecked       // the mapper knows no issuers at all, and only releases
)

// Trust is how far one issuer is trusted.
type Trust struct {
	*Rules
	Issuer string
	Role   Role
	State  State
	Err    error // why the State is not Known
	Scopes metadata.ScopeSet
	Local  bool             // the scopes come from the policy
	Window freshness.Window // known by other means
	Path   string           // of its entry in the policy; empty if it has none
}

// Trust is the one lookup of an issuer.
func (p *Policy) Trust(ctx context.Context, issuer string) Trust {
	t, listed := p.Issuers[issuer]
	switch {
	case t.Local:
	case p.Source == nil:
		if t.State = Withdrawn; len(p.Issuers)+len(p.Federations) == 0 {
			t.State = Unchecked
		}
		t.Err = fmt.Errorf("%w %.200q: there is no metadata at all; add a source under metadata, or list the issuer with its scopes under upstreams", metadata.ErrUnknown, issuer)
	default:
		idp, err := metadata.LookupIdP(ctx, p.Source, issuer)
		if !listed {
			t = p.Federations[idp.RegistrationAuthority]
		}
		if t.Scopes, t.Err = idp.Scopes, err; errors.Is(err, metadata.ErrUnavailable) {
			t.State = Outage
		} else if err != nil {
			t.State = Withdrawn
		}
	}
	t.Rules, t.Issuer, t.Role = &p.Rules, issuer, cmp.Or(t.Role, IdP)
	return t
}

// CheckScope is G025 §2.1: filter by the scopes in the issuer's metadata, or by a
// local list. Affiliations, identifiers and stored logins all pass this one check.
func (t *Trust) CheckScope(scope affiliation.Scope) decision.Why {
	if t.State == Outage || t.Scopes.Allows(scope) {
		return decision.Why{}
	}
	whose := "the IdP's"
	switch {
	case t.Local:
		whose = "those that the policy lists for the issuer"
	case t.Scopes.Len() == 0:
		whose = "the issuer's, since its metadata has no usable Scope"
	case t.Role != IdP:
		whose = "the proxy's"
	}
	detail := fmt.Sprintf("scope %s is not among %s: %s", scope, whose, t.Scopes)
	for _, parent, ok := strings.Cut(string(scope), "."); ok; _, parent, ok = strings.Cut(parent, ".") {
		if t.Scopes.Allows(affiliation.Scope(parent)) {
			return decision.ScopeNotAllowed.Because(detail + "; it is a subdomain of " + parent + ", and a scope covers no subdomain")
		}
	}
	return decision.ScopeNotAllowed.Because(detail)
}

// A Grant is what the policy gives one service.
type Grant struct {
	Rule, Linking string // a samlmap.Rule and a samlmap.Linking
	LegacyName    bool
	Path          string           // of its entry in the policy; empty for the general rule
	Match         metadata.Matcher // of an entry that has no ID
	By            string           // names the entry, as the end of a detail

	requested [attr.Count]bool
}

// Grant returns that of a service, given the attributes or scopes that it requests.
func (p *Policy) Grant(ctx context.Context, serviceID string, requested []string) Grant {
	g := p.entryFor(ctx, attr.Trim(serviceID))
	for _, name := range requested {
		name = attr.Trim(name)
		g.LegacyName = g.LegacyName || name == attr.VPEA.Names().Old
		g.requested[attr.Identify(name)] = true
		if id := attr.Resemble(name); name == id.Names().Claim {
			g.requested[id] = true
		}
	}
	return g
}

func (p *Policy) entryFor(ctx context.Context, serviceID string) Grant {
	if g, named := p.Services[serviceID]; named {
		g.By = ", by " + g.Path + " (id " + serviceID + ")"
		return g
	} else if len(p.Matching) == 0 || p.Source == nil {
		return p.General
	}
	service, err := metadata.LookupSP(ctx, p.Source, serviceID)
	if err != nil && !errors.Is(err, metadata.ErrUnknown) { // the entry that we cannot see may be the one that withholds
		return Grant{Rule: "none", By: ", since the policy matches services by their metadata: " + err.Error()}
	}
	for _, g := range p.Matching {
		if err == nil && g.Match.Matches(service, metadata.RoleSP) { // an unknown one may be an OIDC client
			g.By = ", by " + g.Path + " (" + g.Match.String() + ")"
			return g
		}
	}
	return p.General
}

// Check says why the service does not get an attribute.
func (g *Grant) Check(id attr.ID) decision.Why {
	switch {
	case g.Rule == "requested" && !g.requested[id]:
		return decision.NotReleased.Because("the service does not request " + id.Names().Short + ", and its release rule is requested" + g.By)
	case g.Rule == "none", g.Rule == "home" && id == attr.EPSA, g.Rule == "community" && id == attr.VPEA:
		return decision.NotReleased.Because("the service's release rule is " + g.Rule + g.By)
	}
	return decision.Why{}
}

// CheckLinks says why the service gets no linked value beside so many of this login's.
func (g *Grant) CheckLinks(ownValues int) decision.Why {
	if g.Linking == "never" || g.Linking == "fallback" && ownValues > 0 {
		return decision.NotReleased.Because("the setting for linked values is " + g.Linking + g.By)
	}
	return g.Check(attr.VPEA)
}
