package sso

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"

	"github.com/crewjam/saml"
)

// Park returns the trip that a request needs, with the request in its State:
// crewjam would not take the request itself again after 90 seconds. A passive
// request gets a *saml.StatusError.
func (s *Services) Park(req *saml.IdpAuthnRequest) (Trip, error) {
	if err := s.check(req); err != nil {
		return Trip{}, err
	}
	asked := req.Request
	if isTrue(asked.IsPassive) {
		return Trip{}, status(saml.StatusNoPassive, "the user has no session that suffices")
	}
	state := url.Values{
		"sp": {req.ServiceProviderMetadata.EntityID}, "id": {asked.ID}, "relay": {req.RelayState},
		"acs": {req.ACSEndpoint.Location}, "binding": {req.ACSEndpoint.Binding}, "attributes": {asked.AttributeConsumingServiceIndex},
	}
	if policy := asked.NameIDPolicy; policy != nil && policy.Format != nil {
		state.Set("format", *policy.Format)
	}
	trip := Trip{ForceAuthn: isTrue(asked.ForceAuthn), Context: asked.RequestedAuthnContext, State: []byte(state.Encode())}
	if scoping := asked.Scoping; scoping != nil && scoping.ProxyCount != nil { // SAML Core §3.4.1.5.1
		left := *scoping.ProxyCount - 1
		trip.proxyCount = &left
	}
	return trip, nil
}

// Resume returns the request that a trip was parked with, if the service and its
// endpoint are still in the metadata. The trip must be one that [Home.Finish]
// returned, or that the user could not change in some other way.
func (s *Services) Resume(r *http.Request, trip Trip) (*saml.IdpAuthnRequest, error) {
	if s == nil || s.site == nil {
		return nil, errNotMade
	}
	state, err := url.ParseQuery(string(trip.State))
	if err != nil {
		return nil, fmt.Errorf("the trip's State is not that of Park: %w", err)
	}
	req, err := s.IdP.NewIdpInitiatedRequest(r, state.Get("sp"), state.Get("relay"))
	if err != nil {
		return nil, failure(badRequest, err)
	}
	req.Request = saml.AuthnRequest{
		ID: state.Get("id"), Version: "2.0", IssueInstant: req.Now, Issuer: &saml.Issuer{Value: state.Get("sp")},
		AttributeConsumingServiceIndex: state.Get("attributes"),
	}
	if format := state.Get("format"); format != "" {
		req.Request.NameIDPolicy = &saml.NameIDPolicy{Format: &format}
	}
	// Which of two contexts is stronger is for the IdP that was asked to say.
	if trip.Context != nil && cmp.Or(trip.Context.Comparison, "exact") == "exact" {
		req.Request.RequestedAuthnContext = trip.Context
	}
	for _, role := range req.ServiceProviderMetadata.SPSSODescriptors {
		for _, endpoint := range role.AssertionConsumerServices {
			if endpoint.Location == state.Get("acs") && endpoint.Binding == state.Get("binding") {
				req.SPSSODescriptor, req.ACSEndpoint = &role, &endpoint
				return req, nil
			}
		}
	}
	return nil, failure(badRequest, fmt.Errorf("%.200q no longer has the endpoint %.200q", state.Get("sp"), state.Get("acs")))
}
