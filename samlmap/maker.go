package samlmap

import (
	"context"
	"errors"
	"fmt"

	"github.com/crewjam/saml"
)

// A LookupFunc returns the login that the host stored for a session, and the
// user's membership now. An error fails the response.
type LookupFunc func(*saml.IdpAuthnRequest, *saml.Session) (Login, Membership, error)

// AssertionMaker returns an IdentityProvider's AssertionMaker that calls next
// (nil means crewjam's default) and applies the release to its assertion.
func (m *Mapper) AssertionMaker(next saml.AssertionMaker, lookup LookupFunc) saml.AssertionMaker {
	if next == nil {
		next = saml.DefaultAssertionMaker{}
	}
	return maker{m, next, lookup}
}

type maker struct {
	mapper *Mapper
	next   saml.AssertionMaker
	lookup LookupFunc
}

func (m maker) MakeAssertion(req *saml.IdpAuthnRequest, session *saml.Session) error {
	if req == nil || session == nil || m.lookup == nil {
		return errors.New("samlmap: the request, the session or the lookup function is nil")
	}
	if err := m.mapper.check(); err != nil {
		return fmt.Errorf("samlmap: %w", err)
	}
	login, membership, err := m.lookup(req, session)
	if err != nil {
		return fmt.Errorf("samlmap: looking up the session's login: %w", err)
	}
	if err := m.next.MakeAssertion(req, session); err != nil {
		return err
	}
	if req.AssertionEl != nil || req.ResponseEl != nil { // crewjam would send that, unchecked
		return errors.New("samlmap: the wrapped AssertionMaker has already signed the assertion; it must set only req.Assertion")
	}
	ctx, service := context.Background(), ServiceOf(req)
	if req.HTTPRequest != nil {
		ctx = req.HTTPRequest.Context()
	}
	decisions, err := m.mapper.decide(ctx, login, membership, service).Apply(req.Assertion)
	if err != nil {
		return fmt.Errorf("samlmap: after the wrapped AssertionMaker, %w", err)
	}
	m.mapper.report(ctx, Report{Stage: StageRelease, Issuer: login.issuer, Service: service.ID, Decisions: decisions})
	return nil
}
