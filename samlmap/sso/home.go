package sso

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"

	"github.com/affilmap/affilmap/internal/clock"
	"github.com/affilmap/affilmap/internal/inbound"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
	"github.com/affilmap/affilmap/samlmap/sso/internal/page"
	"github.com/affilmap/affilmap/samlmap/sso/internal/published"
)

// Home is the proxy as an SP, towards every home IdP of a metadata.Source. Route
// URL/sp to [Home.ServeMetadata], URL/login to [Home.Choose] and URL/acs to
// [Home.Finish].
type Home struct {
	// SP is copied for each request, and given the IdP's metadata. Change it only
	// before the first request, for example to set its EntityID. Its fields for
	// logout, artifacts and logins that an IdP starts have no effect, and a [Proxy]
	// logs a warning if one is set.
	SP saml.ServiceProvider

	site      *site
	trips     trips
	requested []saml.RequestedAttribute
}

// replayEntries allow some hundreds of logins a second: an entry lasts minutes.
const replayEntries = 200_000

// NewHome needs the options that [New] needs.
func NewHome(opts Options) (*Home, error) {
	s, err := newSite(opts, needKeys, needCookieKeys, needPolicy, checkDiscovery, checkRegistration)
	if err != nil {
		return nil, err
	}
	sealer, err := newSealer[storedTrip](s, "trip")
	if err != nil {
		return nil, err
	}
	requested, err := published.Requested(s.Mapper.RequestedAttributes(), s.Keep, s.Registration.Required)
	if err != nil {
		return nil, fmt.Errorf("sso.Options: %w", err)
	}
	if s.ReplayCache == nil {
		memory := samlsp.NewMemoryReplayCache(replayEntries)
		s.ReplayCache, memory.Clock = memory, clock.ForSAML(s.Now)
	}
	h := &Home{site: s, trips: trips{site: s, sealer: sealer}, requested: requested, SP: saml.ServiceProvider{
		Key: s.Key, Certificate: s.Certificate, MetadataURL: *s.at(pathSP), AcsURL: *s.at(pathACS),
		AssertionConsumerServiceBindings: []string{saml.HTTPPostBinding},
		AuthnNameIDFormat:                saml.UnspecifiedNameIDFormat, // an IdP fails a request for one that it lacks
		IgnoreCertificateExpiry:          true,                         // a federation vouches for keys, not their dates
		RejectUnknownConditions:          true,                         // SAML Core §2.5.1.1
		SignatureVerifier:                inbound.Verifier{},
		ReplayCache:                      s.ReplayCache, Clock: clock.ForSAML(s.Now),
	}}
	h.warnOfResearchAndScholarship()
	return h, nil
}

// Start sends the user to the trip's IdP. If the trip names none and there are
// several, the user chooses first. A user may be on several trips at once. After
// an error, no page has been written.
func (h *Home) Start(w http.ResponseWriter, r *http.Request, trip Trip) error {
	if h == nil || h.site == nil {
		return errNotMade
	}
	stored := trip.store(h.site.Now())
	if stored.IdP == "" && stored.Among == nil {
		stored.IdP = h.site.idps.Only()
	}
	if stored.IdP != "" {
		return h.send(w, r, stored)
	}
	if err := h.trips.save(w, r, stored); err != nil {
		return err
	}
	page.Redirect(w, h.discoveryURL(stored))
	return nil
}

// towards returns SP as it is on one trip, when it trusts one IdP alone.
func (h *Home) towards(ctx context.Context, trip Trip) (*saml.ServiceProvider, error) {
	idp, err := h.site.idps.Lookup(ctx, trip.IdP)
	if err != nil {
		return nil, failure(OutcomeUnknownIdP, err)
	}
	sp := h.SP
	if sp.IDPMetadata, err = idp.Descriptor(); err != nil {
		return nil, failure(OutcomeUnknownIdP, err)
	}
	sp.DecryptionKeys = slices.Concat(sp.DecryptionKeys, h.site.otherRSAKeys)
	if trip.ForceAuthn {
		sp.ForceAuthn = &trip.ForceAuthn
	}
	if trip.Context != nil {
		sp.RequestedAuthnContext = trip.Context
	}
	if trip.proxyCount != nil { // no IDPList or RequesterID: AD FS and Entra ID refuse them
		scoping := *cmp.Or(sp.Scoping, &saml.Scoping{})
		scoping.ProxyCount, sp.Scoping = trip.proxyCount, &scoping
	}
	return &sp, nil
}

func (h *Home) send(w http.ResponseWriter, r *http.Request, stored storedTrip) error {
	sp, err := h.towards(r.Context(), stored.load())
	if err != nil {
		return err
	}
	envelope := message.Envelope{Binding: saml.HTTPRedirectBinding, Parameter: message.RequestParameter, RelayState: stored.Index, Title: "On to your organisation"}
	if sp.GetSSOBindingLocation(envelope.Binding) == "" {
		envelope.Binding = saml.HTTPPostBinding
	}
	if envelope.Location = sp.GetSSOBindingLocation(envelope.Binding); envelope.Location == "" {
		return failure(OutcomeUnknownIdP, fmt.Errorf("%.200q has no HTTP-Redirect or HTTP-POST endpoint", stored.IdP))
	}
	wantsSigned := func(role saml.IDPSSODescriptor) bool {
		return role.WantAuthnRequestsSigned != nil && *role.WantAuthnRequestsSigned
	}
	if sp.SignatureMethod != "" || slices.ContainsFunc(sp.IDPMetadata.IDPSSODescriptors, wantsSigned) {
		if envelope.Signer, err = message.SPSigner(sp); err != nil {
			return err
		}
	}
	// For HTTP-Redirect crewjam leaves the request unsigned, and the envelope signs it.
	req, err := sp.MakeAuthenticationRequest(envelope.Location, saml.HTTPRedirectBinding, saml.HTTPPostBinding)
	if err != nil {
		return err
	}
	stored.RequestID = req.ID
	if err := h.trips.save(w, r, stored); err != nil {
		return err
	}
	return envelope.Send(w, req.Element())
}
