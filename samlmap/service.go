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
