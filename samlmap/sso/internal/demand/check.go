package demand

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
)

const (
	classes = "urn:oasis:names:tc:SAML:2.0:ac:classes:"
	// Unspecified is the class of a login for which the IdP named none.
	Unspecified = classes + "unspecified"
	mfa         = "https://refeds.org/profile/mfa"
)

// An Authn is one AuthnStatement. Its JSON is part of the stored session.
type Authn struct {
	Instant time.Time `json:"instant"`
	Class   string    `json:"class,omitempty"`
}

// An Origin says why the user logged in.
type Origin int

// The origins.
const (
	Earlier Origin = iota // for another demand: this is single sign-on
	Fresh                 // for this one
)

// An Offer is a login that may meet a demand.
type Offer struct {
	Login  samlmap.Login
	Authns []Authn
	// Behind counts the authorities that the IdP named, which makes it a proxy too.
	Behind int
	Origin Origin
}

// ErrTooWeak marks a refusal that another login at the same IdP could mend.
var ErrTooWeak = errors.New("the authentication is too weak or too old")

// Check returns the index of the Authn that meets the demand. An error wraps a
// *saml.StatusError.
func (d Demand) Check(offer Offer) (int, error) {
	if err := d.Refusal(); err != nil {
		return 0, err
	}
	switch idps, count := d.IdPs(), d.ProxyCount(); {
	case d.Forced() && offer.Origin != Fresh:
		return 0, Status(saml.StatusAuthnFailed, "the request has ForceAuthn")
	case !offer.Login.Permits(d.Service()): // SAML Core §2.5.1.6
		return 0, Status(saml.StatusRequestDenied, "the home organisation's ProxyRestriction leaves the service out")
	case idps != nil && !slices.Contains(idps, offer.Login.Issuer()):
		return 0, Status(saml.StatusNoSupportedIDP, "the user logged in at an IdP that the request does not allow")
	case count != nil && offer.Behind >= *count: // SAML Core §3.4.1.5.1
		return 0, Status(saml.StatusProxyCountExceeded, "the login came through more proxies than the request allows")
	}
	refusal := Status(saml.StatusNoAuthnContext, "the login does not have the requested authentication context")
	for i, authn := range offer.Authns {
		switch {
		case !d.allowsClass(cmp.Or(authn.Class, Unspecified)):
		case !d.allowsInstant(authn.Instant, offer.Origin):
			refusal = Status(saml.StatusAuthnFailed, "the user logged in too long ago")
		default:
			return i, nil
		}
	}
	return 0, fmt.Errorf("%w: %w", ErrTooWeak, refusal)
}

func (d Demand) allowsInstant(instant time.Time, origin Origin) bool {
	age := d.Asked.Sub(instant)
	if origin == Fresh { // by the IdP's clock
		age -= message.Skew
	}
	return d.MaxAge == 0 || age <= d.MaxAge
}

// allowsClass follows SAML Core §3.3.2.2.1.
func (d Demand) allowsClass(got string) bool {
	context := d.Context()
	if context == nil || !d.IDP.EnforceRequestedAuthnContext {
		return true
	}
	return slices.ContainsFunc(context.AuthnContextClassRefs, func(asked string) bool {
		order, ranked := d.compare(got, asked)
		switch context.Comparison {
		case "minimum":
			return got == asked || ranked && order >= 0
		case "maximum":
			return got == asked || ranked && order <= 0
		case "better":
			return ranked && order > 0
		}
		return got == asked
	})
}

// compare ranks REFEDS MFA above the password classes, and against nothing else:
// Kerberos or a smart card may be one factor, and may be stronger than two.
func (d Demand) compare(a, b string) (order int, ranked bool) {
	strengths := d.IDP.AuthnContextClassStrengths
	if strengths == nil {
		strengths = saml.DefaultAuthnContextClassStrengths()
	}
	x, knownA := strengths[a]
	y, knownB := strengths[b]
	password := strengths[classes+"PasswordProtectedTransport"]
	switch {
	case knownA && knownB:
		return cmp.Compare(x, y), true
	case a == mfa && knownB:
		return 1, y <= password
	case b == mfa && knownA:
		return -1, x <= password
	}
	return 0, false
}
