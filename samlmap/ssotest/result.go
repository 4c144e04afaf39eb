package ssotest

import (
	"cmp"
	"context"
	"encoding/xml"
	"fmt"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/inbound"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/conformance"
)

// A Result is the end of a login.
type Result struct {
	// Status and Page are those of the last page.
	Status int
	Page   string

	// Response is the XML that the proxy sent to the service. It and all that
	// follows are empty if the service did not ask, because it has a session.
	Response []byte
	// Assertion has been verified and decrypted by crewjam.
	Assertion *saml.Assertion
	// Received is what a samlmap.Receiver reads in it.
	samlmap.Received
	// Findings are where it departs from AARC-G025.
	Findings []conformance.Finding
}

// read does what the service does with the response.
func (r *Result) read(ctx context.Context, f *Federation, sp *saml.ServiceProvider, requestID string) error {
	if r.Response == nil {
		return nil
	}
	var outline struct {
		InResponseTo string `xml:",attr"`
	}
	_ = xml.Unmarshal(r.Response, &outline) // crewjam will say what is wrong
	assertion, err := inbound.Response(sp, r.Response, cmp.Or(requestID, outline.InResponseTo))
	if err != nil {
		return fmt.Errorf("ssotest: the proxy's response: %w", err)
	}
	r.Assertion = assertion
	proxy, err := metadata.LookupIdP(ctx, f, sp.IDPMetadata.EntityID)
	if err != nil {
		return err
	}
	if r.Received, err = (samlmap.Receiver{Proxy: proxy.ID, Metadata: f, Now: f.Now}).Receive(ctx, assertion); err != nil {
		return err
	}
	r.Findings, err = conformance.CheckAssertion(assertion, proxy.Scopes)
	return err
}
