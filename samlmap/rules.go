package samlmap

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/metadata"
)

// A refusal is why a check fails. The zero refusal is a pass, so cmp.Or gives
// the first failure of several checks.
type refusal struct {
	reason Reason
	detail string
}

func (r refusal) refused() bool { return r.reason != "" }

func checkSyntax(text string) (affiliation.Value, refusal) {
	v, err := affiliation.Parse(text)
	switch {
	case errors.Is(err, affiliation.ErrUnscoped):
		return v, refusal{Unscoped, "the value has no @scope"}
	case err != nil && looksJoined(text):
		return v, refusal{Malformed, "it looks like several values joined by ; or , and the issuer must send each as a value of its own"}
	case err != nil:
		return v, malformed(err)
	}
	return v, refusal{}
}

func looksJoined(text string) bool {
	parts := 0
	for part := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ';' || r == ',' }) {
		if _, err := affiliation.Parse(part); err != nil && !errors.Is(err, affiliation.ErrUnscoped) {
			return false
		}
		parts++
	}
	return parts > 1
}

// malformed leaves out the quoted value, which the decision holds anyway.
func malformed(err error) refusal { return refusal{Malformed, cmp.Or(errors.Unwrap(err), err).Error()} }

func notString() refusal { return refusal{Malformed, "the value is not a string"} }

func (h *Home) checkKind(kind affiliation.Kind) refusal {
	if kind.Standard() || slices.Contains(h.ExtraAffiliations, kind) {
		return refusal{}
	}
	return refusal{UnknownAffiliation, fmt.Sprintf("%s is neither in the eduPerson vocabulary nor in home.extra_affiliations", kind)}
}

func checkCommunityKind(kind affiliation.Kind) refusal {
	if kind.Standard() {
		return refusal{}
	}
	return refusal{UnknownAffiliation, fmt.Sprintf("%s is not in the eduPerson vocabulary, and a stock Shibboleth SP drops it from ePSA", kind)}
}

// G025 §2.1: filter by the scopes in the issuer's metadata, or by a local list.
// Affiliations, identifiers and stored logins all pass this one check.
func (u *upstream) checkScope(scope affiliation.Scope) refusal {
	if u.allows(scope) {
		return refusal{}
	}
	whose := "the IdP's"
	if u.local {
		whose = "those that the policy lists for the issuer"
	} else if u.proxy {
		whose = "the proxy's"
	}
	detail := fmt.Sprintf("scope %s is not among %s: %s", scope, whose, u.scopes)
	if u.scopes.Len() == 0 && !u.local {
		detail = fmt.Sprintf("scope %s is not allowed, since the issuer's metadata has no usable Scope at all", scope)
	}
	for _, parent, ok := strings.Cut(string(scope), "."); ok; _, parent, ok = strings.Cut(parent, ".") {
		if u.scopes.Allows(affiliation.Scope(parent)) {
			return refusal{ScopeNotAllowed, detail + "; it is a subdomain of " + parent + ", and a scope covers no subdomain"}
		}
	}
	return refusal{ScopeNotAllowed, detail}
}

// G025 §2.2: services keep ePSA only in the scopes that the proxy publishes.
func checkCommunityScope(scope affiliation.Scope, published metadata.ScopeSet) refusal {
	if published.Allows(scope) {
		return refusal{}
	}
	return refusal{NotCommunityScope, fmt.Sprintf("scope %s is not among the community's: %s", scope, published)}
}

func checkCommunity(v affiliation.Value, published metadata.ScopeSet) refusal {
	return cmp.Or(checkCommunityKind(v.Kind()), checkCommunityScope(v.Scope(), published))
}
