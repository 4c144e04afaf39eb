package sso

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/flow"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
	"github.com/affilmap/affilmap/samlmap/sso/internal/page"
	"github.com/affilmap/affilmap/samlmap/sso/internal/pending"
)

func (p *Proxy) serveSSO(w http.ResponseWriter, r *http.Request) {
	idp := &p.Services.IdP
	req, err := p.Services.Read(r)
	switch {
	case errors.Is(err, message.ErrLogout):
		p.site.failLogout(w, r, http.StatusBadRequest, err)
	case req == nil && idp.OnError != nil:
		idp.OnError(w, r, http.StatusBadRequest, err)
	case err != nil:
		p.Services.Respond(w, r, req, err)
	default:
		// It is ours, which answers by itself, unless the host has put one in front.
		if session := idp.SessionProvider.GetSession(w, r, req); session != nil {
			maker := idp.AssertionMaker
			if maker == nil {
				maker = saml.DefaultAssertionMaker{}
			}
			p.Services.Respond(w, r, req, maker.MakeAssertion(req, session))
		}
	}
}

// requests takes each request that crewjam has validated.
type requests struct{ proxy *Proxy }

// GetSession returns nil, which tells crewjam that the answer is written.
func (q requests) GetSession(w http.ResponseWriter, r *http.Request, req *saml.IdpAuthnRequest) *saml.Session {
	l := q.proxy.begin(w, r)
	d, err := l.Services.admit(req)
	// Without a session the request is parked, which comes to the same.
	if err == nil && l.standing == flow.Fit {
		err = d.Normalize()
	}
	if err != nil {
		l.Services.Respond(w, r, req, err)
		return nil
	}
	l.serveRequest(l.setAsker(service{d}))
	return nil
}

// A service asks by an AuthnRequest.
type service struct{ demand.Demand }

func (s service) readNeeds() (demand.Needs, error) { return s.Needs(), s.Refusal() }

func (s service) name() page.Name { return page.NameService(s.IdpAuthnRequest) }

func (s service) prepare(l *login) error {
	if err := l.Services.makeAssertion(s.Demand, l.session, &l.answer); err != nil {
		return err
	}
	// A logout may name nothing else, and only a mark says by itself which browser got it.
	if value := s.Assertion.Subject.NameID.Value; !l.browser.ID.HasMark(s.Service(), value) {
		l.browser.NoteNameID(s.Service(), value)
	}
	return nil
}

func (s service) park(_ *login, record *pending.Record) error {
	record.SetState(s.Park())
	return nil
}

func (s service) grant(l *login) error {
	if err := s.checkEndpoint(); err != nil {
		return err
	}
	if err := message.SendAssertion(l.w, s.IdpAuthnRequest, l.site.textOf(l.r, CodeToService)); err != nil {
		return err
	}
	if l.notKept != nil {
		l.site.Logger.WarnContext(l.r.Context(), "sso: the login goes on without a session",
			"issuer", l.session.Login.Issuer(), "error", l.notKept.Error())
	}
	if l.site.OnAnswer != nil {
		l.answer.readAssertion(s.Assertion)
	}
	l.report()
	return nil
}

func (s service) refuse(l *login, status *saml.StatusError) error {
	if err := s.checkEndpoint(); err != nil {
		return err
	}
	if err := message.SendStatus(l.w, s.IdpAuthnRequest, status, l.site.textOf(l.r, CodeToService)); err != nil {
		return err
	}
	l.report()
	return nil
}

func (s service) checkEndpoint() error {
	if !message.CanSend(s.ACSEndpoint.Binding) {
		return failure(OutcomeBadRequest, fmt.Errorf("%.200q has no endpoint for HTTP-POST", s.Service()))
	}
	return nil
}
