// Package response gets out of crewjam/saml why it refused a Response.
package response

import (
	"encoding/xml"
	"errors"

	"github.com/crewjam/saml"
)

// Parse is sp.ParseXMLResponse, with the cause that crewjam's error hides. For an
// error status it returns a *saml.StatusError in the issuer's own words, which
// may be unsigned.
func Parse(sp *saml.ServiceProvider, text []byte, requestID string) (*saml.Assertion, error) {
	assertion, err := sp.ParseXMLResponse(text, []string{requestID}, sp.AcsURL)
	if invalid := (*saml.InvalidResponseError)(nil); errors.As(err, &invalid) {
		err = invalid.PrivateErr
	}
	if !errors.As(err, new(saml.ErrBadStatus)) { // which has the top-level code alone
		return assertion, err
	}
	var parsed struct{ Status saml.Status }
	_ = xml.Unmarshal(text, &parsed) // crewjam has read it already
	said := &saml.StatusError{TopLevel: parsed.Status.StatusCode.Value}
	if second := parsed.Status.StatusCode.StatusCode; second != nil {
		said.SecondLevel = second.Value
	}
	if message := parsed.Status.StatusMessage; message != nil {
		said.Message = message.Value
	}
	return nil, said
}
