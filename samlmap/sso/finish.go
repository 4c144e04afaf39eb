package sso

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/inbound"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso/internal/browser"
	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
	"github.com/affilmap/affilmap/samlmap/sso/internal/pending"
)

// errFromIdP marks an error status that the IdP has sent: nobody has logged in.
var errFromIdP = errors.New("the IdP said")

// Finish serves URL/acs. It takes the response of the IdP that the trip went to,
// once, runs the mapper's Accept and Identify, and calls Options.OnLogin. It writes
// no page. If the IdP answered with an error status, Finish returns the trip and an
// error that wraps a *saml.StatusError.
func (h *Home) Finish(w http.ResponseWriter, r *http.Request) (Session, Trip, error) {
	if h == nil || h.site == nil {
		return Session{}, Trip{}, errNotMade
	}
	trip, err := h.findTrip(w, r, pending.Trip)
	if err != nil {
		return Session{}, Trip{}, err
	}
	session, trip, err := h.verify(r, trip, h.site.findBrowser(w, r).ID)
	h.endTrip(w, r, trip, err)
	if err != nil {
		return Session{}, tripOf(trip), err
	}
	return session, tripOf(trip), nil
}

// findTrip returns the trip that a response claims to end.
func (h *Home) findTrip(w http.ResponseWriter, r *http.Request, stages ...pending.Stage) (pending.Record, error) {
	r.Body = http.MaxBytesReader(w, r.Body, inbound.MaxSize)
	if err := r.ParseForm(); err != nil {
		return pending.Record{}, failure(OutcomeBadResponse, err)
	}
	trip, err := h.getTrip(r, r.PostForm.Get("RelayState"), stages...)
	if err == nil && trip.RequestID == "" {
		return pending.Record{}, failure(OutcomeBadResponse, errors.New("a response came before any IdP was asked"))
	}
	return trip, err
}

func (h *Home) getTrip(r *http.Request, index string, stages ...pending.Stage) (pending.Record, error) {
	trip, err := h.records.Get(r, index, stages...)
	if err != nil {
		return pending.Record{}, failure(OutcomeNoCookie, fmt.Errorf("the login's cookie: %w", err))
	}
	return trip, nil
}

// verify returns the login in a response, and the trip with the attempt that it
// answers. A login that is verified but turned away comes beside its error.
func (h *Home) verify(r *http.Request, trip pending.Record, in browser.ID) (Session, pending.Record, error) {
	text, err := inbound.Decode(r.PostForm.Get("SAMLResponse"))
	if err != nil {
		return Session{}, trip, failure(OutcomeBadResponse, fmt.Errorf("SAMLResponse from %.200q: %w", trip.IdP, err))
	}
	text = inbound.Relabel(text)
	if len(trip.Earlier) > 0 {
		trip = trip.Answering(message.Peek(text).InResponseTo)
	}
	session, err := h.readResponse(r.Context(), trip, text)
	if err != nil {
		return Session{}, trip, failure(OutcomeBadResponse, fmt.Errorf("response from %.200q: %w", trip.IdP, err))
	}
	session.browser = in
	session = h.site.startSession(session)
	return session, trip, h.acceptLogin(r.Context(), session)
}

// acceptLogin shows the host every verified login, before anything can turn it away.
func (h *Home) acceptLogin(ctx context.Context, session Session) error {
	if h.site.OnLogin != nil {
		err := h.site.OnLogin(ctx, session.clone())
		if detourIn(err) != nil {
			return errors.New("OnLogin has returned a Detour, which only Options.User may")
		}
		if err != nil {
			return fmt.Errorf("OnLogin: %w", err)
		}
	}
	if ends := session.Login.SessionEnds(); !ends.IsZero() && h.site.Now().Sub(ends) > message.Skew {
		return failure(OutcomeBadResponse, fmt.Errorf("response from %.200q: its SessionNotOnOrAfter, %s, has passed",
			session.Login.Issuer(), ends.Format(time.RFC3339)))
	}
	return nil
}

// usesTripUp takes the error of verify. After any but the IdP's own the trip stays,
// for another tab, another IdP or a retry.
func usesTripUp(err error) bool { return err == nil || errors.Is(err, errFromIdP) }

// endTrip takes the error of verify.
func (h *Home) endTrip(w http.ResponseWriter, r *http.Request, trip pending.Record, err error) {
	if usesTripUp(err) {
		h.records.Delete(w, r, trip.Index)
	}
	usersChoice := !trip.Fixed && trip.Stage == pending.Trip
	if err == nil && usersChoice {
		h.remember(w, r, trip.IdP)
	}
}

func (h *Home) readResponse(ctx context.Context, trip pending.Record, text []byte) (Session, error) {
	sp, err := h.trustOnly(ctx, trip.IdP)
	if err != nil {
		return Session{}, err
	}
	assertion, err := message.ReadResponse(*sp, text, trip.RequestID)
	if said := statusIn(err); said != nil {
		return Session{}, passOn(said)
	}
	if err != nil {
		return Session{}, err
	}
	session, err := readSession(assertion, h.site.Keep)
	if err != nil {
		return Session{}, err
	}
	if session.Login, err = h.site.Mapper.Accept(ctx, assertion); err != nil {
		return Session{}, err
	}
	if session.Identity, err = h.site.Mapper.Identify(ctx, assertion); err != nil {
		return Session{}, err
	}
	saysSomething := func(d samlmap.Decision) bool { return d.Reason != samlmap.NotAnIdentifier }
	if !slices.ContainsFunc(session.Identity.Decisions, saysSomething) && len(session.Login.Decisions()) == 0 {
		h.site.Logger.WarnContext(ctx, "sso: the IdP released nothing: no affiliation, assurance or identifier; "+
			"ask its operator to release the attributes that our metadata requests", "issuer", trip.IdP)
	}
	return session, nil
}

// passOn returns an IdP's error as ours towards a service. The response may be
// unsigned, so only a known code goes on, and the IdP's words go to the log.
func passOn(said *saml.StatusError) error {
	code := saml.StatusAuthnFailed
	if slices.Contains([]string{
		saml.StatusNoAuthnContext, saml.StatusNoPassive, saml.StatusRequestDenied, saml.StatusRequestUnsupported,
		saml.StatusUnknownPrincipal, saml.StatusProxyCountExceeded,
		saml.StatusNoAvailableIDP, saml.StatusNoSupportedIDP,
	}, said.SecondLevel) {
		code = said.SecondLevel
	}
	return fmt.Errorf("%w %.100q, %.100q, %.200q: %w",
		errFromIdP, said.TopLevel, said.SecondLevel, said.Message, demand.Status(code, ""))
}
