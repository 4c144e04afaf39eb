package metadata

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/crewjam/saml"
)

// FromDescriptors returns a copy of descriptors that the caller already trusts.
// The clock now is for their validUntil; nil means time.Now.
func FromDescriptors(now func() time.Time, descriptors ...*saml.EntityDescriptor) (*Document, error) {
	// Through XML, so that the rules for scopes and validity exist only once.
	var text bytes.Buffer
	text.WriteString(`<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata">`)
	for i, d := range descriptors {
		if d == nil {
			return nil, fmt.Errorf("descriptor %d is nil", i)
		}
		unsigned := *d
		unsigned.Signature = nil
		if err := xml.NewEncoder(&text).Encode(unsigned); err != nil {
			return nil, fmt.Errorf("descriptor of %.200q: %w", d.EntityID, err)
		}
	}
	text.WriteString(`</EntitiesDescriptor>`)
	return Read(&text, Options{InsecureUnsigned: true, Now: now})
}

// Local returns a list of issuers with their literal scopes, the "locally
// defined list" of AARC-G025 §2.1. Its descriptors have no keys or endpoints.
func Local(scopes map[string][]string) (*Document, error) {
	var descriptors []*saml.EntityDescriptor
	for _, issuer := range slices.Sorted(maps.Keys(scopes)) {
		if issuer == "" {
			return nil, errors.New("an issuer is empty")
		}
		var idp saml.IDPSSODescriptor
		idp.Extensions = &saml.Extensions{}
		for _, scope := range scopes[issuer] {
			if _, err := (Scope{Value: scope}).check(); err != nil {
				return nil, fmt.Errorf("issuer %.200q: %w", issuer, err)
			}
			idp.Extensions.ShibbolethScopes = append(idp.Extensions.ShibbolethScopes, saml.ShibbolethScope{Value: scope})
		}
		descriptors = append(descriptors, &saml.EntityDescriptor{EntityID: issuer, IDPSSODescriptors: []saml.IDPSSODescriptor{idp}})
	}
	return FromDescriptors(nil, descriptors...)
}
