package sso

import (
	"context"
	"net/http"

	"github.com/affilmap/affilmap/samlmap/sso/internal/page"
)

func (s *site) count(ctx context.Context, outcome Outcome) {
	if s.OnOutcome != nil {
		s.OnOutcome(ctx, outcome)
	}
}

// fail tells the user what to do, and the operator why.
func (s *site) fail(w http.ResponseWriter, r *http.Request, err error) {
	e := failure(OutcomeInternalError, err)
	s.Logger.WarnContext(r.Context(), "sso: login failed", "outcome", e.outcome, "path", r.URL.Path, "error", e.Error())
	s.count(r.Context(), e.outcome)
	s.show(w, r, e)
}

// show writes the page of an error, through the host if it has its own.
func (s *site) show(w http.ResponseWriter, r *http.Request, e *Error) {
	if s.ErrorPage == nil {
		e.ServeHTTP(w, r)
		return
	}
	page.Headers(w)
	s.ErrorPage(w, r, e.withDefaults())
}

// onRequestError is the IdentityProvider's OnError.
func (s *site) onRequestError(w http.ResponseWriter, r *http.Request, status int, err error) {
	if status < http.StatusInternalServerError {
		err = failure(OutcomeBadRequest, err)
	}
	s.fail(w, r, err)
}
