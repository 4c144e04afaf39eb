package sso

import (
	"errors"
	"slices"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/samlmap"
)

// A Session is one finished login at a home IdP.
type Session struct {
	Login    samlmap.Login
	Identity samlmap.Identity
	// AuthnInstant and AuthnContext, a class URI that may be empty, are as the
	// IdP gave them. So is Login.SessionEnds.
	AuthnInstant time.Time
	AuthnContext string
	// Attributes holds the values of Options.Keep by Name. Nothing has checked them.
	Attributes map[string][]string
}

// A storedSession is a stored format: see sealVersion.
type storedSession struct {
	Login        samlmap.Login       `json:"login"`
	Identity     samlmap.Identity    `json:"identity"`
	AuthnInstant time.Time           `json:"authn_instant"`
	AuthnContext string              `json:"authn_context,omitempty"`
	Attributes   map[string][]string `json:"attributes,omitempty"`
}

// readAuthn takes the time and the context from one statement, so that they
// speak of the same authentication.
func (s *Session) readAuthn(assertion *saml.Assertion) error {
	if len(assertion.AuthnStatements) == 0 || assertion.AuthnStatements[0].AuthnInstant.IsZero() {
		return errors.New("the assertion has no AuthnInstant")
	}
	statement := assertion.AuthnStatements[0]
	s.AuthnInstant = statement.AuthnInstant
	if class := statement.AuthnContext.AuthnContextClassRef; class != nil {
		s.AuthnContext = attr.Trim(class.Value)
	}
	return nil
}

func kept(assertion *saml.Assertion, names []string) map[string][]string {
	values := map[string][]string{}
	for _, statement := range assertion.AttributeStatements {
		for _, a := range statement.Attributes {
			if slices.Contains(names, a.Name) {
				for _, v := range a.Values {
					values[a.Name] = append(values[a.Name], v.Value)
				}
			}
		}
	}
	return values
}
