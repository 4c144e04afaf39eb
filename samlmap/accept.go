package samlmap

import (
	"cmp"
	"context"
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
// A ProxyRestriction with Count="0" is an error too.
func (m *Mapper) Accept(ctx context.Context, assertion *saml.Assertion) (Login, error) {
	return m.accept(ctx, fromAssertion(assertion))
}

// AcceptClaims is [Mapper.Accept] for verified OIDC claims. It needs "iss", and
// without "iat" nothing from the issuer has a window. Claims that have a key of
// ours twice, in whatever case, are refused.
func (m *Mapper) AcceptClaims(ctx context.Context, claims map[string]any) (Login, error) {
	return m.accept(ctx, fromMap(claims))
}

// AcceptJSON is [Mapper.AcceptClaims] for a JSON object.
func (m *Mapper) AcceptJSON(ctx context.Context, claims []byte) (Login, error) {
	return m.accept(ctx, fromJSON(claims))
}

func (m *Mapper) accept(ctx context.Context, msg message) (Login, error) {
	from, err := m.sender(ctx, &msg)
	if err != nil {
		return Login{}, err
	}
	in := intake{from: from, rules: &m.home, published: m.scopes}
	login, err := in.take(&msg, m.now())
	if err == nil {
		m.report(ctx, Report{Stage: StageAccept, Issuer: login.issuer, Decisions: login.decisions})
	}
	return login, err
}

// An intake turns one message into a Login.
type intake struct {
	from      upstream
	rules     *Home
	anyKind   bool              // a service takes any well-formed vPEA
	published metadata.ScopeSet // the scopes that community values may have

	Login
}

func (in *intake) take(msg *message, now time.Time) (Login, error) {
	infer := !in.from.proxy && in.rules.Infer != InferNone && !anyScoped(msg.of(attr.EPSA))
	last := attr.Assurance
	if infer {
		last = attr.EPPN
	}
	if err := msg.checkLimit(attr.EPSA, last); err != nil {
		return Login{}, err
	}
	in.Login = Login{
		issuer: msg.issuer, session: dated(msg.session, now), restriction: msg.restriction,
		home: make(held, 0, len(msg.values)), decisions: make(decisions, 0, len(msg.values)),
	}
	if msg.badIssueTime != "" {
		why := refusal{Malformed, "not a number of seconds since 1970, so nothing from this login has a window"}
		in.decisions = append(in.decisions, why.of("iat", msg.badIssueTime))
	}
	in.decisions.nearMisses(msg, attr.EPSA, last)
	if !infer && len(msg.of(attr.EPSA))+len(msg.of(attr.VPEA)) == 0 {
		in.unscopedAlone(msg)
	}

	var windows freshness.Windows
	for _, v := range msg.of(attr.Assurance) {
		in.assurance(v, &windows)
	}
	in.basis = basis{Role: roleIdP, Asserted: windows.RAF}
	if in.from.proxy {
		in.basis = basis{Role: roleProxy}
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

// unscopedAlone says why a login that has only unscoped affiliations gives none.
func (in *intake) unscopedAlone(msg *message) {
	detail := "the issuer sent only unscoped affiliations; they count with home.infer, or else ask it to release eduPersonScopedAffiliation"
	if in.from.proxy {
		detail = "the proxy sent only unscoped affiliations, which never count; ask it to release scoped ones"
	}
	for _, id := range []attr.ID{attr.EPA, attr.EPPA} {
		if len(msg.of(id)) > 0 {
			in.decisions.drop(attr.EPSA, id.Names().Short, refusal{NearMiss, detail})
		}
	}
}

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
	case in.passes(s, cmp.Or(in.rules.checkKind(v.Kind()), in.from.checkScope(v.Scope()))):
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
	if v, ok := in.parse(s); ok && (in.anyKind || in.passes(s, in.rules.checkKind(v.Kind()))) {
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
