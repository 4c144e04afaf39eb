package samlmap

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
)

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
		switch {
		case err == nil && s.Index == index:
			return 0
		case s.IsDefault == nil:
			return 2
		case *s.IsDefault:
			return 1
		}
		return 3
	}
	selected := slices.MinFunc(role.AttributeConsumingServices, func(a, b saml.AttributeConsumingService) int { return cmp.Compare(rank(a), rank(b)) })
	for _, requested := range selected.RequestedAttributes {
		service.Requested = append(service.Requested, requested.Name)
	}
	return service
}

// A grant is what the policy gives one service.
type grant struct {
	rule       Rule
	requested  [attr.Count]bool
	legacyName bool
}

func (m *Mapper) grantFor(service Service) grant {
	policy := m.services[service.ID]
	g := grant{rule: cmp.Or(policy.Release, m.release), legacyName: policy.LegacyVPEAName}
	for _, name := range service.Requested {
		g.legacyName = g.legacyName || name == attr.VPEA.Names().Old
		g.requested[attr.Identify(name)] = true
		if id := attr.Resemble(name); name == id.Names().Claim {
			g.requested[id] = true
		}
	}
	return g
}

func (g *grant) check(id attr.ID) refusal {
	switch {
	case g.rule == ReleaseRequested && !g.requested[id]:
		return refusal{NotReleased, "the service does not request " + id.Names().Short + ", and its release rule is requested"}
	case g.rule == ReleaseNone, g.rule == ReleaseHome && id == attr.EPSA, g.rule == ReleaseCommunity && id == attr.VPEA:
		return refusal{NotReleased, "the service's release rule is " + string(g.rule)}
	}
	return refusal{}
}
