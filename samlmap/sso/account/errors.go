package account

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/people"
	"github.com/affilmap/affilmap/samlmap/sso"
)

// The codes of the errors that stop a login, for a host that translates them.
const (
	CodeNoIdentifier  sso.Code = "no-identifier"
	CodeBadIdentifier sso.Code = "bad-identifier"
	CodeSuspended     sso.Code = "suspended"
	CodeAmbiguous     sso.Code = "ambiguous-member"
	CodeUnproven      sso.Code = "unproven-member"
)

// explain gives an error of package people the form in which sso acts on it.
func explain(err error, who samlmap.Identity) error {
	var hosts *sso.Error
	switch {
	case errors.As(err, &hosts): // the host's registry or store has a page of its own
		return err
	case errors.Is(err, people.ErrChanged):
		return fmt.Errorf("%w: %w", sso.ErrSessionOver, err)
	case errors.Is(err, people.ErrNoIdentifier):
		return explainNoIdentifier(err, who)
	case errors.Is(err, people.ErrSuspended):
		const advice = "Your account in this community is suspended. Ask the community's help desk."
		return &sso.Error{Code: CodeSuspended, Advice: advice, Err: err}
	case errors.Is(err, people.ErrAmbiguous):
		const advice = "The community's list of members has a mistake in your entry. Tell its help desk."
		// It counts as an outage, so that a passing slip ends no token.
		return &sso.Error{Status: http.StatusServiceUnavailable, Code: CodeAmbiguous, Advice: advice, Err: err}
	case errors.Is(err, people.ErrUnproven):
		const advice = "Your organisation sent a user name that this community knows, " +
			"but not the identifier that shows whose it is. Ask the community's help desk."
		return &sso.Error{Code: CodeUnproven, Advice: advice, Err: err}
	case errors.Is(err, people.ErrUnavailable):
		const advice = "Logging in is not possible just now, through no fault of yours. Try again in a few minutes."
		return &sso.Error{Status: http.StatusServiceUnavailable, Code: sso.CodeUnavailable, Advice: advice, Err: err}
	}
	return err
}

// explainNoIdentifier tells an IdP that sent none from one whose identifier was refused.
func explainNoIdentifier(err error, who samlmap.Identity) error {
	for _, d := range who.Decisions {
		if d.Kept || d.Reason == samlmap.NotAnIdentifier || d.Attribute == "schacHomeOrganization" {
			continue
		}
		cause := fmt.Sprintf("its %s cannot be used: %s", d.Attribute, d.Detail)
		return &sso.Error{
			Code:   CodeBadIdentifier,
			Advice: "Your organisation said who you are, but " + cause + ". Tell its help desk.",
			Err:    fmt.Errorf("%q: %w: %s", who.Issuer, err, cause),
		}
	}
	return &sso.Error{
		Code: CodeNoIdentifier,
		Advice: "Your organisation did not say who you are. " +
			"Ask its help desk to release subject-id or pairwise-id to this proxy.",
		Err: fmt.Errorf("%q: %w", who.Issuer, err),
	}
}

// The refusals that only the pages make.
var (
	errForeignForm = errors.New("the form is not one of this login")
	errNoLogin     = errors.New("the login was refused or declined")
)

// A refusal is why nothing was linked or unlinked, in words for the user.
type refusal struct {
	status int
	advice string
}

func findRefusal(err error) (found refusal, ok bool) {
	for _, known := range []struct {
		cause  error
		status int
		advice string
	}{
		{errForeignForm, http.StatusForbidden, "That form is from an earlier login, or from another site."},
		{errNoLogin, http.StatusForbidden, "The login was not completed: it was declined, or refused."},
		{people.ErrLinkingOff, http.StatusForbidden, "This community does not let users link organisations."},
		{people.ErrUsed, http.StatusConflict, "That has been done already, or was started under another login."},
		{people.ErrOwn, http.StatusConflict, "That account is yours here already."},
		{people.ErrTooMany, http.StatusConflict, "You have as many links as one may have. Unlink one first."},
		{people.ErrInUse, http.StatusConflict, "To unlink the account that you are using, log in with another one."},
		{
			people.ErrStale, http.StatusForbidden,
			"To link two accounts, you must have logged in to both in the last 10 minutes. Start again.",
		},
		{
			people.ErrNotLasting, http.StatusForbidden,
			"That organisation sent no lasting identifier for you. " +
				"Ask its help desk to release subject-id or pairwise-id to this proxy.",
		},
		{
			people.ErrTaken, http.StatusConflict,
			"That account belongs to another member, or is linked to another account. Ask the community's help desk.",
		},
	} {
		if errors.Is(err, known.cause) {
			return refusal{status: known.status, advice: known.advice}, true
		}
	}
	return refusal{}, false
}
