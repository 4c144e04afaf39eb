package sso

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/affilmap/affilmap/metadata"
)

// An Outcome is how a login ended. There are few, so it can label a metric;
// docs/integration.md lists them.
type Outcome string

const (
	loggedIn    Outcome = "login"
	reused      Outcome = "session"
	declined    Outcome = "saml-error"
	denied      Outcome = "denied"
	badRequest  Outcome = "bad-request"
	noCookie    Outcome = "no-cookie"
	unknownIdP  Outcome = "unknown-idp"
	badResponse Outcome = "bad-response"
	unavailable Outcome = "unavailable"
	internal    Outcome = "internal-error"
)

// An Error is a failed login with a page for the user.
type Error struct {
	// Status is the page's. Default: 403.
	Status int
	// Advice tells the user, in plain text, what went wrong and what to do.
	Advice string
	// Err is the cause, for the log alone.
	Err error

	outcome Outcome
}

func (e *Error) Error() string {
	switch {
	case e == nil:
		return "<nil>"
	case e.Err == nil:
		return e.Advice
	}
	return e.Err.Error()
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error {
	if e == nil {
		return nil
	}
	return e.Err
}

// ServeHTTP writes the page.
func (e *Error) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	shown := cmp.Or(e, &Error{})
	status := shown.Status
	if status < 400 || status > 599 {
		status = http.StatusForbidden
	}
	writePage(w, status, errorPage{Advice: cmp.Or(shown.Advice, "Ask the service's help desk.")})
}

// failure gives cause a page, unless it has one.
func failure(outcome Outcome, cause error) *Error {
	if known := (*Error)(nil); errors.As(cause, &known) && known != nil {
		return &Error{Status: known.Status, Advice: known.Advice, Err: cause, outcome: cmp.Or(known.outcome, denied)}
	}
	if errors.Is(cause, metadata.ErrUnavailable) || errors.Is(cause, metadata.ErrExpired) {
		outcome = unavailable
	}
	e := &Error{Status: http.StatusBadRequest, Err: cause, outcome: outcome}
	switch outcome {
	case badRequest:
		e.Advice = "The service is not known here, or its request is faulty or too old. Go back to the service and try again; if that fails, tell its help desk."
	case noCookie:
		e.Advice = "This login took too long or has already finished, or your browser did not keep its cookie. Allow cookies for this site, go back to the service and log in again."
	case unknownIdP:
		e.Advice = "That organisation cannot be used here. Go back and choose another, or ask its help desk."
	case badResponse:
		e.Status, e.Advice = http.StatusForbidden, "Your organisation's answer could not be accepted. Go back to the service and log in again; if that fails, tell your organisation's help desk."
	case unavailable:
		e.Status, e.Advice = http.StatusServiceUnavailable, "The list of trusted organisations and services is out of date or out of reach. Try again in a few minutes."
	default:
		e.Status, e.Advice = http.StatusInternalServerError, "Something went wrong on our side. Go back to the service and try again later."
	}
	return e
}
