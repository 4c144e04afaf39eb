// Package samlmap gives a crewjam/saml proxy the behaviour of AARC-G025.
//
//	mapper, err := samlmap.New(samlmap.Config{
//		Metadata:  federation,
//		Community: samlmap.Community{Scopes: []string{"community.example"}},
//	})
//	idp.MetadataScopes = mapper.MetadataScopes()
//	idp.AssertionMaker = mapper.AssertionMaker(nil, lookup)
//
//	login, err := mapper.Accept(ctx, assertion) // at the ACS; keep it in the session
//
// The home IdP's eduPersonScopedAffiliation (ePSA) is checked against the IdP's
// scopes and released as voPersonExternalAffiliation (vPEA). The ePSA that a
// service gets is the user's [Membership] of the proxy's community, and
// eduPersonAssurance says how fresh each is. Every value gets a [Decision].
//
// [Mapper.Identify] gives the key under which to look that membership up.
// Package sso has the HTTP side of a proxy. A service behind such a proxy reads the
// result with a [Receiver].
package samlmap

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/metadata"
)

// A Mapper accepts logins and releases them. It is immutable, safe for
// concurrent use, and holds nothing about users. One that [New] did not make
// accepts nothing and releases nothing.
type Mapper struct {
	source      metadata.Source // nil if there is none
	community   Community
	scopes      metadata.ScopeSet // the community's
	firstScope  affiliation.Scope
	home        Home
	issuers     map[string]upstream
	federations map[string]upstream
	identity    IdentityPolicy
	release     Rule
	services    map[string]serviceEntry // by ID
	matching    []serviceEntry          // by tags, in order
	now         func() time.Time
	onDecisions func(context.Context, Report)
}

// The Names under which the three attributes are written in SAML.
const (
	AttributeEPSA      = "urn:oid:1.3.6.1.4.1.5923.1.1.1.9"
	AttributeVPEA      = "urn:oid:1.3.6.1.4.1.25178.4.1.11"
	AttributeAssurance = "urn:oid:1.3.6.1.4.1.5923.1.1.1.11"
)

func (m *Mapper) check() error {
	if m == nil || m.now == nil {
		return errors.New("the Mapper is nil or zero; make it with samlmap.New")
	}
	return nil
}

// MetadataScopes returns the community's scopes for
// IdentityProvider.MetadataScopes, so that services keep its ePSA (G025 §2.2).
func (m *Mapper) MetadataScopes() []saml.ShibbolethScope {
	if m.check() != nil {
		return nil
	}
	var scopes []saml.ShibbolethScope
	for s := range m.scopes.All() {
		scopes = append(scopes, saml.ShibbolethScope{Value: s.Value})
	}
	return scopes
}

// CheckMetadata is for start-up. It returns an error unless each
// IDPSSODescriptor of the proxy's metadata has exactly the community's scopes,
// as lower-case literals: a Shibboleth SP neither trims nor folds them.
func (m *Mapper) CheckMetadata(proxy *saml.EntityDescriptor) error {
	if err := m.check(); err != nil {
		return err
	}
	if proxy == nil || len(proxy.IDPSSODescriptors) == 0 {
		return errors.New("the proxy's metadata has no IDPSSODescriptor")
	}
	var errs []error
	want := m.MetadataScopes()
	for _, role := range proxy.IDPSSODescriptors {
		var published []saml.ShibbolethScope
		for _, extensions := range []*saml.Extensions{proxy.Extensions, role.Extensions} {
			if extensions != nil {
				published = append(published, extensions.ShibbolethScopes...)
			}
		}
		for _, s := range without(want, published) {
			errs = append(errs, fmt.Errorf("the proxy's metadata lacks the literal scope %q, so services drop its ePSA; publish Mapper.MetadataScopes", s.Value))
		}
		for _, s := range without(published, want) {
			errs = append(errs, fmt.Errorf("the proxy's metadata has the scope %.100q, which is not among the community's: %s",
				metadata.Scope{Value: s.Value, Regexp: s.Regexp}, m.scopes))
		}
	}
	return errors.Join(errs...)
}

func without(scopes, others []saml.ShibbolethScope) []saml.ShibbolethScope {
	return slices.DeleteFunc(slices.Clone(scopes), func(s saml.ShibbolethScope) bool {
		return slices.ContainsFunc(others, func(o saml.ShibbolethScope) bool { return o.Value == s.Value && o.Regexp == s.Regexp })
	})
}

func (m *Mapper) report(ctx context.Context, r Report) {
	if m != nil && m.onDecisions != nil {
		r.Decisions = slices.Clone(r.Decisions)
		m.onDecisions(ctx, r)
	}
}
