package proxy

import (
	"crypto/rand"
	"fmt"
	"net/http"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap"
)

// This file is the proxy as an IdP, towards services.

// GetSession implements saml.SessionProvider. Without a session it starts a flow.
func (p *proxy) GetSession(w http.ResponseWriter, r *http.Request, req *saml.IdpAuthnRequest) *saml.Session {
	force := req.Request.ForceAuthn != nil && *req.Request.ForceAuthn
	if s, err := p.samlSession(cookie(r, sessionCookie)); err == nil && !force {
		return s
	}
	id, f := rand.Text(), flow{
		Service: req.ServiceProviderMetadata.EntityID, RequestID: req.Request.ID, ACS: req.ACSEndpoint.Location,
		RelayState: req.RelayState, AttributeIndex: req.Request.AttributeConsumingServiceIndex, ForceAuthn: force,
	}
	if err := p.continueFlow(w, r, id, f, "/choose?flow="+id); err != nil {
		p.fail(w, r, http.StatusInternalServerError, err)
	}
	return nil
}

// samlSession carries the cookie to lookup as its ID, which crewjam does not send.
func (p *proxy) samlSession(token string) (*saml.Session, error) {
	s, err := unseal[session](p, sessionCookie, token)
	return &saml.Session{ID: token, NameID: rand.Text(), CreateTime: s.Time}, err
}

// lookup gives the mapper's AssertionMaker what it needs to release.
func (p *proxy) lookup(req *saml.IdpAuthnRequest, current *saml.Session) (samlmap.Login, samlmap.Membership, error) {
	s, err := unseal[session](p, sessionCookie, current.ID)
	if err != nil {
		return samlmap.Login{}, samlmap.Membership{}, err
	}
	membership, err := p.Membership(req.HTTPRequest.Context(), s.User)
	return s.Login, membership, err
}

func (p *proxy) continueFlow(w http.ResponseWriter, r *http.Request, id string, f flow, next string) error {
	token, err := seal(p, flowCookie+id, f, flowLife)
	if err == nil {
		p.setCookie(w, flowCookie+id, token, flowLife)
		http.Redirect(w, r, next, http.StatusSeeOther) //nolint:gosec // our own page, or an endpoint in trusted metadata
	}
	return err
}

func (p *proxy) loadFlow(r *http.Request, id string) (flow, error) {
	f, err := unseal[flow](p, flowCookie+id, cookie(r, flowCookie+id))
	if err != nil {
		return flow{}, fmt.Errorf("the flow's cookie is missing, changed or too old: %w", err)
	}
	return f, nil
}

// respond answers the request that a flow began with. crewjam would not take
// that request again: it expires after 90 seconds.
func (p *proxy) respond(w http.ResponseWriter, r *http.Request, f flow, token string) error {
	s, err := p.samlSession(token)
	if err != nil {
		return err
	}
	req, err := p.idp.NewIdpInitiatedRequest(r, f.Service, f.RelayState)
	if err != nil {
		return err
	}
	req.Request.ID, req.Request.AttributeConsumingServiceIndex = f.RequestID, f.AttributeIndex
	for _, role := range req.ServiceProviderMetadata.SPSSODescriptors {
		for _, endpoint := range role.AssertionConsumerServices {
			if endpoint.Location != f.ACS || endpoint.Binding != saml.HTTPPostBinding {
				continue
			}
			req.SPSSODescriptor, req.ACSEndpoint = &role, &endpoint
			if err := p.idp.AssertionMaker.MakeAssertion(req, s); err != nil {
				return err
			}
			return req.WriteResponse(w)
		}
	}
	return fmt.Errorf("%q has no HTTP-POST endpoint at %q", f.Service, f.ACS)
}
