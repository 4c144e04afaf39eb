package samlmap

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/samlmap/internal/decision"
	"github.com/affilmap/affilmap/samlmap/internal/release"
	"github.com/affilmap/affilmap/samlmap/internal/wire"
)

// Membership is what the host knows of the user now. The zero Membership is a non-member's.
type Membership struct {
	// Community becomes ePSA. A bare affiliation, such as "member", takes the
	// community's first scope; a scoped one must have one of its scopes.
	Community []string
	// Logins are the last login of each of the user's identities. Their home values
	// join vPEA without a freshness window, for as long as the policy's LinkedMaxAge,
	// and only if the policy and metadata of now would accept them.
	Logins []Login
	// Linked are home affiliations that an operator vouches for by hand. They join
	// vPEA without a scope check, an expiry or a freshness window.
	Linked []string
}

// A Release is what one service gets at one moment. It is immutable.
// The zero Release gives nothing.
type Release struct {
	decided   release.Release
	assurance []string
	log       decision.Log
}

// Release decides what the service gets. Call it for each response: freshness
// windows weaken as the login ages, and the login is judged again by the policy
// and metadata of now, so that withdrawn trust reaches running sessions.
func (m *Mapper) Release(ctx context.Context, login Login, membership Membership, service Service) Release {
	if m.check() != nil {
		return Release{}
	}
	r := m.decide(ctx, login, membership, service)
	r.assurance, r.log = r.decided.Finish(wire.Outgoing{})
	m.report(ctx, Report{Stage: StageRelease, Issuer: login.Issuer(), Service: service.ID}, r.Decisions)
	return r
}

func (m *Mapper) decide(ctx context.Context, login Login, membership Membership, service Service) Release {
	in := release.Request{Login: login.judged, Community: membership.Community, ByHand: membership.Linked, Service: service.ID, Requested: service.Requested}
	for _, link := range membership.Logins {
		in.Links = append(in.Links, link.judged)
	}
	return Release{decided: release.Decide(ctx, &m.policy, in)}
}

// Decisions returns the fate of each value, each linked login and each freshness claim.
func (r Release) Decisions() []Decision { return exported(r.log) }

// Attributes returns the release as SAML attributes (G025 §3.1), with sorted
// values and none that is empty. With Community.RAF, prefer [Release.Apply],
// which sees the other attributes that RAF speaks for.
func (r Release) Attributes() []saml.Attribute {
	attributes := attr.Append(make([]saml.Attribute, 0, 4), attr.EPSA, AttributeEPSA, r.decided.EPSA)
	attributes = attr.Append(attributes, attr.VPEA, AttributeVPEA, r.decided.VPEA)
	if r.decided.Grant.LegacyName {
		attributes = attr.Append(attributes, attr.VPEA, attr.VPEA.Names().Old, r.decided.VPEA)
	}
	return attr.Append(attributes, attr.Assurance, AttributeAssurance, r.assurance)
}

// Claims returns the release as OIDC claims (G025 §3.2), with sorted values and
// none that is empty.
func (r Release) Claims() map[string][]string {
	claims := map[string][]string{}
	for id, values := range map[attr.ID][]string{attr.EPSA: r.decided.EPSA, attr.VPEA: r.decided.VPEA, attr.Assurance: r.assurance} {
		if len(values) > 0 {
			claims[id.Names().Claim] = slices.Clone(values)
		}
	}
	return claims
}

// Apply writes the release into an outgoing assertion, which must not be signed
// yet. It replaces every ePSA, vPEA and freshness value already there, and moves the
// other assurance values into one attribute. It keeps all else, except a FriendlyName
// that is one of ours. It passes on the ProxyRestriction of the login and of its links.
// Applying twice changes nothing.
//
// It returns the final decisions, which agree with the assertion value by value:
// those of the release, with the RAF values judged against the assertion's
// unscoped affiliations, and one for each value of the host's.
func (r Release) Apply(assertion *saml.Assertion) ([]Decision, error) {
	if assertion == nil {
		return nil, errors.New("the assertion is nil")
	} else if assertion.Signature != nil { // crewjam would send the signed bytes, not ours
		return nil, errors.New("the assertion is already signed; call Apply before MakeAssertionEl, MakeResponse or WriteResponse")
	}
	host := wire.SortOut(assertion.AttributeStatements)
	r.assurance, r.log = r.decided.Finish(host)
	if ours := r.Attributes(); len(host.Statements) > 0 {
		host.Statements[0].Attributes = append(host.Statements[0].Attributes, ours...)
	} else if len(ours) > 0 {
		host.Statements = []saml.AttributeStatement{{Attributes: ours}}
	}
	assertion.AttributeStatements = host.Statements
	r.decided.Restriction.PassOn(assertion)
	return r.Decisions(), nil
}

// A LookupFunc returns the login that the host stored for a session, and the
// user's membership now. An error fails the response.
type LookupFunc func(*saml.IdpAuthnRequest, *saml.Session) (Login, Membership, error)

// AssertionMaker returns an IdentityProvider's AssertionMaker that calls next
// (nil means crewjam's default) and applies the release to its assertion.
func (m *Mapper) AssertionMaker(next saml.AssertionMaker, lookup LookupFunc) saml.AssertionMaker {
	return makerFunc(func(req *saml.IdpAuthnRequest, session *saml.Session) error {
		if req == nil || session == nil || lookup == nil {
			return errors.New("samlmap: the request, the session or the lookup function is nil")
		} else if err := m.check(); err != nil {
			return fmt.Errorf("samlmap: %w", err)
		}
		login, membership, err := lookup(req, session)
		if err != nil {
			return fmt.Errorf("samlmap: looking up the session's login: %w", err)
		}
		if err := cmp.Or[saml.AssertionMaker](next, saml.DefaultAssertionMaker{}).MakeAssertion(req, session); err != nil {
			return err
		} else if req.AssertionEl != nil || req.ResponseEl != nil { // crewjam would send that, unchecked
			return errors.New("samlmap: the wrapped AssertionMaker has already signed the assertion; it must set only req.Assertion")
		}
		ctx, service := context.Background(), ServiceOf(req)
		if req.HTTPRequest != nil {
			ctx = req.HTTPRequest.Context()
		}
		decisions, err := m.decide(ctx, login, membership, service).Apply(req.Assertion)
		if err != nil {
			return fmt.Errorf("samlmap: after the wrapped AssertionMaker, %w", err)
		}
		m.report(ctx, Report{Stage: StageRelease, Issuer: login.Issuer(), Service: service.ID}, func() []Decision { return decisions })
		return nil
	})
}

type makerFunc func(*saml.IdpAuthnRequest, *saml.Session) error

func (f makerFunc) MakeAssertion(req *saml.IdpAuthnRequest, s *saml.Session) error { return f(req, s) }

// A Service is who a release is for.
type Service struct {
	// ID is its entityID or OIDC client_id.
	ID string
	// Requested holds the Names of the attributes that it requests, or its OIDC
	// scopes, one to an item.
	Requested []string
}

// ServiceOf returns the service behind a request. What it requests is in the
// AttributeConsumingService that the request selects, else in its default one.
func ServiceOf(req *saml.IdpAuthnRequest) Service {
	if req == nil || req.ServiceProviderMetadata == nil {
		return Service{}
	}
	service, role := Service{ID: req.ServiceProviderMetadata.EntityID}, req.SPSSODescriptor
	if roles := req.ServiceProviderMetadata.SPSSODescriptors; role == nil && len(roles) > 0 {
		role = &roles[0]
	}
	if role == nil || len(role.AttributeConsumingServices) == 0 {
		return service
	}
	index, err := strconv.Atoi(attr.Trim(req.Request.AttributeConsumingServiceIndex))
	// saml-metadata §2.2.3: the default is the first marked so, else the first not marked otherwise.
	rank := func(s saml.AttributeConsumingService) int {
		selected, unmarked := err == nil && s.Index == index, s.IsDefault == nil
		return slices.Index([]bool{selected, !unmarked && *s.IsDefault, unmarked, true}, true)
	}
	selected := slices.MinFunc(role.AttributeConsumingServices, func(a, b saml.AttributeConsumingService) int { return cmp.Compare(rank(a), rank(b)) })
	for _, requested := range selected.RequestedAttributes {
		service.Requested = append(service.Requested, requested.Name)
	}
	return service
}
