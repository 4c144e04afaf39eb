package samlmap

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/samlmap/internal/decision"
	"github.com/affilmap/affilmap/samlmap/internal/judge"
	"github.com/affilmap/affilmap/samlmap/internal/policy"
	"github.com/affilmap/affilmap/samlmap/internal/wire"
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
	return m.identify(ctx, wire.FromAssertion(assertion))
}

// IdentifyClaims is [Mapper.Identify] for verified OIDC claims.
func (m *Mapper) IdentifyClaims(ctx context.Context, claims map[string]any) (Identity, error) {
	return m.identify(ctx, wire.FromClaims(attr.ClaimsOf(claims)))
}

// IdentifyJSON is [Mapper.IdentifyClaims] for a JSON object.
func (m *Mapper) IdentifyJSON(ctx context.Context, claims []byte) (Identity, error) {
	return m.identify(ctx, wire.FromClaims(attr.ParseClaims(claims)))
}

func (m *Mapper) identify(ctx context.Context, msg wire.Message) (Identity, error) {
	trust, err := m.sender(ctx, &msg)
	if err != nil {
		return Identity{}, err
	}
	who, err := identify(&msg, &trust)
	if err == nil {
		m.report(ctx, Report{Stage: StageIdentify, Issuer: who.Issuer}, func() []Decision { return slices.Clone(who.Decisions) })
	}
	return who, err
}

func identify(msg *wire.Message, trust *policy.Trust) (Identity, error) {
	who, err := judge.Identify(msg, trust)
	if err != nil {
		return Identity{}, err
	}
	return Identity{Issuer: msg.Issuer, Identifiers: who.Identifiers, HomeOrganization: who.Organization, Decisions: exported(who.Log)}, nil
}

// CheckIdentity judges a stored identity again, as [Mapper.Release] does a
// login. An error says that its issuer, or a part of it, would be refused now:
// end that session. During an outage of the metadata, scopes are not checked again.
func (m *Mapper) CheckIdentity(ctx context.Context, stored Identity) error {
	if m.check() != nil {
		return m.check()
	}
	trust := m.policy.Trust(ctx, stored.Issuer)
	if trust.State == policy.Unchecked {
		return nil
	}
	if trust.State == policy.Withdrawn {
		return fmt.Errorf("issuer: %w", trust.Err)
	}
	var errs []error
	note := func(what string, why decision.Why) {
		if why.Refused() {
			errs = append(errs, fmt.Errorf("its %s is no longer trusted: %s", what, why.Detail))
		}
	}
	for _, id := range stored.Identifiers {
		note(string(id.Kind()), judge.Identifier(id.Kind(), id, decision.Why{}, &trust))
	}
	note("home organisation", judge.Organization(stored.HomeOrganization, &trust))
	return errors.Join(errs...)
}
