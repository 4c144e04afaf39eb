package sso

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/clock"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

// A User is what the host says of a user to one service.
type User struct {
	Membership samlmap.Membership
	// NameID is sent with its Format and Value. Default: a new transient one.
	NameID saml.NameID
	// Attributes go beside the three that the mapper writes.
	Attributes []saml.Attribute
}

// Services is one IdP towards every service of a metadata.Source. An error of
// its methods that wraps a *saml.StatusError is for IdP.SendErrorResponse.
type Services struct {
	// IdP serves URL/idp and URL/sso. Unless it is a Proxy's, set its
	// SessionProvider. Change it only before the first request.
	IdP saml.IdentityProvider

	site *site
}

const unspecifiedContext = "urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified"

var errNoRequest = errors.New("sso: the request has not passed crewjam's Validate")

// NewServices needs what [New] needs, but no CookieKeys.
func NewServices(opts Options) (*Services, error) {
	s, err := newSite(opts, needKey, needPolicy)
	if err != nil {
		return nil, err
	}
	return &Services{site: s, IdP: saml.IdentityProvider{
		Signer: s.Key, Certificate: s.Certificate, SignatureMethod: s.signatureMethod(),
		MetadataURL: *s.at(pathIdP), SSOURL: *s.at(pathSSO), Clock: clock.ForSAML(s.Now),
		ServiceProviderProvider: metadata.ServiceProviders(s.Metadata), MetadataScopes: s.Mapper.MetadataScopes(),
		EnforceRequestedAuthnContext: true, OnError: s.onRequestError,
	}}, nil
}

func (s *Services) check(req *saml.IdpAuthnRequest) error {
	if s == nil || s.site == nil {
		return errNotMade
	}
	if req == nil || req.IDP == nil || req.HTTPRequest == nil {
		return errNoRequest
	}
	if req.ServiceProviderMetadata == nil || req.SPSSODescriptor == nil || req.ACSEndpoint == nil {
		return errNoRequest
	}
	if scoping := req.Request.Scoping; scoping != nil && scoping.ProxyCount != nil && *scoping.ProxyCount <= 0 { // SAML Core §3.4.1.5.1
		return status(saml.StatusProxyCountExceeded, "the request forbids proxying")
	}
	if req.Request.Subject != nil {
		return status(saml.StatusRequestUnsupported, "a request may not name its Subject")
	}
	return nil
}

func status(code, message string) *saml.StatusError {
	return &saml.StatusError{TopLevel: saml.StatusResponder, SecondLevel: code, Message: message}
}

// Suffices returns why a stored session cannot answer the request, or nil. It
// cannot if the request forces a login or asks for another context, if the IdP
// restricted the login to other services, or if the identity is no longer trusted.
func (s *Services) Suffices(req *saml.IdpAuthnRequest, session Session) error {
	if err := s.check(req); err != nil {
		return err
	}
	switch {
	case isTrue(req.Request.ForceAuthn):
		return errors.New("the request has ForceAuthn")
	case !session.Login.Permits(req.ServiceProviderMetadata.EntityID):
		return errors.New("the login's ProxyRestriction leaves the service out")
	}
	if req.Request.RequestedAuthnContext != nil { // crewjam compares contexts only while it makes an assertion
		idp, trial := *req.IDP, *req
		trial.IDP, idp.EnforceNameIDPolicy = &idp, false
		if err := (saml.DefaultAssertionMaker{}).MakeAssertion(&trial, session.forSAML(User{})); err != nil {
			return err
		}
	}
	return s.site.Mapper.CheckIdentity(req.HTTPRequest.Context(), session.Identity)
}

// MakeAssertion asks Options.User, and sets req.Assertion with the mapper's
// release. The time, the context and the end of the authentication are the home
// IdP's. Send it with req.WriteResponse.
func (s *Services) MakeAssertion(req *saml.IdpAuthnRequest, session Session) (err error) {
	if err := s.check(req); err != nil {
		return err
	}
	if !session.Login.Permits(req.ServiceProviderMetadata.EntityID) { // SAML Core §2.5.1.6
		return status(saml.StatusRequestDenied, "the home organisation does not allow this service")
	}
	var user User
	if s.site.User != nil {
		if user, err = s.site.User(req.HTTPRequest.Context(), session, req); err != nil {
			return fmt.Errorf("looking the user up: %w", err)
		}
	}
	lookup := func(*saml.IdpAuthnRequest, *saml.Session) (samlmap.Login, samlmap.Membership, error) {
		return session.Login, user.Membership, nil
	}
	return s.site.Mapper.AssertionMaker(maker{login: session.Login}, lookup).MakeAssertion(req, session.forSAML(user))
}

func (s Session) forSAML(user User) *saml.Session {
	if user.NameID.Value == "" {
		user.NameID = saml.NameID{Format: string(saml.TransientNameIDFormat), Value: rand.Text()}
	}
	return &saml.Session{
		NameID: user.NameID.Value, NameIDFormat: cmp.Or(user.NameID.Format, string(saml.UnspecifiedNameIDFormat)),
		CreateTime: s.AuthnInstant, CustomAttributes: user.Attributes,
		AuthnContextClassRef: cmp.Or(s.AuthnContext, unspecifiedContext), // crewjam's default claims a password
	}
}

// A maker is crewjam's, with the session's end, and without the empty attributes
// that crewjam adds for a service that requests "email" or "name".
type maker struct{ login samlmap.Login }

func (m maker) MakeAssertion(req *saml.IdpAuthnRequest, session *saml.Session) error {
	if err := (saml.DefaultAssertionMaker{}).MakeAssertion(req, session); err != nil {
		return err
	}
	req.Assertion.AttributeStatements = []saml.AttributeStatement{{Attributes: slices.Clone(session.CustomAttributes)}}
	if ends := m.login.SessionEnds(); !ends.IsZero() {
		req.Assertion.AuthnStatements[0].SessionNotOnOrAfter = &ends
	}
	return nil
}
