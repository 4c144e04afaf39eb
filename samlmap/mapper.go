// Package samlmap gives a crewjam/saml proxy the behaviour of AARC-G025.
//
//	mapper, err := samlmap.New(samlmap.Config{
//		Metadata:  federation,
//		Community: samlmap.Community{Scopes: []string{"community.example"}},
//	})
//	idp.MetadataScopes = mapper.MetadataScopes()
//	idp.AssertionMaker = mapper.AssertionMaker(nil, lookup)
//
//	login, err := mapper.Accept(ctx, assertion) // at the ACS; keep it in the session
//
// The home IdP's eduPersonScopedAffiliation (ePSA) is checked against the IdP's
// scopes and released as voPersonExternalAffiliation (vPEA). The ePSA that a
// service gets is the user's [Membership] of the proxy's community, and
// eduPersonAssurance gives each a freshness window: the promise that a leaver loses
// the value within a day, or within a month. Every value gets a [Decision].
//
// [Mapper.Identify] gives the key under which to look that membership up.
// Package sso has the HTTP side of a proxy. A service behind such a proxy reads the
// result with a [Receiver].
package samlmap

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap/internal/judge"
	"github.com/affilmap/affilmap/samlmap/internal/policy"
	"github.com/affilmap/affilmap/samlmap/internal/wire"
)

// A Mapper accepts logins and releases them. It is immutable, safe for
// concurrent use, and holds nothing about users. One that [New] did not make
// accepts nothing and releases nothing.
type Mapper struct {
	policy      policy.Policy
	warnings    field.Errors // of likely mistakes in the Config
	onDecisions func(context.Context, Report)
}

// The Names under which the three attributes are written in SAML.
const (
	AttributeEPSA      = "urn:oid:1.3.6.1.4.1.5923.1.1.1.9"
	AttributeVPEA      = "urn:oid:1.3.6.1.4.1.25178.4.1.11"
	AttributeAssurance = "urn:oid:1.3.6.1.4.1.5923.1.1.1.11"
)

func (m *Mapper) check() error {
	if m == nil || m.policy.Now == nil {
		return errors.New("the Mapper is nil or zero; make it with samlmap.New")
	}
	return nil
}

// MetadataScopes returns the community's scopes for
// IdentityProvider.MetadataScopes, so that services keep its ePSA (G025 §2.2).
func (m *Mapper) MetadataScopes() (scopes []saml.ShibbolethScope) {
	for s := range cmp.Or(m, &Mapper{}).policy.Community.All() {
		scopes = append(scopes, saml.ShibbolethScope{Value: s.Value})
	}
	return scopes
}

// CheckMetadata is for start-up. It returns an error unless each
// IDPSSODescriptor of the proxy's metadata has exactly the community's scopes,
// as lower-case literals: a Shibboleth SP neither trims nor folds them.
func (m *Mapper) CheckMetadata(proxy *saml.EntityDescriptor) error {
	if err := m.check(); err != nil {
		return err
	} else if proxy == nil || len(proxy.IDPSSODescriptors) == 0 {
		return errors.New("the proxy's metadata has no IDPSSODescriptor")
	}
	var errs []error
	for _, role := range proxy.IDPSSODescriptors {
		var published []metadata.Scope
		none := &saml.Extensions{}
		for _, s := range slices.Concat(cmp.Or(proxy.Extensions, none).ShibbolethScopes, cmp.Or(role.Extensions, none).ShibbolethScopes) {
			published = append(published, metadata.Scope{Value: s.Value, Regexp: s.Regexp})
		}
		for s := range m.policy.Community.All() {
			if !slices.Contains(published, s) {
				errs = append(errs, fmt.Errorf("the proxy's metadata lacks the literal scope %q, so services drop its ePSA; publish Mapper.MetadataScopes", s.Value))
			}
		}
		for _, s := range published {
			if !slices.Contains(slices.Collect(m.policy.Community.All()), s) {
				errs = append(errs, fmt.Errorf("the proxy's metadata has the scope %.100q, which is not among the community's: %s", s, m.policy.Community))
			}
		}
	}
	return errors.Join(errs...)
}

// RequestedAttributes returns the attributes that the policy can use, for the
// proxy's metadata as an SP. Many IdPs release only what that requests.
func (m *Mapper) RequestedAttributes() (requested []saml.RequestedAttribute) {
	if m.check() != nil {
		return nil
	}
	p, infer := &m.policy, m.policy.Infer != policy.InferNone
	usable := [attr.Count]bool{attr.EPSA: true, attr.Assurance: true, attr.EPA: infer, attr.EPPA: infer, attr.HomeOrganization: infer, attr.EPPN: infer}
	for _, entry := range p.Issuers {
		usable[attr.VPEA] = usable[attr.VPEA] || entry.Role == policy.Proxy
	}
	for _, kind := range p.Accept {
		usable[judge.AttributeOf(kind)] = kind != identifier.PersistentID || p.EntityID != ""
	}
	for id := attr.EPSA; id < attr.Count; id++ {
		if usable[id] {
			requested = append(requested, saml.RequestedAttribute{Attribute: saml.Attribute{Name: id.Names().OID, NameFormat: attr.URIFormat, FriendlyName: id.Names().Short}})
		}
	}
	return requested
}

func (m *Mapper) report(ctx context.Context, r Report, decisions func() []Decision) {
	if m.onDecisions != nil {
		r.Decisions = decisions()
		m.onDecisions(ctx, r)
	}
}

// sender returns the trust in the issuer of a message that a proxy may use.
func (m *Mapper) sender(ctx context.Context, msg *wire.Message) (policy.Trust, error) {
	if err := errors.Join(m.check(), msg.Err); err != nil {
		return policy.Trust{}, err
	}
	trust, hint := m.policy.Trust(ctx, msg.Issuer), ""
	if errors.Is(trust.Err, metadata.ErrUnknown) {
		others := lookalikes(msg.Issuer)
		if i := slices.IndexFunc(others, func(other string) bool { return m.policy.Trust(ctx, other).Err == nil }); i >= 0 {
			hint = lookalikeHint(others[i])
		} else if msg.OIDC {
			hint = "; list an OpenID Provider under upstreams, with its scopes"
		}
	}
	if trust.Err != nil {
		return trust, fmt.Errorf("issuer: %w%s", trust.Err, hint)
	} else if err := msg.Restriction.Check(); err != nil {
		return trust, fmt.Errorf("the login from %.200q: %w", msg.Issuer, err)
	}
	return trust, nil
}

func lookalikeHint(known string) string {
	return fmt.Sprintf("; %.200q is known, and names are compared exactly, with their scheme and final slash", known)
}

// lookalikes are the names that differ from issuer by the scheme or a final slash.
func lookalikes(issuer string) []string {
	rest := strings.TrimSuffix(strings.TrimPrefix(strings.TrimPrefix(issuer, "https://"), "http://"), "/")
	all := []string{"https://" + rest, "https://" + rest + "/", "http://" + rest, "http://" + rest + "/", rest, rest + "/"}
	return slices.DeleteFunc(all, func(name string) bool { return name == issuer })
}

// LocalScopes yields, sorted, each issuer whose scopes the policy lists in place
// of those in the metadata.
func (m *Mapper) LocalScopes() iter.Seq2[string, metadata.ScopeSet] {
	return func(yield func(string, metadata.ScopeSet) bool) {
		issuers := cmp.Or(m, &Mapper{}).policy.Issuers
		for _, issuer := range slices.Sorted(maps.Keys(issuers)) {
			if issuers[issuer].Local && !yield(issuer, issuers[issuer].Scopes) {
				return
			}
		}
	}
}

// CheckEntries is for start-up, once the metadata is loaded. It returns a warning
// for each entry of Upstreams and Services that names nothing in the metadata,
// and so has no effect. An upstream with its own scopes, and a service whose ID is
// no URI, can be OIDC's and get no warning. Nor does any entry while a source
// cannot list its entities, so that an MDQ service gets no queries.
func (m *Mapper) CheckEntries(ctx context.Context) error {
	m = cmp.Or(m, &Mapper{})
	p, warnings := &m.policy, slices.Clone(m.warnings)
	entities, all := metadata.Entities(p.Source)
	if !all {
		return cmp.Or(m.check(), warnings.Err())
	}
	note := func(path string, err error) {
		if errors.Is(err, metadata.ErrUnknown) {
			warnings.Add(path, fmt.Errorf("the entry has no effect: %w", err))
		}
	}
	for _, issuer := range slices.Sorted(maps.Keys(p.Issuers)) {
		note(p.Issuers[issuer].Path+".issuer", p.Trust(ctx, issuer).Err)
	}
	for _, id := range slices.Sorted(maps.Keys(p.Services)) {
		if strings.Contains(id, "://") || strings.HasPrefix(id, "urn:") {
			_, err := metadata.LookupSP(ctx, p.Source, id)
			note(p.Services[id].Path+".id", err)
		}
	}
	idle := maps.Clone(p.Federations)
	for e := range entities {
		delete(idle, e.RegistrationAuthority)
	}
	for _, name := range slices.Sorted(maps.Keys(idle)) {
		warnings.Add(idle[name].Path+".registration_authority", fmt.Errorf("the entry has no effect: no entity is registered by %.200q", name))
	}
	return warnings.Err()
}
