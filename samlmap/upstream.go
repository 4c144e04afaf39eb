package samlmap

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/metadata"
)

// An upstream is how far one issuer is trusted.
type upstream struct {
	scopes metadata.ScopeSet
	local  bool // the scopes come from the policy
	window freshness.Window
	proxy  bool
	path   string // of its entry in the policy; empty if it has none

	// outage means that its metadata is unavailable, so that only the policy
	// can be applied to what it said earlier.
	outage bool
}

func (u *upstream) allows(scope affiliation.Scope) bool { return u.outage || u.scopes.Allows(scope) }

// upstreamOf is the one lookup of an issuer. Beside an error, it returns what
// the policy alone says.
func (m *Mapper) upstreamOf(ctx context.Context, issuer string) (upstream, error) {
	from, listed := m.issuers[issuer]
	if from.local {
		return from, nil
	}
	if m.source == nil {
		return from, fmt.Errorf("%w %.200q: there is no metadata at all; add a source under metadata, or list the issuer with its scopes under upstreams",
			metadata.ErrUnknown, issuer)
	}
	idp, err := metadata.LookupIdP(ctx, m.source, issuer)
	if err != nil {
		return from, err
	}
	if !listed {
		from = m.federations[idp.RegistrationAuthority]
	}
	from.scopes = idp.Scopes
	return from, nil
}

// sender returns the upstream of a message that a proxy may use.
func (m *Mapper) sender(ctx context.Context, msg *message) (upstream, error) {
	if err := errors.Join(m.check(), msg.err); err != nil {
		return upstream{}, err
	}
	from, err := m.upstreamOf(ctx, msg.issuer)
	if errors.Is(err, metadata.ErrUnknown) {
		return from, fmt.Errorf("issuer: %w%s", err, m.mendFor(ctx, msg))
	} else if err != nil {
		return from, fmt.Errorf("issuer: %w", err)
	}
	if err := msg.restriction.check(); err != nil {
		return from, fmt.Errorf("the login from %.200q: %w", msg.issuer, err)
	}
	return from, nil
}

// mendFor says what would make an unknown issuer known.
func (m *Mapper) mendFor(ctx context.Context, msg *message) string {
	for _, other := range lookalikes(msg.issuer) {
		if _, err := m.upstreamOf(ctx, other); err == nil {
			return lookalikeHint(other)
		}
	}
	if msg.oidc {
		return "; list an OpenID Provider under upstreams, with its scopes"
	}
	return ""
}

func lookalikeHint(known string) string {
	return fmt.Sprintf("; %.200q is known, and names are compared exactly, with their scheme and final slash", known)
}

// lookalikes are the names that differ from issuer by the scheme or a final slash.
func lookalikes(issuer string) []string {
	rest := strings.TrimSuffix(strings.TrimPrefix(strings.TrimPrefix(issuer, "https://"), "http://"), "/")
	all := []string{"https://" + rest, "https://" + rest + "/", "http://" + rest, "http://" + rest + "/", rest, rest + "/"}
	return slices.DeleteFunc(all, func(name string) bool { return name == issuer })
}
