package samlmap

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata"
)

// Accept checks the values in an assertion. It verifies no signature: pass what
// ServiceProvider.ParseResponse returned. A bad value is dropped with a [Decision].
// An issuer that cannot be looked up gives an error that wraps
// [metadata.ErrUnknown], [metadata.ErrExpired] or [metadata.ErrUnavailable].
func (m *Mapper) Accept(ctx context.Context, assertion *saml.Assertion) (Login, error) {
	return m.accept(ctx, fromAssertion(assertion))
}

// AcceptClaims is [Mapper.Accept] for verified OIDC claims. It needs "iss", and
// without "iat" nothing from the issuer has a window.
func (m *Mapper) AcceptClaims(ctx context.Context, claims map[string]any) (Login, error) {
	return m.accept(ctx, fromMap(claims))
}

// AcceptJSON is [Mapper.AcceptClaims] for a JSON object.
func (m *Mapper) AcceptJSON(ctx context.Context, claims []byte) (Login, error) {
	return m.accept(ctx, fromJSON(claims))
}

// An upstream is how far one issuer is trusted.
type upstream struct {
	scopes metadata.ScopeSet
	local  bool // the scopes come from the policy
	window freshness.Window
	proxy  bool
}

func (m *Mapper) accept(ctx context.Context, msg message) (Login, error) {
	if msg.err != nil {
		return Login{}, msg.err
	}
	from, listed := m.issuers[msg.issuer]
	if !from.local {
		idp, err := metadata.LookupIdP(ctx, m.source, msg.issuer)
		if err != nil {
			return Login{}, fmt.Errorf("issuer: %w", err)
		}
		if !listed {
			from = m.federations[idp.RegistrationAuthority]
		}
		from.scopes = idp.Scopes
	}
	in := intake{from: from, policy: &m.home, published: m.scopes}
	login, err := in.take(&msg, m.now())
	if err == nil {
		m.report(ctx, Report{StageAccept, login.issuer, "", login.decisions})
	}
	return login, err
}

// An intake turns one message into a Login.
type intake struct {
	from      upstream
	policy    *Home             // nil at a service, which takes any well-formed vPEA
	published metadata.ScopeSet // the scopes that community values may have

	Login
}

func (in *intake) take(msg *message, now time.Time) (Login, error) {
	infer := !in.from.proxy && in.policy.Infer != InferNone && !anyScoped(msg.of(attr.EPSA))
	last := attr.Assurance
	if infer {
		last = attr.EPPN
	}
	if err := msg.checkLimit(last); err != nil {
		return Login{}, err
	}
	in.Login = Login{issuer: msg.issuer, session: dated(msg.session, now), decisions: make(decisions, 0, len(msg.values))}
	in.home = make(held, 0, len(msg.values))
	if msg.badIssueTime != "" {
		in.decisions = append(in.decisions, Decision{"iat", clip(msg.badIssueTime), false, Malformed,
			"not a number of seconds since 1970, so nothing from this login has a window"})
	}

	var windows freshness.Windows
	for _, v := range msg.of(attr.Assurance) {
		in.assurance(v, &windows)
	}
	if infer {
		in.infer(msg)
	} else {
		for _, v := range msg.of(attr.EPSA) {
			in.epsa(v, windows)
		}
	}
	for _, v := range msg.of(attr.VPEA) {
		in.vpea(v, windows)
	}
	in.home, in.community = in.home.merged(), in.community.merged()
	return in.Login, nil
}

func notString() refusal { return refusal{Malformed, "the value is not a string"} }

// parse drops a value that is not affiliation@scope.
func (in *intake) parse(s sent) (affiliation.Value, bool) {
	v, why := checkSyntax(s.text)
	if s.notString {
		why = notString()
	}
	return v, in.passes(s, why)
}

func (in *intake) passes(s sent, why refusal) bool { return in.decisions.passes(s.id, s.text, why) }

func (in *intake) epsa(s sent, windows freshness.Windows) {
	v, ok := in.parse(s)
	switch {
	case !ok:
	case in.from.proxy: // G025 §2.2: a proxy's ePSA speaks of a community, never of home
		if in.passes(s, cmp.Or(checkCommunityKind(v.Kind()), in.from.checkScope(v.Scope()), checkCommunityScope(v.Scope(), in.published))) {
			in.community = append(in.community, upstreamValue(v, windows.OfCommunity(v.Kind())))
			in.decisions.keep(s.id, v.String(), Accepted, "a community affiliation in a scope of the proxy")
		}
	case in.passes(s, cmp.Or(in.policy.checkKind(v.Kind()), in.from.checkScope(v.Scope()))):
		// G025 §4: the IdP's RAF value, or a window known by other means.
		in.home = append(in.home, upstreamValue(v, max(windows.RAF, in.from.window)))
		in.decisions.keep(s.id, v.String(), Accepted, "a home affiliation in a scope of the IdP")
	}
}

func (in *intake) vpea(s sent, windows freshness.Windows) {
	if !in.from.proxy { // or any IdP could go round the scope check
		in.passes(s, refusal{UntrustedVPEA, "vPEA is taken only from an upstream with proxy: true"})
		return
	}
	// G025 §2.1: the scope of a proxy's vPEA is not checked.
	if v, ok := in.parse(s); ok && (in.policy == nil || in.passes(s, in.policy.checkKind(v.Kind()))) {
		in.home = append(in.home, upstreamValue(v, windows.Home))
		in.decisions.keep(s.id, v.String(), Accepted, "a home affiliation that the proxy vouches for")
	}
}

// assurance adds what one value proves to windows. None is passed on: behind a
// proxy, ePA-* speaks of the community.
func (in *intake) assurance(s sent, windows *freshness.Windows) {
	said := freshness.Read(s.text)
	why := refusal{EvidenceOnly, "counts towards the windows, and is not passed on"}
	switch {
	case s.notString:
		why = notString()
	case said == freshness.Windows{}:
		why = refusal{NotEvidence, "not a freshness value of AARC or RAF"}
	case said.RAF == freshness.None && !in.from.proxy:
		why = refusal{NotEvidence, "AARC values count only from an upstream with proxy: true"}
	default:
		*windows = freshness.Windows{
			Community: max(windows.Community, said.Community), Home: max(windows.Home, said.Home), RAF: max(windows.RAF, said.RAF),
		}
	}
	in.decisions.drop(s.id, s.text, why)
}
