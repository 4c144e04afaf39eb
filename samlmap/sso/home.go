package sso

import (
	"context"
	"crypto/rand"
	"encoding/xml"
	"fmt"
	"net/http"
	"slices"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"

	"github.com/affilmap/affilmap/internal/clock"
	"github.com/affilmap/affilmap/metadata"
)

// Home is one SP towards every IdP of a metadata.Source. Route URL/login to
// [Home.Choose] and URL/acs to [Home.Finish], and publish [Home.Metadata].
type Home struct {
	// SP is copied for each request, and given the IdP's metadata. Change it only
	// before the first, as to set its EntityID or DecryptionKeys.
	SP saml.ServiceProvider

	site  *site
	trips trips
}

// replayEntries allow some hundreds of logins a second: an entry lasts minutes.
const replayEntries = 200_000

// NewHome needs what [New] needs.
func NewHome(opts Options) (*Home, error) {
	s, err := newSite(opts, needKey, needCookieKeys, needPolicy, checkDiscovery)
	if err != nil {
		return nil, err
	}
	trips, err := newTrips(s)
	if err != nil {
		return nil, err
	}
	if s.ReplayCache == nil {
		memory := samlsp.NewMemoryReplayCache(replayEntries)
		s.ReplayCache, memory.Clock = memory, clock.ForSAML(s.Now)
	}
	return &Home{site: s, trips: trips, SP: saml.ServiceProvider{
		Key: s.Key, Certificate: s.Certificate, MetadataURL: *s.at(pathSP), AcsURL: *s.at(pathACS),
		AssertionConsumerServiceBindings: []string{saml.HTTPPostBinding},
		AuthnNameIDFormat:                saml.UnspecifiedNameIDFormat, // an IdP fails a request for one that it lacks
		IgnoreCertificateExpiry:          true,                         // a federation vouches for keys, not their dates
		RejectUnknownConditions:          true,                         // SAML Core §2.5.1.1
		ReplayCache:                      s.ReplayCache, Clock: clock.ForSAML(s.Now),
	}}, nil
}

// Metadata is that of SP, with the DiscoveryResponse endpoint and a signing key
// for the IdPs that want requests signed.
func (h *Home) Metadata() *saml.EntityDescriptor {
	if h == nil || h.site == nil {
		return nil
	}
	sp := h.SP
	sp.LogoutSignatureMethod = h.site.signatureMethod() // lists the key, without a promise to sign every request
	descriptor := sp.Metadata()
	role := &descriptor.SPSSODescriptors[0]
	if sp.AuthnNameIDFormat == saml.UnspecifiedNameIDFormat {
		role.NameIDFormats = []saml.NameIDFormat{saml.PersistentNameIDFormat, saml.TransientNameIDFormat}
	}
	role.Extensions = &saml.Extensions{Other: []saml.ExtensionElement{{
		XMLName: xml.Name{Space: discoveryProtocol, Local: "DiscoveryResponse"},
		Attrs: []xml.Attr{
			{Name: xml.Name{Local: "Binding"}, Value: discoveryProtocol},
			{Name: xml.Name{Local: "Location"}, Value: h.site.at(pathLogin).String()},
			{Name: xml.Name{Local: "index"}, Value: "1"},
		},
	}}}
	return descriptor
}

// Start sends the user to the trip's IdP, or to the only one there is, or else
// to choose. A user may be on several trips at once. After an error it has
// written no page.
func (h *Home) Start(w http.ResponseWriter, r *http.Request, trip Trip) error {
	if h == nil || h.site == nil {
		return errNotMade
	}
	h.trips.makeRoom(w, r)
	stored := trip.store(h.site.Now())
	if stored.IdP == "" {
		stored.IdP = h.onlyIdP()
	}
	if stored.IdP != "" {
		return h.send(w, r, stored)
	}
	if err := h.trips.save(w, stored); err != nil {
		return err
	}
	redirect(w, r, h.discoveryURL(stored))
	return nil
}

// towards returns SP as it is when it trusts one IdP alone.
func (h *Home) towards(ctx context.Context, entityID string) (*saml.ServiceProvider, error) {
	idp, err := metadata.LookupIdP(ctx, h.site.Metadata, entityID)
	if err != nil {
		return nil, failure(unknownIdP, err)
	} else if !h.usable(idp) {
		return nil, failure(unknownIdP, fmt.Errorf("%.200q does not speak SAML 2, or is the proxy itself", entityID))
	}
	sp := h.SP
	if sp.IDPMetadata, err = idp.Descriptor(); err != nil {
		return nil, failure(unknownIdP, err)
	}
	return &sp, nil
}

func (h *Home) usable(idp metadata.Entity) bool {
	return idp.SpeaksSAML2(metadata.RoleIdP) && idp.ID != h.site.ownIdP
}

func (h *Home) send(w http.ResponseWriter, r *http.Request, stored storedTrip) error {
	sp, err := h.towards(r.Context(), stored.IdP)
	if err != nil {
		return err
	}
	h.ask(sp, stored.load())
	binding := saml.HTTPRedirectBinding
	if sp.GetSSOBindingLocation(binding) == "" {
		binding = saml.HTTPPostBinding
	}
	location := sp.GetSSOBindingLocation(binding)
	if location == "" {
		return failure(unknownIdP, fmt.Errorf("%.200q has no HTTP-Redirect or HTTP-POST endpoint", stored.IdP))
	}
	req, err := sp.MakeAuthenticationRequest(location, binding, saml.HTTPPostBinding)
	if err != nil {
		return err
	}
	stored.RequestID = req.ID
	if err := h.trips.save(w, stored); err != nil {
		return err
	}
	if binding == saml.HTTPPostBinding {
		nonce := rand.Text()
		writeForm(w, req.PostWithNonce(stored.Index, nonce), nonce)
		return nil
	}
	target, err := req.Redirect(stored.Index, sp)
	if err == nil {
		redirect(w, r, target.String())
	}
	return err
}

// ask sets what sp's request is to say.
func (h *Home) ask(sp *saml.ServiceProvider, trip Trip) {
	if trip.ForceAuthn {
		sp.ForceAuthn = &trip.ForceAuthn
	}
	if trip.Context != nil {
		sp.RequestedAuthnContext = trip.Context
	}
	if trip.proxyCount != nil {
		sp.Scoping = &saml.Scoping{ProxyCount: trip.proxyCount}
	}
	wantsSigned := func(role saml.IDPSSODescriptor) bool { return isTrue(role.WantAuthnRequestsSigned) }
	if sp.SignatureMethod == "" && slices.ContainsFunc(sp.IDPMetadata.IDPSSODescriptors, wantsSigned) {
		sp.SignatureMethod = h.site.signatureMethod()
	}
}

func isTrue(flag *bool) bool { return flag != nil && *flag }
