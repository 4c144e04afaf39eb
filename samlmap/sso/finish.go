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
	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
)

// Finish serves URL/acs. It takes the response of the IdP that the trip went to,
// once, and runs the mapper's Accept and Identify. It writes no page. If the IdP
// answered with an error status, Finish returns the trip and an error that wraps
// a *saml.StatusError.
func (h *Home) Finish(w http.ResponseWriter, r *http.Request) (Session, Trip, error) {
	if h == nil || h.site == nil {
		return Session{}, Trip{}, errNotMade
	}
	r.Body = http.MaxBytesReader(w, r.Body, inbound.MaxSize)
	if err := r.ParseForm(); err != nil {
		return Session{}, Trip{}, failure(OutcomeBadResponse, err)
	}
	stored, err := h.trips.get(r, r.PostForm.Get("RelayState"))
	if err != nil {
		return Session{}, Trip{}, err
	} else if stored.RequestID == "" {
		return Session{}, Trip{}, failure(OutcomeBadResponse, errors.New("a response came before any IdP was asked"))
	}
	text, err := inbound.Decode(r.PostForm.Get("SAMLResponse"))
	if err != nil {
		return Session{}, stored.load(), failure(OutcomeBadResponse, fmt.Errorf("SAMLResponse from %.200q: %w", stored.IdP, err))
	}
	if text = inbound.Relabel(text); len(stored.Earlier) > 0 {
		stored = stored.answering(message.Peek(text).InResponseTo)
	}
	trip := stored.load()
	session, err := h.take(r.Context(), trip, text, stored.RequestID)
	// After any other error the trip stays, for another tab, another IdP or a retry.
	if err == nil || statusIn(err) != nil {
		h.trips.end(w, r, stored)
	}
	if err != nil {
		return Session{}, trip, failure(OutcomeBadResponse, fmt.Errorf("response from %.200q: %w", trip.IdP, err))
	}
	if !stored.Fixed {
		h.remember(w, r, trip.IdP)
	}
	return session, trip, nil
}

func (h *Home) take(ctx context.Context, trip Trip, text []byte, requestID string) (Session, error) {
	sp, err := h.towards(ctx, trip)
	if err != nil {
		return Session{}, err
	}
	assertion, err := message.ReadResponse(*sp, text, requestID)
	if said := statusIn(err); said != nil {
		return Session{}, passOn(said)
	} else if err != nil {
		return Session{}, err
	}
	session, err := newSession(assertion, h.site.Keep)
	if err != nil {
		return Session{}, err
	}
	if session.Login, err = h.site.Mapper.Accept(ctx, assertion); err != nil {
		return Session{}, err
	}
	if ends := session.Login.SessionEnds(); !ends.IsZero() && h.site.Now().Sub(ends) > message.Skew {
		return Session{}, fmt.Errorf("its SessionNotOnOrAfter, %s, has passed", ends.Format(time.RFC3339))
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
		saml.StatusUnknownPrincipal, saml.StatusProxyCountExceeded, saml.StatusNoAvailableIDP, saml.StatusNoSupportedIDP,
	}, said.SecondLevel) {
		code = said.SecondLevel
	}
	return fmt.Errorf("the IdP said %.100q, %.100q, %.200q: %w", said.TopLevel, said.SecondLevel, said.Message, demand.Status(code, ""))
}
