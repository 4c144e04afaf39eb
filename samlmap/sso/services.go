package sso

import (
	"cmp"
	"context"
	"crypto/rsa"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/clock"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/discovery"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
	"github.com/affilmap/affilmap/samlmap/sso/internal/subject"
)

// Services is the proxy as an IdP, towards every service of a metadata.Source.
// Route URL/idp to [Services.ServeMetadata]. At URL/sso call [Services.Read], and
// end every request with [Services.Respond], whatever error a method has returned.
type Services struct {
	// IdP holds the settings. Change it only before the first request. Its
	// AssertionMaker, ResponseWriter, Logger, LoginURL, and the fields for sending
	// LogoutRequests and for SOAP have no effect here, and a [Proxy] logs a warning
	// if one is set.
	IdP saml.IdentityProvider

	site *site
}

var errNoRequest = errors.New("sso: the request has not passed crewjam's Validate")

// NewServices needs the options that [New] needs, except CookieKeys.
func NewServices(opts Options) (*Services, error) {
	s, err := newSite(opts, needKeys, needPolicy, checkRegistration, checkPairwise)
	if err != nil {
		return nil, err
	}
	formats := []saml.NameIDFormat{saml.TransientNameIDFormat}
	if len(s.PairwiseSecret) > 0 {
		s.Pairwise = subject.HMAC(s.PairwiseSecret)
	}
	if s.Pairwise != nil {
		formats = append(formats, saml.PersistentNameIDFormat)
	}
	decryptionKeys := s.otherRSAKeys // for an encrypted NameID in a LogoutRequest
	if key, ok := s.Key.(*rsa.PrivateKey); ok {
		decryptionKeys = append([]*rsa.PrivateKey{key}, decryptionKeys...)
	}
	return &Services{site: s, IdP: saml.IdentityProvider{
		Signer: message.ForXML(s.Key), Certificate: s.Certificate, SignatureMethod: message.Method(s.Key), DecryptionKeys: decryptionKeys,
		MetadataURL: *s.at(pathIdP), SSOURL: *s.at(pathSSO), Clock: clock.ForSAML(s.Now),
		ServiceProviderProvider: metadata.ServiceProviders(s.Metadata), MetadataScopes: s.Mapper.MetadataScopes(), NameIDFormats: formats,
		EnforceRequestedAuthnContext: true, OnError: s.onRequestError,
	}}, nil
}

// Read verifies the AuthnRequest in r, through crewjam. Unlike IdP.ServeSSO, it
// allows for a slow clock, a renewed certificate and the habits of other software.
func (s *Services) Read(r *http.Request) (*saml.IdpAuthnRequest, error) {
	if s == nil || s.site == nil {
		return nil, errNotMade
	}
	req, err := message.ReadRequest(&s.IdP, r)
	if req == nil {
		return nil, failure(OutcomeBadRequest, err)
	}
	return req, err
}

func isComplete(req *saml.IdpAuthnRequest) bool {
	return req != nil && req.IDP != nil && req.HTTPRequest != nil &&
		req.ServiceProviderMetadata != nil && req.SPSSODescriptor != nil && req.ACSEndpoint != nil
}

func (s *Services) demandOf(req *saml.IdpAuthnRequest) (demand.Demand, error) {
	if s == nil || s.site == nil {
		return demand.Demand{}, errNotMade
	} else if !isComplete(req) {
		return demand.Demand{}, errNoRequest
	}
	return demand.Demand{IdpAuthnRequest: req, Asked: req.Now}, nil
}

// newDemand is demandOf for a request that has just arrived.
func (s *Services) newDemand(req *saml.IdpAuthnRequest) (demand.Demand, error) {
	d, err := s.demandOf(req)
	if err == nil {
		err = s.admit(d)
	}
	return d, err
}

// admit refuses a demand that no login could meet, and adds to it the IdPs that
// its address hints at. A hint is ignored unless it names an IdP that could answer.
func (s *Services) admit(d demand.Demand) error {
	if err := d.Refusal(); err != nil {
		return err
	}
	hints, allowed := discovery.Hints(d.HTTPRequest.URL.RawQuery), d.IdPs()
	hints = slices.DeleteFunc(hints[:min(len(hints), demand.MaxIdPs)], func(id string) bool { return allowed != nil && !slices.Contains(allowed, id) })
	usable, err := s.usable(d.HTTPRequest.Context(), hints)
	if len(usable) > 0 {
		d.LimitTo(usable)
	}
	return err
}

func (s *Services) usable(ctx context.Context, entityIDs []string) (usable []string, outage error) {
	idps, outage := s.site.idps.Usable(ctx, entityIDs)
	for _, idp := range idps {
		usable = append(usable, idp.ID)
	}
	return usable, outage
}

// Suffices returns nil if a stored session can be reused for the request, and
// otherwise why the user must log in again: the request forces a login or asks
// for another context or IdP, the IdP has restricted the login to other services,
// or the session's identifiers are no longer trusted.
func (s *Services) Suffices(req *saml.IdpAuthnRequest, session Session) error {
	d, err := s.newDemand(req)
	if err != nil {
		return err
	}
	if _, err := session.meet(d, demand.Earlier); err != nil {
		return errors.New(statusIn(err).Message) // no status: a new login may well meet the request
	}
	return s.site.Mapper.CheckIdentity(req.HTTPRequest.Context(), session.Identity)
}

// Respond ends a login, counts its outcome, and logs a failure. If err is nil, it
// signs req.Assertion and sends it. If err wraps a *saml.StatusError, it sends that
// to the service. Any other error gets a page, unless the request is passive. req
// may be nil beside an error.
func (s *Services) Respond(w http.ResponseWriter, r *http.Request, req *saml.IdpAuthnRequest, err error) {
	if s == nil || s.site == nil {
		failure(OutcomeInternalError, errNotMade).ServeHTTP(w, r)
		return
	}
	d, incomplete := s.demandOf(req)
	if incomplete != nil {
		s.site.fail(w, r, cmp.Or(err, incomplete))
		return
	}
	s.respond(w, d, demand.Fresh, err)
}

func (s *Services) respond(w http.ResponseWriter, d demand.Demand, origin demand.Origin, err error) {
	outcome := outcomeOf(origin)
	if !message.CanSend(d.ACSEndpoint.Binding) {
		err = failure(OutcomeBadRequest, fmt.Errorf("%.200q has no endpoint for HTTP-POST", d.Service()))
	} else if err == nil {
		err = message.SendAssertion(w, d.IdpAuthnRequest)
	} else if status := s.statusFor(d, err); status != nil {
		outcome, err = OutcomeSAMLError, message.SendStatus(w, d.IdpAuthnRequest, status)
	}
	if err != nil {
		s.site.fail(w, d.HTTPRequest, err)
		return
	}
	s.site.count(d.HTTPRequest.Context(), outcome)
}

func outcomeOf(origin demand.Origin) Outcome {
	if origin == demand.Fresh {
		return OutcomeLogin
	}
	return OutcomeSession
}

// statusFor returns the status that the service is to get for an error, and logs
// the cause. It returns nil if the user is to get a page.
func (s *Services) statusFor(d demand.Demand, err error) *saml.StatusError {
	status := statusIn(err)
	if status == nil && d.Passive() {
		status = demand.Status(saml.StatusNoPassive, "the login cannot go on without showing the user a page")
	}
	if status != nil {
		s.site.Logger.InfoContext(d.HTTPRequest.Context(), "sso: the service gets an error status", "service", d.Service(), "error", err.Error())
	}
	return status
}
