package sso

import (
	"errors"
	"net/http"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
)

// Park returns the trip that a request needs, with the whole request in its State.
// crewjam would not take the request itself again after 90 seconds. A request that
// no trip could meet, such as a passive one, gets a *saml.StatusError.
func (s *Services) Park(req *saml.IdpAuthnRequest) (Trip, error) {
	d, err := s.newDemand(req)
	if err != nil {
		return Trip{}, err
	}
	return s.park(d)
}

func (s *Services) park(d demand.Demand) (trip Trip, err error) {
	if listed := d.IdPs(); listed != nil {
		if trip.among, err = s.usable(d.HTTPRequest.Context(), listed); err != nil {
			return Trip{}, err
		} else if len(trip.among) == 0 {
			return Trip{}, demand.Status(saml.StatusNoSupportedIDP, "none of the IdPs in the request can be used here")
		} else if len(trip.among) == 1 {
			trip.IdP = trip.among[0]
		}
	}
	if d.Passive() {
		return Trip{}, demand.Status(saml.StatusNoPassive, "the user has no session that meets the request")
	}
	// SAML has no maximum age, and the IdP's own session may be of any.
	trip.ForceAuthn, trip.Context = d.Forced() || d.MaxAge > 0, d.Context()
	if count := d.ProxyCount(); count != nil { // SAML Core §3.4.1.5.1
		left := *count - 1
		trip.proxyCount = &left
	}
	trip.State = d.Park()
	return trip, nil
}

// Resume returns the request that a trip was parked with, if the service and its
// endpoint are still in the metadata. The trip must be one that [Home.Finish]
// returned, or one that the user could not have changed for some other reason.
func (s *Services) Resume(r *http.Request, trip Trip) (*saml.IdpAuthnRequest, error) {
	if s == nil || s.site == nil {
		return nil, errNotMade
	}
	d, err := s.resume(r, trip)
	return d.IdpAuthnRequest, err
}

func (s *Services) resume(r *http.Request, trip Trip) (demand.Demand, error) {
	rest := saml.AuthnRequest{ForceAuthn: &trip.ForceAuthn, RequestedAuthnContext: trip.Context}
	if trip.proxyCount != nil {
		count := *trip.proxyCount + 1
		rest.Scoping = &saml.Scoping{ProxyCount: &count}
	}
	d, err := demand.Resume(&s.IdP, r, trip.State, rest)
	if errors.Is(err, demand.ErrGone) {
		return d, failure(OutcomeBadRequest, err)
	}
	return d, err
}
