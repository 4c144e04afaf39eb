package samlmap

import (
	"slices"
	"strings"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
)

const unknownKind affiliation.Kind = "unknown"

// scopeHints are the scopes that a login's other attributes suggest, unchecked.
type scopeHints struct {
	Organization affiliation.Scope `json:"org,omitempty"`
	Principal    affiliation.Scope `json:"eppn,omitempty"`
}

func anyScoped(values []sent) bool {
	return slices.ContainsFunc(values, func(v sent) bool { return strings.Contains(v.text, "@") })
}

// infer joins an IdP's unscoped affiliations to one reliable scope.
func (in *intake) infer(msg *message) {
	hints := scopeHints{Organization: in.hint(msg, attr.HomeOrganization), Principal: in.hint(msg, attr.EPPN)}
	scope, origin := in.from.reliableScope(hints)
	in.basis.Inferred, in.basis.Hints = InferAffiliation, hints
	join := func(s sent, kind affiliation.Kind) {
		v, err := affiliation.New(kind, scope)
		if err != nil {
			in.passes(s, refusal{Unscoped, "no reliable scope to infer from: the IdP has no single literal scope, " +
				"and neither a single schacHomeOrganization nor a single eduPersonPrincipalName passes the scope check"})
			return
		}
		in.home = append(in.home, upstreamValue(v, freshness.None))
		in.decisions.keep(s.id, v.String(), Inferred, "the scope is "+origin)
	}

	unscoped := slices.Concat(msg.of(attr.EPSA), msg.of(attr.EPA), msg.of(attr.EPPA))
	for _, s := range unscoped {
		switch kind, err := affiliation.ParseKind(s.text); {
		case s.notString:
			in.passes(s, notString())
		case err != nil:
			in.passes(s, malformed(err))
		case in.passes(s, in.rules.checkKind(kind)):
			join(s, kind)
		}
	}
	if len(unscoped) == 0 && in.rules.Infer == InferUnknown {
		in.basis.Inferred = InferUnknown
		join(sent{id: attr.VPEA, text: string(unknownKind)}, unknownKind)
	}
}

// reliableScope returns "" if there is none.
func (u *upstream) reliableScope(hints scopeHints) (scope affiliation.Scope, origin string) {
	if u.scopes.Len() == 1 {
		for only := range u.scopes.All() {
			if !only.Regexp {
				return affiliation.Scope(only.Value), "the IdP's only one"
			}
		}
	}
	switch {
	case u.scopes.Allows(hints.Organization):
		return hints.Organization, "from " + attr.HomeOrganization.Names().Short
	case u.scopes.Allows(hints.Principal):
		return hints.Principal, "from " + attr.EPPN.Names().Short
	}
	return "", ""
}

func (in *intake) hint(msg *message, id attr.ID) affiliation.Scope {
	text, ok := in.single(msg.of(id))
	if id == attr.EPPN { // a second @ stays in text, which then is no scope
		user, domain, _ := strings.Cut(text, "@")
		text, ok = domain, ok && user != ""
	}
	if scope, err := affiliation.ParseScope(text); ok && err == nil {
		return scope
	}
	return ""
}

// single returns an attribute's value if it has just one, in whatever case.
func (in *intake) single(values []sent) (string, bool) {
	for _, v := range values {
		if v.notString {
			in.decisions.drop(v.id, "", notString()) // without the value: it may identify the user
			return "", false
		}
		if first := values[0].text; len(v.text) != len(first) || !strings.EqualFold(v.text, first) {
			return "", false
		}
	}
	if len(values) == 0 {
		return "", false
	}
	return values[0].text, true
}
