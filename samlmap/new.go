package samlmap

import (
	"cmp"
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
)

// New returns a Mapper with its own copy of cfg, or all of cfg's mistakes,
// named by the keys of the policy file.
func New(cfg Config) (*Mapper, error) {
	var errs field.Errors
	m := &Mapper{
		source:      cfg.Metadata,
		community:   Community{Freshness: cfg.Community.Freshness, RAF: cfg.Community.RAF},
		scopes:      checkScopes(&errs, "community.scopes", cfg.Community.Scopes),
		home:        checkHome(&errs, cfg.Home),
		issuers:     map[string]upstream{},
		federations: map[string]upstream{},
		identity:    checkIdentity(&errs, cfg.Identity),
		release:     cmp.Or(cfg.Release, ReleaseAll),
		services:    map[string]serviceEntry{},
		now:         cfg.Now,
		onDecisions: cfg.OnDecisions,
	}
	if len(cfg.Community.Scopes) == 0 {
		errs.Add("community.scopes", errors.New("give at least one scope, such as community.example"))
	}
	errs.Add("community.freshness", checkWindow(cfg.Community.Freshness))
	for i, u := range cfg.Upstreams {
		m.addUpstream(&errs, field.Item("upstreams", i), u)
	}
	errs.Add("release", m.release.check())
	for i, s := range cfg.Services {
		m.addService(&errs, field.Item("services", i), s)
	}
	if len(errs) > 0 {
		return nil, errs
	}
	if m.now == nil {
		m.now = time.Now
	}
	m.firstScope = affiliation.Scope(m.MetadataScopes()[0].Value)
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

func checkWindow(w freshness.Window) error {
	_, err := w.MarshalText()
	return err
}

func checkHome(errs *field.Errors, given Home) Home {
	home := Home{ImplyMember: given.ImplyMember, Infer: cmp.Or(given.Infer, InferNone)}
	for i, extra := range given.ExtraAffiliations {
		kind, err := affiliation.ParseKind(string(extra))
		errs.Add(field.Item("home.extra_affiliations", i), err)
		home.ExtraAffiliations = append(home.ExtraAffiliations, kind)
	}
	if home.Infer != InferNone && home.Infer != InferAffiliation && home.Infer != InferUnknown {
		errs.Add("home.infer", fmt.Errorf("%.100q is not an inference: use none, affiliation or unknown", home.Infer))
	}
	return home
}

func (r Rule) check() error {
	switch r {
	case ReleaseAll, ReleaseCommunity, ReleaseHome, ReleaseRequested, ReleaseNone:
		return nil
	}
	return fmt.Errorf("%.100q is not a release rule: use all, community, home, requested or none", r)
}

func (m *Mapper) addUpstream(errs *field.Errors, path string, u Upstream) {
	entry := upstream{scopes: checkScopes(errs, path+".scopes", u.Scopes), local: u.Scopes != nil, window: u.Freshness, proxy: u.Proxy}
	errs.Add(path+".freshness", checkWindow(u.Freshness))
	issuer, authority := attr.Trim(u.Issuer), attr.Trim(u.RegistrationAuthority)
	key, name, entries := "issuer", issuer, m.issuers
	switch {
	case (issuer == "") == (authority == ""):
		errs.Add(path, errors.New("give either an issuer or a registration_authority"))
		return
	case authority != "":
		key, name, entries = "registration_authority", authority, m.federations
		onlyFreshness := errors.New("a registration_authority takes only freshness; name an issuer instead")
		if entry.local {
			errs.Add(path+".scopes", onlyFreshness)
		}
		if entry.proxy {
			errs.Add(path+".proxy", onlyFreshness)
		}
	case u.Proxy && u.Freshness != freshness.None:
		errs.Add(path+".freshness", errors.New("contradicts proxy: a proxy states its own windows; remove one"))
	}
	errs.Add(path+"."+key, field.CheckOne(name))
	entry.path = path
	if _, repeated := entries[name]; repeated {
		errs.Add(path+"."+key, fmt.Errorf("duplicate %s %.200q; merge the entries", key, name))
	}
	entries[name] = entry
}

func (m *Mapper) addService(errs *field.Errors, path string, s ServicePolicy) {
	s.ID = attr.Trim(s.ID)
	entry := serviceEntry{ServicePolicy: s, path: path}
	_, repeated := m.services[s.ID]
	switch byTags := s.Match != (metadata.Matcher{}); {
	case s.ID == "" && !byTags:
		errs.Add(path+".id", errors.New("give the service's entityID or client_id, or a category, certification or registration_authority"))
	case s.ID != "" && byTags:
		errs.Add(path+".id", errors.New("contradicts category, certification and registration_authority; make two entries"))
	case s.Match.EntityID != "" || s.Match.Role != "" || s.Match.Supports != "":
		errs.Add(path, errors.New("a service matches by category, certification or registration_authority only"))
	case byTags:
		errs.Adopt(path, s.Match.Validate())
		m.matching = append(m.matching, entry)
	case repeated:
		errs.Add(path+".id", fmt.Errorf("duplicate service %.200q; merge the entries", s.ID))
	default:
		errs.Add(path+".id", field.CheckOne(s.ID))
		m.services[s.ID] = entry
	}
	errs.Add(path+".release", cmp.Or(s.Release, ReleaseAll).check())
}

func checkIdentity(errs *field.Errors, given IdentityPolicy) IdentityPolicy {
	policy := IdentityPolicy{EntityID: attr.Trim(given.EntityID), Accept: slices.Clone(given.Accept)}
	errs.Add("identity.entity_id", field.CheckOne(policy.EntityID))
	if strings.Contains(policy.EntityID, "!") {
		errs.Add("identity.entity_id", errors.New("a ! in it would make each persistent-id ambiguous"))
	}
	if given.Accept == nil {
		policy.Accept = []identifier.Kind{identifier.SubjectID, identifier.PairwiseID, identifier.UniqueID, identifier.PersistentID}
	}
	for i, kind := range given.Accept {
		if kind != identifier.Sub && attributeOf(kind) == attr.Other {
			errs.Add(field.Item("identity.accept", i), fmt.Errorf("%.100q is no kind of identifier: use subject-id, pairwise-id, unique-id, eppn or persistent-id", kind))
		} else if slices.Index(given.Accept, kind) < i {
			errs.Add(field.Item("identity.accept", i), fmt.Errorf("%s is listed twice", kind))
		}
	}
	return policy
}
