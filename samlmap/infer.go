package samlmap

import (
	"slices"
	"strings"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
)

func anyScoped(values []sent) bool {
	return slices.ContainsFunc(values, func(v sent) bool { return strings.Contains(v.text, "@") })
}

// infer joins an IdP's unscoped affiliations to one reliable scope.
func (in *intake) infer(msg *message) {
	scope, origin := in.reliableScope(msg)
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
		case in.passes(s, in.policy.checkKind(kind)):
			join(s, kind)
		}
	}
	if len(unscoped) == 0 && in.policy.Infer == InferUnknown {
		join(sent{id: attr.VPEA, text: "unknown"}, "unknown")
	}
}

// reliableScope returns "" if there is none.
func (in *intake) reliableScope(msg *message) (scope affiliation.Scope, origin string) {
	if in.from.scopes.Len() == 1 {
		for only := range in.from.scopes.All() {
			if !only.Regexp {
				return affiliation.Scope(only.Value), "the IdP's only one"
			}
		}
	}
	for _, id := range []attr.ID{attr.HomeOrganization, attr.EPPN} {
		text, ok := in.single(msg.of(id))
		if id == attr.EPPN { // a second @ stays in text, which then is no scope
			user, domain, _ := strings.Cut(text, "@")
			text, ok = domain, ok && user != ""
		}
		if scope, err := affiliation.ParseScope(text); ok && err == nil && in.from.scopes.Allows(scope) {
			return scope, "from " + id.Names().Short
		}
	}
	return "", ""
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
