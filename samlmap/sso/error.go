package sso

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
	"github.com/affilmap/affilmap/samlmap/sso/internal/page"
)

// An Outcome is how a login ended. There are few, so it can label a metric.
type Outcome string

// The outcomes. From OutcomeDenied on, the user gets a page that says what to do,
// and the log gets the cause.
const (
	OutcomeLogin         Outcome = "login"          // let in after a login at the IdP
	OutcomeSession       Outcome = "session"        // let in by single sign-on
	OutcomeSAMLError     Outcome = "saml-error"     // the service got an error status
	OutcomeDenied        Outcome = "denied"         // Options.User returned an *Error
	OutcomeBadRequest    Outcome = "bad-request"    // the service is unknown, or its request is faulty
	OutcomeNoCookie      Outcome = "no-cookie"      // the cookie of the login in progress is missing, changed or expired
	OutcomeUnknownIdP    Outcome = "unknown-idp"    // the chosen IdP is unknown, or cannot be used
	OutcomeBadResponse   Outcome = "bad-response"   // the IdP's response was refused
	OutcomeUnavailable   Outcome = "unavailable"    // the metadata or a database is unavailable
	OutcomeInternalError Outcome = "internal-error" // anything else
)

// An Error is a failed login with a page for the user.
type Error struct {
	// Status is the HTTP status of the page. With 503, the outcome is
	// OutcomeUnavailable. Default: 403.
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
	shown := e.withDefaults()
	page.Notice(w, shown.Status, "You could not be logged in", shown.Advice)
}

func (e *Error) withDefaults() *Error {
	shown := *cmp.Or(e, &Error{})
	if shown.Status < 400 || shown.Status > 599 {
		shown.Status = http.StatusForbidden
	}
	shown.Advice = cmp.Or(shown.Advice, "Ask the service's help desk.")
	return &shown
}

// statusIn returns the error status that err holds for a service, or nil.
func statusIn(err error) (status *saml.StatusError) {
	errors.As(err, &status)
	return status
}

// failure gives cause a page, unless it has one.
func failure(outcome Outcome, cause error) *Error {
	if known := (*Error)(nil); errors.As(cause, &known) && known != nil {
		if outcome = OutcomeDenied; known.Status == http.StatusServiceUnavailable {
			outcome = OutcomeUnavailable
		}
		return &Error{Status: known.Status, Advice: known.Advice, Err: cause, outcome: cmp.Or(known.outcome, outcome)}
	}
	if errors.Is(cause, metadata.ErrUnavailable) || errors.Is(cause, metadata.ErrExpired) || errors.Is(cause, message.ErrReplayCache) {
		outcome = OutcomeUnavailable
	}
	e := &Error{Status: http.StatusBadRequest, Err: cause, outcome: outcome}
	switch outcome {
	case OutcomeBadRequest:
		e.Advice = "The service is not known here, or its request is faulty or too old. Go back to the service and try again; if that fails, tell its help desk."
	case OutcomeNoCookie:
		e.Advice = "This login took too long or has already finished, or your browser did not keep its cookie. Allow cookies for this site, go back to the service and log in again."
	case OutcomeUnknownIdP:
		e.Advice = "That organisation cannot be used here. Go back and choose another, or ask its help desk."
	case OutcomeBadResponse:
		e.Status, e.Advice = http.StatusForbidden, "Your organisation's answer could not be accepted. Go back to the service and log in again; if that fails, tell your organisation's help desk."
	case OutcomeUnavailable:
		e.Status, e.Advice = http.StatusServiceUnavailable, "Logging in is not possible just now, through no fault of yours. Try again in a few minutes."
	default:
		e.Status, e.Advice = http.StatusInternalServerError, "Something went wrong on our side. Go back to the service and try again later."
	}
	return e
}
