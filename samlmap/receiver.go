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
	// Now is the clock. Default: time.Now.
	Now func() time.Time
}

// Received is what a proxy said of a user, with the windows that held when it
// was received. To keep them true, read a new login rather than storing it.
type Received struct {
	Community Affiliations // ePSA, checked against the proxy's scopes
	Home      Affiliations // vPEA, checked for syntax only
	Decisions []Decision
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

func (r Receiver) receive(ctx context.Context, msg message) (Received, error) {
	switch {
	case r.Proxy == "" || r.Metadata == nil:
		return Received{}, errors.New("a Receiver needs its Proxy and Metadata")
	case msg.err != nil:
		return Received{}, msg.err
	case msg.issuer != r.Proxy:
		return Received{}, fmt.Errorf("issuer: %w %.200q: the Receiver's proxy is %q", metadata.ErrUnknown, msg.issuer, r.Proxy)
	}
	proxy, err := metadata.LookupIdP(ctx, r.Metadata, r.Proxy)
	if err != nil {
		return Received{}, fmt.Errorf("issuer: %w", err)
	}
	if r.Now == nil {
		r.Now = time.Now
	}
	now := r.Now()
	in := intake{from: upstream{scopes: proxy.Scopes, proxy: true}, published: proxy.Scopes}
	login, err := in.take(&msg, now)
	limit := login.session.Limit(now)
	return Received{Affiliations{login.community, limit}, Affiliations{login.home, limit}, login.decisions}, err
}

// Affiliations are the values of one attribute, with their windows.
// The zero Affiliations holds none.
type Affiliations struct {
	held  held
	limit freshness.Window
}

// Has reports whether kind@scope itself is there, with at least that window.
// Staff alone does not count as member, nor a subdomain as its parent.
func (a Affiliations) Has(kind affiliation.Kind, scope affiliation.Scope, window freshness.Window) bool {
	want, err := affiliation.New(kind, scope)
	return err == nil && slices.ContainsFunc(a.held, func(e freshness.Evidence) bool { return e.Value == want && min(e.Window, a.limit) >= window })
}

// Values returns the values, sorted.
func (a Affiliations) Values() []affiliation.Value { return a.held.values() }

// Window returns the weakest window among the values, or None without values.
func (a Affiliations) Window() freshness.Window {
	if len(a.held) == 0 {
		return freshness.None
	}
	window := a.limit
	for _, e := range a.held {
		window = min(window, e.Window)
	}
	return window
}
