package inbound

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"strings"

	"github.com/crewjam/saml"
)

// Response is sp.ParseXMLResponse, with the cause that crewjam's error hides.
// For an error status it returns a *saml.StatusError in the issuer's own words,
// which may be unsigned.
func Response(sp *saml.ServiceProvider, text []byte, requestID string) (*saml.Assertion, error) {
	assertion, err := sp.ParseXMLResponse(text, []string{requestID}, sp.AcsURL)
	if invalid := (*saml.InvalidResponseError)(nil); errors.As(err, &invalid) {
		err = invalid.PrivateErr
	}
	switch {
	case err == nil:
		return assertion, nil
	case errors.As(err, new(saml.ErrBadStatus)): // which has the top-level code alone
		return nil, Status(text)
	}
	if advice := adviceFor(err, text); advice != "" {
		return nil, fmt.Errorf("%w; %s", err, advice)
	}
	return nil, err
}

// Status returns what a response says of itself, which nothing has verified.
func Status(text []byte) *saml.StatusError {
	var parsed struct{ Status saml.Status }
	_ = xml.Unmarshal(text, &parsed) // what is damaged has no code
	said := &saml.StatusError{TopLevel: parsed.Status.StatusCode.Value}
	if second := parsed.Status.StatusCode.StatusCode; second != nil {
		said.SecondLevel = second.Value
	}
	if message := parsed.Status.StatusMessage; message != nil {
		said.Message = message.Value
	}
	return said
}

// adviceFor names the cause of the refusals for which crewjam has no seam.
func adviceFor(err error, text []byte) string {
	says := func(part string) bool { return strings.Contains(err.Error(), part) }
	encrypted := bytes.Contains(text, []byte("EncryptedAssertion"))
	switch {
	case says("Subject has no BaseID, NameID"):
		return "the IdP must send a NameID, and a transient one will do"
	case says("tripledes"), errors.Is(err, saml.ErrDecryptionFailed) && bytes.Contains(text, []byte("#tripledes")):
		return "the assertion is encrypted with 3DES, and the IdP must use AES or no encryption"
	case errors.Is(err, saml.ErrIssuerMismatch):
		return "the IdP must send its entityID as Issuer exactly, with no white space around it"
	case says("CharsetReader"), says("invalid UTF-8"):
		return "the response is in another encoding, and the IdP must send UTF-8"
	case encrypted && (says("prefix") || says("in name space")):
		return "the IdP must declare inside the encrypted assertion every namespace prefix that it uses, not only on the Response"
	}
	return ""
}
