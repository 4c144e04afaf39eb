package sso

import (
	"context"
	"net/http"
)

func (s *site) count(ctx context.Context, outcome Outcome) {
	if s.OnOutcome != nil {
		s.OnOutcome(ctx, outcome)
	}
}

// fail tells the user what to do, and the operator why.
func (s *site) fail(w http.ResponseWriter, r *http.Request, err error) {
	e := failure(internal, err)
	s.Logger.WarnContext(r.Context(), "sso: login failed", "outcome", e.outcome, "path", r.URL.Path, "error", e.Error())
	s.count(r.Context(), e.outcome)
	e.ServeHTTP(w, r)
}

// onRequestError is the IdentityProvider's OnError.
func (s *site) onRequestError(w http.ResponseWriter, r *http.Request, status int, err error) {
	if status < http.StatusInternalServerError {
		err = failure(badRequest, err)
	}
	s.fail(w, r, err)
}
