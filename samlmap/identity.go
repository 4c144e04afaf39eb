package samlmap

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/identifier"
)

// An Identity says who the user of one login is. Its JSON is a stored format.
type Identity struct {
	Issuer string `json:"issuer,omitempty"`
	// Identifiers are all that passed the checks, in the order of
	// IdentityPolicy.Accept. Look the user up by each, so that you still find one
	// whose IdP starts to send a better kind. There may be none.
	Identifiers identifier.List `json:"identifiers,omitempty"`
	// HomeOrganization is the schacHomeOrganization, if it passed the checks.
	HomeOrganization affiliation.Scope `json:"home_organization,omitempty"`
	// Decisions hold no more of an identifier than its scope.
	Decisions []Decision `json:"-"`
}

// LogValue implements [slog.LogValuer]. It shows no more of an identifier than
// its kind and scope.
func (i Identity) LogValue() slog.Value {
	return slog.GroupValue(slog.String("issuer", i.Issuer), slog.Any("identifiers", i.Identifiers),
		slog.String("home_organization", string(i.HomeOrganization)))
}

// Identify returns the identifiers in a verified assertion, after the scope
// check that affiliations get: without it, any IdP could log in as another's
// user. A bad identifier is dropped with a [Decision]. The errors are those of
// [Mapper.Accept].
func (m *Mapper) Identify(ctx context.Context, assertion *saml.Assertion) (Identity, error) {
	return m.identify(ctx, fromAssertion(assertion))
}

// IdentifyClaims is [Mapper.Identify] for verified OIDC claims.
func (m *Mapper) IdentifyClaims(ctx context.Context, claims map[string]any) (Identity, error) {
	return m.identify(ctx, fromMap(claims))
}

// IdentifyJSON is [Mapper.IdentifyClaims] for a JSON object.
func (m *Mapper) IdentifyJSON(ctx context.Context, claims []byte) (Identity, error) {
	return m.identify(ctx, fromJSON(claims))
}

func (m *Mapper) identify(ctx context.Context, msg message) (Identity, error) {
	from, err := m.sender(ctx, &msg)
	if err != nil {
		return Identity{}, err
	}
	identity, err := identify(&msg, from, m.identity)
	if err == nil {
		m.report(ctx, Report{Stage: StageIdentify, Issuer: identity.Issuer, Decisions: identity.Decisions})
	}
	return identity, err
}

// CheckIdentity judges a stored identity again, as [Mapper.Release] does a
// login. An error says that its issuer, or a part of it, would be refused now:
// end that session. During an outage of the metadata, an identity stands.
func (m *Mapper) CheckIdentity(ctx context.Context, stored Identity) error {
	if m.check() != nil || m.blind() {
		return m.check()
	}
	from, err := m.upstreamNow(ctx, stored.Issuer)
	if err != nil {
		return fmt.Errorf("issuer: %w", err)
	}
	check := identification{from: from, policy: m.identity}
	var errs []error
	note := func(what string, why refusal) {
		if why.refused() {
			errs = append(errs, fmt.Errorf("its %s is no longer trusted: %s", what, why.detail))
		}
	}
	for _, id := range stored.Identifiers {
		note(string(id.Kind()), check.kind(id.Kind()))
		if id.Scope() != "" {
			note(string(id.Kind()), from.checkScope(id.Scope()))
		}
	}
	if stored.HomeOrganization != "" {
		note("home organisation", check.organizationScope(stored.HomeOrganization))
	}
	return errors.Join(errs...)
}
