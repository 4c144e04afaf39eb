package sso

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/response"
)

// maxMessage limits a request's body. crewjam builds a tree of all of it before
// it checks a signature.
const maxMessage = 1 << 20

// Finish takes the response of the IdP that the trip went to, once, and runs the
// mapper's Accept and Identify. It writes no page. If the IdP answered with an
// error status, it returns the trip and an error that wraps a *saml.StatusError.
func (h *Home) Finish(w http.ResponseWriter, r *http.Request) (Session, Trip, error) {
	if h == nil || h.site == nil {
		return Session{}, Trip{}, errNotMade
	}
	r.Body = http.MaxBytesReader(w, r.Body, maxMessage)
	if err := r.ParseForm(); err != nil {
		return Session{}, Trip{}, failure(badResponse, err)
	}
	stored, err := h.trips.get(r, r.PostForm.Get("RelayState"))
	if err != nil {
		return Session{}, Trip{}, err
	} else if stored.RequestID == "" {
		return Session{}, Trip{}, failure(badResponse, errors.New("a response came before any IdP was asked"))
	}
	trip := stored.load()
	sp, err := h.towards(r.Context(), trip.IdP)
	if err != nil {
		return Session{}, Trip{}, err
	}
	h.ask(sp, trip)
	h.trips.end(w, r, stored)
	session, err := h.take(r.Context(), sp, r.PostForm.Get("SAMLResponse"), stored.RequestID)
	if err != nil {
		return Session{}, trip, failure(badResponse, fmt.Errorf("response from %.200q: %w", trip.IdP, err))
	}
	return session, trip, nil
}

func (h *Home) take(ctx context.Context, sp *saml.ServiceProvider, encoded, requestID string) (session Session, err error) {
	text, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return session, fmt.Errorf("SAMLResponse: %w", err)
	}
	// Not sp.ParseResponse, which would also follow an artifact to the network.
	assertion, err := response.Parse(sp, text, requestID)
	if said := (*saml.StatusError)(nil); errors.As(err, &said) {
		return session, passOn(said)
	} else if err != nil {
		return session, err
	}

	if err := session.readAuthn(assertion); err != nil {
		return session, err
	}
	if session.Login, err = h.site.Mapper.Accept(ctx, assertion); err != nil {
		return session, err
	}
	if ends := session.Login.SessionEnds(); !ends.IsZero() && h.site.Now().Sub(ends) > saml.MaxClockSkew {
		return session, fmt.Errorf("its SessionNotOnOrAfter, %s, has passed", ends.Format(time.RFC3339))
	}
	session.Attributes = kept(assertion, h.site.Keep)
	session.Identity, err = h.site.Mapper.Identify(ctx, assertion)
	return session, err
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
	return fmt.Errorf("the IdP said %.100q, %.100q, %.200q: %w", said.TopLevel, said.SecondLevel, said.Message, status(code, ""))
}
