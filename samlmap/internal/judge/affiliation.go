// Package judge alone says whether an affiliation or an identifier counts: see
// [Affiliation] and [Identifier]. It is pure: facts and trust in, values and reasons out.
package judge

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/samlmap/internal/decision"
	"github.com/affilmap/affilmap/samlmap/internal/policy"
)

// An Origin says who vouches for a value, and as what.
type Origin int

// The origins.
const (
	IdPHome        Origin = iota // an IdP's ePSA, or inferred from its other attributes
	Unrecorded                   // the same, in a login that was stored without its Basis
	ProxyHome                    // vPEA
	ProxyCommunity               // a proxy's ePSA
	HostHome                     // Membership.Linked
	HostCommunity                // Membership.Community
)

const unknownKind affiliation.Kind = "unknown"

// A Fact is one affiliation that someone has asserted.
type Fact struct {
	Value  affiliation.Value
	Flaw   decision.Why // of its syntax
	Origin Origin
	Window freshness.Window // that the issuer's own assurance values prove
	Basis  Basis            // if it was inferred
}

// Parse makes a fact of a text.
func Parse(text string, origin Origin) Fact {
	v, err := affiliation.Parse(text)
	f := Fact{Value: v, Origin: origin}
	switch {
	case errors.Is(err, affiliation.ErrUnscoped):
		f.Flaw = decision.Unscoped.Because("the value has no @scope")
	case err != nil && looksJoined(text):
		f.Flaw = decision.Malformed.Because("it looks like several values joined by ; or , and the issuer must send each as a value of its own")
	case err != nil:
		f.Flaw = malformed(err)
	}
	return f
}

func looksJoined(text string) bool {
	parts := strings.FieldsFunc(text, func(r rune) bool { return r == ';' || r == ',' })
	return len(parts) > 1 && !slices.ContainsFunc(parts, func(part string) bool {
		_, err := affiliation.Parse(part)
		return err != nil && !errors.Is(err, affiliation.ErrUnscoped)
	})
}

// malformed leaves out the quoted value, which the decision holds anyway.
func malformed(err error) decision.Why {
	return decision.Malformed.Because(cmp.Or(errors.Unwrap(err), err).Error())
}

func notString() decision.Why { return decision.Malformed.Because("the value is not a string") }

// Affiliation decides whether a value counts, and with which window. It is the
// same for a new login, a stored one, a linked one and the host's own values.
func Affiliation(f Fact, t *policy.Trust) (freshness.Window, decision.Why) {
	kind, scope, fromIdP := f.Value.Kind(), f.Value.Scope(), f.Origin == IdPHome || f.Origin == Unrecorded
	switch {
	case f.Origin == HostHome:
		return freshness.None, cmp.Or(f.Flaw, checkHomeKind(kind, t))
	case f.Origin == HostCommunity:
		return t.CommunityWindow, cmp.Or(f.Flaw, checkCommunity(f.Value, decision.Why{}, t))
	case t.State == policy.Unchecked && f.Origin == ProxyCommunity:
		return f.Window, checkCommunity(f.Value, decision.Why{}, t)
	case t.State == policy.Unchecked:
		return freshness.Day, decision.Why{}
	case t.State == policy.Withdrawn:
		return freshness.None, decision.NoLongerTrusted.Because("the issuer would be refused now: " + t.Err.Error())
	case !fromIdP && t.Role == policy.IdP: // or any IdP could go round the scope check
		return freshness.None, decision.UntrustedVPEA.Because("vPEA is taken only from an upstream with proxy: true")
	case fromIdP && t.Role != policy.IdP:
		return freshness.None, decision.NoLongerTrusted.Because("the issuer now has proxy: true, so its ePSA does not speak of home")
	case f.Flaw.Refused():
		return freshness.None, f.Flaw
	case f.Origin == ProxyHome: // G025 §2.1: the scope of a proxy's vPEA is not checked
		return f.Window, checkHomeKind(kind, t)
	case f.Origin == ProxyCommunity: // G025 §2.2: a proxy's ePSA speaks of a community, never of home
		return f.Window, checkCommunity(f.Value, t.CheckScope(scope), t)
	}
	return windowOfIdP(f, t), cmp.Or(checkInference(f, t), checkKindOfIdP(f, t), t.CheckScope(scope))
}

// windowOfIdP is G025 §4: the IdP's RAF value, or a window known by other means.
func windowOfIdP(f Fact, t *policy.Trust) freshness.Window {
	if f.Basis.Inferred != "" {
		return freshness.None
	} else if t.State == policy.Outage && t.Path == "" { // its federation is unknown, so a stored window stands
		return freshness.Day
	}
	return max(f.Window, t.Window)
}

func checkKindOfIdP(f Fact, t *policy.Trust) decision.Why {
	mayBeOurs := f.Basis.Inferred == policy.InferUnknown || f.Origin == Unrecorded
	if f.Value.Kind() == unknownKind && mayBeOurs && t.Infer == policy.InferUnknown {
		return decision.Why{}
	}
	return checkHomeKind(f.Value.Kind(), t)
}

// checkHomeKind lets a service take any well-formed vPEA.
func checkHomeKind(kind affiliation.Kind, t *policy.Trust) decision.Why {
	if kind.Standard() || slices.Contains(t.ExtraKinds, kind) || t.Role == policy.ProxyOfService {
		return decision.Why{}
	}
	return decision.UnknownAffiliation.Because(string(kind) + " is neither in the eduPerson vocabulary nor in home.extra_affiliations")
}

// checkCommunity is G025 §2.2: services keep ePSA only in the scopes that the proxy
// publishes. ofIssuer is the check against the scopes of an upstream proxy.
func checkCommunity(v affiliation.Value, ofIssuer decision.Why, t *policy.Trust) decision.Why {
	switch {
	case !v.Kind().Standard():
		return decision.UnknownAffiliation.Because(string(v.Kind()) + " is not in the eduPerson vocabulary, and a stock Shibboleth SP drops it from ePSA")
	case ofIssuer.Refused() || t.Community.Allows(v.Scope()):
		return ofIssuer
	}
	return decision.NotCommunityScope.Because(fmt.Sprintf("scope %s is not among the community's: %s", v.Scope(), t.Community))
}

func checkInference(f Fact, t *policy.Trust) decision.Why {
	if f.Basis.Inferred == "" {
		return decision.Why{}
	} else if t.Infer != f.Basis.Inferred && t.Infer != policy.InferUnknown {
		return decision.NoLongerTrusted.Because("it was inferred, and home.infer is " + string(t.Infer))
	} else if scope, _ := reliableScope(f.Basis.Hints, t); scope != f.Value.Scope() && t.State != policy.Outage {
		return decision.NoLongerTrusted.Because("its scope was inferred, and does not follow from the IdP's scopes: " + t.Scopes.String())
	}
	return decision.Why{}
}

// reliableScope returns the scope to infer values in, or "" if there is none.
func reliableScope(hints Hints, t *policy.Trust) (scope affiliation.Scope, origin string) {
	switch all := slices.Collect(t.Scopes.All()); {
	case len(all) == 1 && !all[0].Regexp:
		return affiliation.Scope(all[0].Value), "the IdP's only one"
	case t.Scopes.Allows(hints.Organization):
		return hints.Organization, "from schacHomeOrganization"
	case t.Scopes.Allows(hints.Principal):
		return hints.Principal, "from eduPersonPrincipalName"
	}
	return "", ""
}
