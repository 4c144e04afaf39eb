package samlmap

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/metadata"
)

// A Receiver is the service's side of AARC-G025 §2.1 and §4, behind any proxy
// that follows the guideline.
type Receiver struct {
	// Proxy is the entityID or OIDC issuer that is trusted for home values in
	// any scope. A login from another issuer is refused.
	Proxy string
	// Metadata has the proxy's scopes. For OIDC, see [metadata.Local].
	Metadata metadata.Source
	// Identity says which identifiers [Receiver.Identify] takes.
	Identity IdentityPolicy
	// Now is the clock. Default: time.Now.
	Now func() time.Time
}

// Received is what a proxy said of a user, with the windows that held when it
// was received. It can be stored as JSON or with gob, if its integrity is
// protected. A stored one has no window until [Received.At] gives it the time.
type Received struct {
	Community Affiliations // ePSA, checked against the proxy's scopes
	Home      Affiliations // vPEA, checked for syntax only
	Decisions []Decision   // set it to nil to store less
}

// At returns r with the windows that hold at another time.
func (r Received) At(t time.Time) Received {
	r.Community.limit, r.Home.limit = r.Community.session.Limit(t), r.Home.session.Limit(t)
	return r
}

// Receive reads an assertion that the caller has verified.
func (r Receiver) Receive(ctx context.Context, assertion *saml.Assertion) (Received, error) {
	return r.receive(ctx, fromAssertion(assertion))
}

// ReceiveClaims reads verified OIDC claims. It needs "iss", and without "iat"
// nothing has a window.
func (r Receiver) ReceiveClaims(ctx context.Context, claims map[string]any) (Received, error) {
	return r.receive(ctx, fromMap(claims))
}

// Identify is [Mapper.Identify] at a service: scoped identifiers must have one
// of the proxy's scopes.
func (r Receiver) Identify(ctx context.Context, assertion *saml.Assertion) (Identity, error) {
	return r.identify(ctx, fromAssertion(assertion))
}

// IdentifyClaims is [Receiver.Identify] for verified OIDC claims.
func (r Receiver) IdentifyClaims(ctx context.Context, claims map[string]any) (Identity, error) {
	return r.identify(ctx, fromMap(claims))
}

func (r Receiver) sender(ctx context.Context, msg *message) (upstream, error) {
	name := attr.Trim(r.Proxy)
	switch {
	case name == "" || r.Metadata == nil:
		return upstream{}, errors.New("a Receiver needs its Proxy and Metadata")
	case msg.err != nil:
		return upstream{}, msg.err
	case slices.Contains(lookalikes(msg.issuer), name):
		return upstream{}, fmt.Errorf("issuer: %w %.200q%s", metadata.ErrUnknown, msg.issuer, lookalikeHint(name))
	case msg.issuer != name:
		return upstream{}, fmt.Errorf("issuer: %w %.200q: the Receiver's proxy is %q", metadata.ErrUnknown, msg.issuer, name)
	}
	proxy, err := metadata.LookupIdP(ctx, r.Metadata, name)
	if err != nil {
		return upstream{}, fmt.Errorf("issuer: %w", err)
	}
	return upstream{scopes: proxy.Scopes, proxy: true}, nil
}

func (r Receiver) receive(ctx context.Context, msg message) (Received, error) {
	from, err := r.sender(ctx, &msg)
	if err != nil {
		return Received{}, err
	}
	if r.Now == nil {
		r.Now = time.Now
	}
	now := r.Now()
	in := intake{from: from, rules: &Home{Infer: InferNone}, anyKind: true, published: from.scopes}
	login, err := in.take(&msg, now)
	return Received{
		Community: Affiliations{held: login.community, session: login.session},
		Home:      Affiliations{held: login.home, session: login.session},
		Decisions: login.decisions,
	}.At(now), err
}

func (r Receiver) identify(ctx context.Context, msg message) (Identity, error) {
	var errs field.Errors
	policy := checkIdentity(&errs, r.Identity)
	from, err := r.sender(ctx, &msg)
	if err := errors.Join(errs.Err(), err); err != nil {
		return Identity{}, err
	}
	return identify(&msg, from, policy)
}

// Affiliations are the values of one attribute, with their windows at one time.
// The zero Affiliations holds none.
type Affiliations struct {
	held    held
	session freshness.Session
	limit   freshness.Window // the session's, at that time
}

// Has reports whether kind@scope itself is there, with at least that window.
// Staff alone does not count as member, nor a subdomain as its parent.
func (a Affiliations) Has(kind affiliation.Kind, scope affiliation.Scope, window freshness.Window) bool {
	want, err := affiliation.New(kind, scope)
	return err == nil && a.has(window, func(v affiliation.Value) bool { return v == want })
}

// HasKind is [Affiliations.Has] for any scope.
func (a Affiliations) HasKind(kind affiliation.Kind, window freshness.Window) bool {
	want, err := affiliation.ParseKind(string(kind))
	return err == nil && a.has(window, func(v affiliation.Value) bool { return v.Kind() == want })
}

func (a Affiliations) has(window freshness.Window, wanted func(affiliation.Value) bool) bool {
	return slices.ContainsFunc(a.held, func(e freshness.Evidence) bool { return wanted(e.Value) && min(e.Window, a.limit) >= window })
}

// Values returns the values, sorted.
func (a Affiliations) Values() []affiliation.Value { return a.held.values() }

// Window returns the weakest window among the values, or None without values.
func (a Affiliations) Window() freshness.Window { return a.held.window(a.limit) }
