package samlmap

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata"
)

// A basis is how a login came by its values, which is what it takes to judge
// them again. It is part of the stored login.
type basis struct {
	Role     issuerRole       `json:"role,omitempty"`
	Asserted freshness.Window `json:"asserted,omitempty"` // by an IdP's own RAF value
	Inferred Inference        `json:"inferred,omitempty"` // the least setting that gives the home values
	Hints    scopeHints       `json:"hints,omitzero"`
}

// An issuerRole is what the issuer counted as at the login.
type issuerRole string

const (
	roleUnrecorded issuerRole = "" // the first release stored no basis
	roleIdP        issuerRole = "idp"
	roleProxy      issuerRole = "proxy"
)

// A weakening is the home window before and after the login was judged again.
type weakening struct{ was, is freshness.Window }

// explain gives the reason for a withheld claim.
func (w weakening) explain(claim freshness.Claim) refusal {
	want := freshness.Read(claim.URI).Home
	if claim.Reason == freshness.NoEvidence && w.is < want && want <= w.was {
		return refusal{NoLongerTrusted, fmt.Sprintf("the window was %s by the upstream's freshness, which no longer says so", w.was)}
	}
	return refusal{Reason(claim.Reason), claim.Detail}
}

// upstreamNow is upstreamOf for something that was accepted earlier.
func (m *Mapper) upstreamNow(ctx context.Context, issuer string) (upstream, error) {
	from, err := m.upstreamOf(ctx, issuer)
	if errors.Is(err, metadata.ErrUnavailable) {
		from.outage = true
		return from, nil
	}
	return from, err
}

// blind reports whether the mapper knows no issuer, and so only releases.
func (m *Mapper) blind() bool { return m.source == nil && len(m.issuers)+len(m.federations) == 0 }

// rejudge returns the part of a login that Accept would still give, and records
// the rest in r.
func (m *Mapper) rejudge(ctx context.Context, login Login, r *Release) Login {
	if m.blind() || len(login.home)+len(login.community) == 0 {
		return login
	}
	from, err := m.upstreamNow(ctx, login.issuer)
	wasProxy := login.basis.Role == roleProxy || len(login.community) > 0
	switch {
	case err != nil:
		return r.withhold(login, refusal{NoLongerTrusted, "the issuer would be refused now: " + err.Error()})
	case wasProxy && !from.proxy:
		return r.withhold(login, refusal{NoLongerTrusted, "the issuer no longer has proxy: true"})
	case login.basis.Role == roleIdP && from.proxy:
		return r.withhold(login, refusal{NoLongerTrusted, "the issuer now has proxy: true, so its ePSA does not speak of home"})
	}

	limit := freshness.Day
	if registrarUnknown := from.outage && from.path == ""; login.basis.Role == roleIdP && !registrarUnknown {
		limit = max(login.basis.Asserted, from.window)
	}
	r.weakened = weakening{was: login.home.window(freshness.Day), is: login.home.window(limit)}
	login.home = r.stillTrusted(attr.VPEA, login.home, limit, func(v affiliation.Value) refusal { return m.checkStoredHome(v, login.basis, &from) })
	login.community = r.stillTrusted(attr.EPSA, login.community, freshness.Day, func(v affiliation.Value) refusal { return from.checkScope(v.Scope()) })
	return login
}

func (r *Release) stillTrusted(id attr.ID, values held, limit freshness.Window, check func(affiliation.Value) refusal) held {
	kept := make(held, 0, len(values))
	for _, e := range values {
		if why := check(e.Value); why.refused() {
			r.decisions.drop(id, e.Value.String(), refusal{NoLongerTrusted, "it would be dropped now: " + why.detail})
		} else {
			kept = append(kept, upstreamValue(e.Value, min(e.Window, limit)))
		}
	}
	return kept
}

func (m *Mapper) checkStoredHome(v affiliation.Value, how basis, from *upstream) refusal {
	vocabulary := m.home.checkKind(v.Kind())
	if from.proxy {
		return vocabulary
	}
	mayBeOurUnknown := how.Inferred == InferUnknown || how.Role == roleUnrecorded
	if v.Kind() == unknownKind && mayBeOurUnknown && m.home.Infer == InferUnknown {
		vocabulary = refusal{}
	}
	if how.Inferred != "" {
		if m.home.Infer != how.Inferred && m.home.Infer != InferUnknown {
			return refusal{NoLongerTrusted, fmt.Sprintf("it was inferred, and home.infer is %s", m.home.Infer)}
		}
		if scope, _ := from.reliableScope(how.Hints); scope != v.Scope() && !from.outage {
			return refusal{NoLongerTrusted, fmt.Sprintf("its scope was inferred, and does not follow from the IdP's scopes: %s", from.scopes)}
		}
	}
	return cmp.Or(vocabulary, from.checkScope(v.Scope()))
}
