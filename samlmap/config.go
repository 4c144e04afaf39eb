package samlmap

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap/internal/judge"
	"github.com/affilmap/affilmap/samlmap/internal/policy"
)

// A Config describes a proxy. Only Community.Scopes is required.
type Config struct {
	// Metadata says which scopes each IdP may assert. If it is nil, only
	// Upstreams with their own Scopes are known.
	Metadata  metadata.Source
	Community Community
	Home      Home
	Upstreams []Upstream
	Identity  IdentityPolicy
	// Release is what a service gets unless Services says otherwise.
	// Default: ReleaseAll.
	Release  Rule
	Services []ServicePolicy

	// Now is the clock. Default: time.Now.
	Now func() time.Time
	// OnDecisions is called once for each accepted login, each identity and each
	// release, on the caller's goroutine and with the caller's context.
	OnDecisions func(context.Context, Report)
}

// Community describes the proxy's own community.
type Community struct {
	// Scopes are its security domains. A bare affiliation takes the first.
	Scopes []string
	// Freshness is how soon a departure shows in the Membership that the host
	// passes in.
	Freshness freshness.Window
	// RAF is the operator's claim to conform to the REFEDS Assurance Framework.
	RAF bool
}

// Home holds the rules for home affiliations: those that go out as vPEA.
type Home struct {
	// ExtraAffiliations widen the eduPerson vocabulary, for vPEA only.
	ExtraAffiliations []affiliation.Kind
	// ImplyMember adds member beside faculty, staff, student and employee.
	ImplyMember bool
	// Infer applies to an IdP that sends no scoped ePSA. Default: InferNone.
	Infer Inference
	// LinkedMaxAge is how long one of Membership.Logins counts. Default: 365 days.
	LinkedMaxAge time.Duration
	// Linked says when linked values are released. Default: LinkAlways.
	Linked Linking
}

// A Linking says when Membership.Logins and Membership.Linked join vPEA. One
// linked value takes away the freshness window of the whole attribute.
type Linking string

// The settings.
const (
	LinkAlways   Linking = "always"
	LinkFallback Linking = "fallback" // only if this login gives no home value
	LinkNever    Linking = "never"
)

// An Inference says what stands in for a missing ePSA. An inferred value never
// has a window.
type Inference string

// The inferences. The scope is the IdP's only one, else a single
// schacHomeOrganization, else that of a single eduPersonPrincipalName, and it
// must pass the scope check.
const (
	InferNone        Inference = "none"
	InferAffiliation Inference = "affiliation" // join the unscoped affiliations to that scope
	InferUnknown     Inference = "unknown"     // and give unknown@scope if there are none at all
)

// An Upstream describes one Issuer, or all IdPs of one RegistrationAuthority.
// An issuer's entry replaces its federation's; nothing is merged.
type Upstream struct {
	Issuer                string
	RegistrationAuthority string // takes only Freshness

	// Scopes, unless nil, are literals that replace those in metadata, which
	// then need not know the issuer.
	Scopes []string
	// Freshness is a window that is known "by other means" (G025 §4).
	Freshness freshness.Window
	// Proxy trusts the issuer's vPEA in any scope. Not with Freshness.
	Proxy bool
}

// An IdentityPolicy says which identifiers count. The zero IdentityPolicy takes
// subject-id, pairwise-id and unique-id.
type IdentityPolicy struct {
	// EntityID is our own, as an SP. Without it there is no persistent-id.
	EntityID string
	// Accept lists the kinds to take, best first. Nil means subject-id,
	// pairwise-id, unique-id and persistent-id. An OIDC sub is always taken.
	Accept []identifier.Kind
}

// A Rule says which attributes a service gets.
type Rule string

// The rules. Freshness values follow the attributes that they describe.
const (
	ReleaseAll       Rule = "all"
	ReleaseCommunity Rule = "community" // ePSA
	ReleaseHome      Rule = "home"      // vPEA
	ReleaseRequested Rule = "requested" // each attribute only if it is in Service.Requested
	ReleaseNone      Rule = "none"
)

// A ServicePolicy holds the exceptions for one service, by its ID, or for all
// that Match. An entry with the ID wins, else the first that matches.
type ServicePolicy struct {
	ID string // its entityID or OIDC client_id
	// Match takes Category, Certification and RegistrationAuthority. Not with ID.
	Match   metadata.Matcher
	Release Rule    // default: Config.Release
	Linked  Linking // default: Home.Linked
	// LegacyVPEAName writes vPEA under its voPerson 1.1 OID too.
	LegacyVPEAName bool
}

// New returns a Mapper with its own copy of cfg, or all of cfg's mistakes,
// named by the keys of the policy file.
func New(cfg Config) (*Mapper, error) {
	var errs field.Errors
	m := &Mapper{onDecisions: cfg.OnDecisions, policy: policy.Policy{
		Source: cfg.Metadata, Now: cfg.Now,
		Issuers: map[string]policy.Trust{}, Federations: map[string]policy.Trust{}, Services: map[string]policy.Grant{},
		General: policy.Grant{Rule: string(cmp.Or(cfg.Release, ReleaseAll)), Linking: string(cmp.Or(cfg.Home.Linked, LinkAlways))},
		Rules: policy.Rules{
			Community: checkScopes(&errs, "community.scopes", cfg.Community.Scopes), CommunityWindow: cfg.Community.Freshness, RAF: cfg.Community.RAF,
		},
	}}
	checkHome(&errs, cfg.Home, &m.policy.Rules)
	checkIdentity(&errs, cfg.Identity, &m.policy.Rules)
	if len(cfg.Community.Scopes) == 0 {
		errs.Add("community.scopes", errors.New("give at least one scope, such as community.example"))
	}
	errs.Add("community.freshness", field.CheckText(cfg.Community.Freshness))
	for i := 0; i < len(cfg.Upstreams) && len(errs) < field.Most; i++ {
		m.addUpstream(&errs, field.Item("upstreams", i), cfg.Upstreams[i])
	}
	errs.Add("release", cfg.Release.check())
	for i := 0; i < len(cfg.Services) && len(errs) < field.Most; i++ {
		m.addService(&errs, field.Item("services", i), cfg.Services[i])
	}
	if len(errs) > 0 {
		return nil, errs
	} else if cfg.Now == nil {
		m.policy.Now = time.Now
	}
	m.policy.FirstScope = affiliation.Scope(m.MetadataScopes()[0].Value)
	return m, nil
}

func checkScopes(errs *field.Errors, path string, literals []string) metadata.ScopeSet {
	var scopes []metadata.Scope
	for i, literal := range literals {
		if _, err := affiliation.ParseScope(literal); err != nil {
			errs.Add(field.Item(path, i), err)
		} else {
			scopes = append(scopes, metadata.Scope{Value: literal})
		}
	}
	set, err := metadata.NewScopeSet(scopes...)
	errs.Add(path, err)
	return set
}

func (r Rule) check() error {
	return field.OneOf(r, "a release rule", ReleaseAll, ReleaseCommunity, ReleaseHome, ReleaseRequested, ReleaseNone)
}

func (l Linking) check() error {
	return field.OneOf(l, "a setting for linked values", LinkAlways, LinkFallback, LinkNever)
}

func checkHome(errs *field.Errors, home Home, rules *policy.Rules) {
	rules.ImplyMember, rules.Infer = home.ImplyMember, policy.Inference(cmp.Or(home.Infer, InferNone))
	for i, extra := range home.ExtraAffiliations {
		kind, err := affiliation.ParseKind(string(extra))
		errs.Add(field.Item("home.extra_affiliations", i), err)
		rules.ExtraKinds = append(rules.ExtraKinds, kind)
	}
	errs.Add("home.infer", field.OneOf(home.Infer, "an inference", InferNone, InferAffiliation, InferUnknown))
	errs.Add("home.linked", home.Linked.check())
	if rules.LinkedMaxAge = cmp.Or(home.LinkedMaxAge, 365*24*time.Hour); rules.LinkedMaxAge < 0 {
		errs.Add("home.linked_max_age", errors.New("must not be negative"))
	}
}

func (m *Mapper) addUpstream(errs *field.Errors, path string, u Upstream) {
	entry := policy.Trust{Scopes: checkScopes(errs, path+".scopes", u.Scopes), Local: u.Scopes != nil, Window: u.Freshness, Path: path}
	errs.Add(path+".freshness", field.CheckText(u.Freshness))
	issuer, authority := attr.Trim(u.Issuer), attr.Trim(u.RegistrationAuthority)
	key, name, entries := "issuer", issuer, m.policy.Issuers
	switch {
	case (issuer == "") == (authority == ""):
		errs.Add(path, errors.New("give either an issuer or a registration_authority"))
		return
	case authority != "":
		key, name, entries = "registration_authority", authority, m.policy.Federations
		onlyFreshness := errors.New("a registration_authority takes only freshness; name an issuer instead")
		if entry.Local {
			errs.Add(path+".scopes", onlyFreshness)
		}
		if u.Proxy {
			errs.Add(path+".proxy", onlyFreshness)
		}
	case u.Proxy && u.Freshness != freshness.None:
		errs.Add(path+".freshness", errors.New("contradicts proxy: a proxy states its own windows; remove one"))
	case u.Proxy:
		entry.Role = policy.Proxy
	}
	m.warnings.Add(path+"."+key, field.CheckOne(name))
	if _, repeated := entries[name]; repeated {
		errs.Add(path+"."+key, fmt.Errorf("duplicate %s %.200q; merge the entries", key, name))
	}
	entries[name] = entry
}

func (m *Mapper) addService(errs *field.Errors, path string, s ServicePolicy) {
	p, id := &m.policy, attr.Trim(s.ID)
	entry := policy.Grant{
		Rule: cmp.Or(string(s.Release), p.General.Rule), Linking: cmp.Or(string(s.Linked), p.General.Linking),
		LegacyName: s.LegacyVPEAName, Path: path, Match: s.Match,
	}
	_, repeated := p.Services[id]
	switch byTags := s.Match != (metadata.Matcher{}); {
	case id == "" && !byTags:
		errs.Add(path+".id", errors.New("give the service's entityID or client_id, or a category, certification or registration_authority"))
	case id != "" && byTags:
		errs.Add(path+".id", errors.New("contradicts category, certification and registration_authority; make two entries"))
	case s.Match.EntityID != "" || s.Match.Role != "" || s.Match.Supports != "":
		errs.Add(path, errors.New("a service matches by category, certification or registration_authority only"))
	case byTags:
		errs.Adopt(path, s.Match.Validate())
		p.Matching = append(p.Matching, entry)
	case repeated:
		errs.Add(path+".id", fmt.Errorf("duplicate service %.200q; merge the entries", id))
	default:
		m.warnings.Add(path+".id", field.CheckOne(id))
		p.Services[id] = entry
	}
	errs.Add(path+".release", s.Release.check())
	errs.Add(path+".linked", s.Linked.check())
}

func checkIdentity(errs *field.Errors, given IdentityPolicy, rules *policy.Rules) {
	rules.EntityID, rules.Accept = attr.Trim(given.EntityID), slices.Clone(given.Accept)
	errs.Add("identity.entity_id", field.CheckOne(rules.EntityID))
	if strings.Contains(rules.EntityID, "!") {
		errs.Add("identity.entity_id", errors.New("a ! in it would make each persistent-id ambiguous"))
	}
	if given.Accept == nil {
		rules.Accept = []identifier.Kind{identifier.SubjectID, identifier.PairwiseID, identifier.UniqueID, identifier.PersistentID}
	}
	for i, kind := range given.Accept {
		if kind != identifier.Sub && judge.AttributeOf(kind) == attr.Other {
			errs.Add(field.Item("identity.accept", i), fmt.Errorf("%.100q is no kind of identifier: use subject-id, pairwise-id, unique-id, eppn or persistent-id", kind))
		} else if slices.Index(given.Accept, kind) < i {
			errs.Add(field.Item("identity.accept", i), fmt.Errorf("%s is listed twice", kind))
		}
	}
}
