package sso

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"

	"github.com/affilmap/affilmap/internal/clock"
	"github.com/affilmap/affilmap/internal/inbound"
	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
	"github.com/affilmap/affilmap/samlmap/sso/internal/page"
	"github.com/affilmap/affilmap/samlmap/sso/internal/pending"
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
	records   pending.Cookies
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
	records, err := pending.NewCookies(s.jar, s.CookieKeys, s.base.String(), s.Now)
	if err != nil {
		return nil, err
	}
	requested, err := s.requestAttributes()
	if err != nil {
		return nil, err
	}
	if s.ReplayCache == nil {
		memory := samlsp.NewMemoryReplayCache(replayEntries)
		memory.Clock = clock.ForSAML(s.Now)
		s.ReplayCache = memory
	}
	return &Home{site: s, records: records, requested: requested, SP: saml.ServiceProvider{
		Key: s.Key, Certificate: s.Certificate, MetadataURL: *s.at(pathSP), AcsURL: *s.at(pathACS),
		AssertionConsumerServiceBindings: []string{saml.HTTPPostBinding},
		AuthnNameIDFormat:                saml.UnspecifiedNameIDFormat, // an IdP fails a request for one that it lacks
		IgnoreCertificateExpiry:          true,                         // a federation vouches for keys, not dates
		RejectUnknownConditions:          true,                         // SAML Core §2.5.1.1
		SignatureVerifier:                inbound.Verifier{},
		ReplayCache:                      s.ReplayCache, Clock: clock.ForSAML(s.Now),
	}}, nil
}

// Start sends the user to the trip's IdP. If the trip names none and there are
// several, the user chooses first. A user may be on several trips at once. After
// an error, no page has been written.
func (h *Home) Start(w http.ResponseWriter, r *http.Request, trip Trip) error {
	if h == nil || h.site == nil {
		return errNotMade
	}
	h.site.saveBrowser(w, r, h.site.findBrowser(w, r))
	record := trip.record()
	record.Index = rand.Text()
	return h.start(w, r, record)
}

func (h *Home) start(w http.ResponseWriter, r *http.Request, trip pending.Record) error {
	trip.Started = h.site.Now()
	trip.Fixed = trip.IdP != ""
	if !trip.Fixed && trip.Among == nil {
		trip.IdP = h.site.idps.Only()
	}
	if trip.IdP != "" {
		return h.send(w, r, trip)
	}
	if err := h.records.Save(w, r, trip); err != nil {
		return err
	}
	page.Redirect(w, h.discoveryURL(trip))
	return nil
}

// trustOnly returns SP as it is on one trip, when it trusts one IdP alone.
func (h *Home) trustOnly(ctx context.Context, entityID string) (*saml.ServiceProvider, error) {
	idp, err := h.site.idps.Lookup(ctx, entityID)
	if err != nil {
		return nil, failure(OutcomeUnknownIdP, err)
	}
	sp := h.SP
	if sp.IDPMetadata, err = idp.Descriptor(); err != nil {
		return nil, failure(OutcomeUnknownIdP, err)
	}
	sp.DecryptionKeys = slices.Concat(sp.DecryptionKeys, h.site.otherRSAKeys)
	return &sp, nil
}

// setWishes makes sp ask for what the trip needs, in a form that its IdP can read.
func (h *Home) setWishes(sp *saml.ServiceProvider, trip pending.Record) {
	if trip.ForceAuthn {
		sp.ForceAuthn = &trip.ForceAuthn
	}
	if context := trip.Requested(); context != nil {
		sp.RequestedAuthnContext = context
	}
	// No IDPList or RequesterID goes on: AD FS and Entra ID refuse them.
	if trip.ProxyCount != nil {
		scoping := *cmp.Or(sp.Scoping, &saml.Scoping{})
		scoping.ProxyCount = trip.ProxyCount
		sp.Scoping = &scoping
	}
	if h.site.Mapper.SimpleRequests(trip.IdP) {
		sp.Scoping = nil
		sp.RequestedAuthnContext = demand.ReadContext(sp.RequestedAuthnContext).Exact().Requested()
	}
}

func (h *Home) send(w http.ResponseWriter, r *http.Request, trip pending.Record) error {
	sp, err := h.trustOnly(r.Context(), trip.IdP)
	if err != nil {
		return err
	}
	envelope, err := h.addressEnvelope(r, sp, trip.IdP)
	if err != nil {
		return err
	}
	// After a logout, the IdP's own session must not let the next person in unasked.
	b := h.site.loadBrowser(w, r)
	if b.Force {
		trip.ForceAuthn = true
	}
	h.setWishes(sp, trip)
	// For HTTP-Redirect crewjam leaves the request unsigned, and the envelope signs it.
	req, err := sp.MakeAuthenticationRequest(envelope.Location, saml.HTTPRedirectBinding, saml.HTTPPostBinding)
	if err != nil {
		return err
	}
	trip.RequestID = req.ID
	if err := h.records.Save(w, r, trip); err != nil {
		return err
	}
	if b.Force {
		b.Force = false
		h.site.saveBrowser(w, r, b)
	}
	envelope.RelayState = trip.Index
	return envelope.Send(w, req.Element())
}

func (h *Home) addressEnvelope(r *http.Request, sp *saml.ServiceProvider, idp string) (message.Envelope, error) {
	e := message.Envelope{Binding: saml.HTTPRedirectBinding, Parameter: message.RequestParameter}
	if sp.GetSSOBindingLocation(e.Binding) == "" {
		e.Binding = saml.HTTPPostBinding
		e.Page = h.site.textOf(r, CodeToIdP)
	}
	if e.Location = sp.GetSSOBindingLocation(e.Binding); e.Location == "" {
		return e, failure(OutcomeUnknownIdP, fmt.Errorf("%.200q has no HTTP-Redirect or HTTP-POST endpoint", idp))
	}
	wantsSigned := func(role saml.IDPSSODescriptor) bool {
		return role.WantAuthnRequestsSigned != nil && *role.WantAuthnRequestsSigned
	}
	var err error
	if sp.SignatureMethod != "" || slices.ContainsFunc(sp.IDPMetadata.IDPSSODescriptors, wantsSigned) {
		e.Signer, err = message.SPSigner(sp)
	}
	return e, err
}
