package judge

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/samlmap/internal/decision"
	"github.com/affilmap/affilmap/samlmap/internal/policy"
	"github.com/affilmap/affilmap/samlmap/internal/wire"
)

// A Login is what has passed the checks in one upstream login.
type Login struct {
	Issuer          string
	Session         freshness.Session
	Home, Community Values
	Basis           Basis
	Restriction     wire.Restriction
	Log             decision.Log
}

// A Basis is how a login came by its values, which is what it takes to judge them
// again. It is part of the stored login, where it may be missing.
type Basis struct {
	Role     policy.Role      `json:"role,omitempty"`
	Asserted freshness.Window `json:"asserted,omitempty"` // by an IdP's own RAF value
	Inferred policy.Inference `json:"inferred,omitempty"` // the least setting that gives the home values
	Hints    Hints            `json:"hints,omitzero"`
}

// Hints are the scopes that a login's other attributes suggest, unchecked.
type Hints struct {
	Organization affiliation.Scope `json:"org,omitempty"`
	Principal    affiliation.Scope `json:"eppn,omitempty"`
}

// Again returns those of a stored login's values of ePSA or vPEA that still count.
// None gets a stronger window than it had.
func (l Login) Again(id attr.ID, t *policy.Trust, log *decision.Log) Values {
	stored, origin := l.Home, IdPHome
	switch unrecorded := l.Basis.Role == ""; {
	case id == attr.EPSA:
		stored, origin = l.Community, ProxyCommunity
	case l.Basis.Role == policy.Proxy, len(l.Community) > 0, unrecorded && t.Role != policy.IdP:
		origin = ProxyHome
	case unrecorded:
		origin = Unrecorded
	}
	kept := make(Values, 0, len(stored))
	for _, e := range stored {
		f := Fact{Value: e.Value, Origin: origin, Window: e.Window, Basis: l.Basis}
		if origin == IdPHome {
			f.Window = l.Basis.Asserted
		}
		switch window, why := Affiliation(f, t); why.Reason {
		case "":
			kept = append(kept, freshness.Evidence{Value: e.Value, Window: min(e.Window, window), Upstream: true})
		case decision.NotCommunityScope, decision.NoLongerTrusted:
			log.Drop(id, e.Value.String(), why)
		case decision.UntrustedVPEA:
			log.Drop(id, e.Value.String(), decision.NoLongerTrusted.Because("the issuer no longer has proxy: true"))
		default:
			log.Drop(id, e.Value.String(), decision.NoLongerTrusted.Because("it would be dropped now: "+why.Detail))
		}
	}
	return kept
}

// Undated reports whether an issue time is missing or lies in the future.
func Undated(issued, now time.Time) bool {
	return issued.Unix() <= 0 || issued.After(now) && freshness.Session{Issued: issued}.Limit(now) == freshness.None
}

// dated keeps only times that JSON can hold. An issue time in the future is
// dropped now, or it would come true later.
func dated(s freshness.Session, now time.Time) freshness.Session {
	if Undated(s.Issued, now) {
		s.Issued = time.Time{}
	}
	if s.Ends.UTC().Year() > 9999 {
		s.Ends = time.Time{}
	}
	return freshness.Session{Issued: s.Issued.UTC(), Ends: s.Ends.UTC()}
}

// Values are affiliations with their windows.
type Values []freshness.Evidence

// Sort orders by value, and puts a value's strongest origin first.
func (v Values) Sort() {
	slices.SortStableFunc(v, func(a, b freshness.Evidence) int {
		return cmp.Or(a.Value.Compare(b.Value), cmp.Compare(b.Window, a.Window))
	})
}

// Merged sorts v, and keeps each value once.
func (v Values) Merged() Values {
	v.Sort()
	return slices.CompactFunc(v, func(a, b freshness.Evidence) bool { return a.Value == b.Value })
}

// List returns the values alone.
func (v Values) List() (list []affiliation.Value) {
	for _, e := range v {
		list = append(list, e.Value)
	}
	return list
}

// Window returns the weakest window within limit, or None without values.
func (v Values) Window(limit freshness.Window) freshness.Window {
	if len(v) == 0 {
		return freshness.None
	}
	return min(limit, slices.MinFunc(v, func(a, b freshness.Evidence) int { return cmp.Compare(a.Window, b.Window) }).Window)
}

// An acceptance turns one message into a Login.
type acceptance struct {
	Login
	msg   *wire.Message
	trust *policy.Trust
}

// Accept judges the affiliations in a new login.
func Accept(msg *wire.Message, t *policy.Trust, now time.Time) (Login, error) {
	scoped := slices.ContainsFunc(msg.Of(attr.EPSA), func(v wire.Value) bool { return strings.Contains(v.Text, "@") })
	infer, last := t.Role == policy.IdP && t.Infer != policy.InferNone && !scoped, attr.Assurance
	if infer {
		last = attr.EPPN
	}
	a := acceptance{msg: msg, trust: t, Login: Login{Issuer: msg.Issuer, Session: dated(msg.Session, now), Restriction: msg.Restriction}}
	if a.Log = make(decision.Log, 0, 8); msg.BadIssueTime != "" {
		a.Log.Add("iat", msg.BadIssueTime, false, decision.Malformed.Because("not a number of seconds since 1970, so nothing from this login has a window"))
	}
	if err := read(msg, attr.EPSA, last, &a.Log); err != nil {
		return Login{}, err
	}
	if !infer && len(msg.Of(attr.EPSA))+len(msg.Of(attr.VPEA)) == 0 {
		a.explainUnscoped()
	}
	windows := a.assurance()
	switch a.Basis = (Basis{Role: policy.IdP, Asserted: windows.RAF}); {
	case infer:
		a.infer()
	case t.Role == policy.IdP:
		a.takeAll(attr.EPSA, IdPHome, windows, "a home affiliation in a scope of the IdP")
	default:
		a.Basis = Basis{Role: policy.Proxy}
		a.takeAll(attr.EPSA, ProxyCommunity, windows, "a community affiliation in a scope of the proxy")
	}
	a.takeAll(attr.VPEA, ProxyHome, windows, "a home affiliation that the proxy vouches for")
	a.Home, a.Community = a.Home.Merged(), a.Community.Merged()
	return a.Login, nil
}

// read checks the size of a range of attributes, and notes the near misses of their names.
func read(msg *wire.Message, first, last attr.ID, log *decision.Log) error {
	for _, m := range msg.Misses {
		if first <= m.ID && m.ID <= last {
			log.Drop(m.ID, m.Name, decision.NearMiss.Because(m.Detail))
		}
	}
	return msg.CheckLimit(first, last)
}

func (a *acceptance) takeAll(id attr.ID, origin Origin, windows freshness.Windows, detail string) {
	for _, sent := range a.msg.Of(id) {
		f := Parse(sent.Text, origin)
		f.Window = [...]freshness.Window{IdPHome: windows.RAF, ProxyHome: windows.Home, ProxyCommunity: windows.OfCommunity(f.Value.Kind())}[origin]
		a.take(sent, f, decision.Accepted.Because(detail))
	}
}

func (a *acceptance) take(sent wire.Value, f Fact, kept decision.Why) {
	if sent.NotString {
		f.Flaw = notString()
	}
	window, why := Affiliation(f, a.trust)
	if a.Log.Drop(sent.ID, sent.Text, why) {
		return
	}
	into := &a.Home
	if f.Origin == ProxyCommunity {
		into = &a.Community
	}
	*into = append(*into, freshness.Evidence{Value: f.Value, Window: window, Upstream: true})
	a.Log.Keep(sent.ID, f.Value.String(), kept)
}

// explainUnscoped says why a login that has only unscoped affiliations gives none.
func (a *acceptance) explainUnscoped() {
	detail := "the issuer sent only unscoped affiliations; they count with home.infer, or else ask it to release eduPersonScopedAffiliation"
	if a.trust.Role != policy.IdP {
		detail = "the proxy sent only unscoped affiliations, which never count; ask it to release scoped ones"
	}
	for _, id := range []attr.ID{attr.EPA, attr.EPPA} {
		if len(a.msg.Of(id)) > 0 {
			a.Log.Drop(attr.EPSA, id.Names().Short, decision.NearMiss.Because(detail))
		}
	}
}

// assurance returns what the issuer's values prove. None is passed on: behind a
// proxy, ePA-* speaks of the community.
func (a *acceptance) assurance() (all freshness.Windows) {
	for _, sent := range a.msg.Of(attr.Assurance) {
		why := decision.EvidenceOnly.Because("counts towards the windows, and is not passed on")
		switch said := freshness.Read(sent.Text); {
		case sent.NotString:
			why = notString()
		case said == freshness.Windows{}:
			why = decision.NotEvidence.Because("not a freshness value of AARC or RAF")
		case said.RAF == freshness.None && a.trust.Role == policy.IdP:
			why = decision.NotEvidence.Because("AARC values count only from an upstream with proxy: true")
		default:
			all = freshness.Windows{Community: max(all.Community, said.Community), Home: max(all.Home, said.Home), RAF: max(all.RAF, said.RAF)}
		}
		a.Log.Drop(sent.ID, sent.Text, why)
	}
	return all
}

// infer joins an IdP's unscoped affiliations to one reliable scope. Its hints are
// read as [Identify] reads them.
func (a *acceptance) infer() {
	organization, organizationFlaw := parseOrganization(a.msg.Of(attr.HomeOrganization))
	principal, principalFlaw := parseScoped(identifier.EPPN, a.msg.Of(attr.EPPN))
	for id, flaw := range [...]decision.Why{attr.HomeOrganization: organizationFlaw, attr.EPPN: principalFlaw} {
		if flaw == notString() { // without the value, which may identify the user
			a.Log.Drop(attr.ID(id), "", flaw)
		}
	}
	a.Basis.Inferred, a.Basis.Hints = policy.InferAffiliation, Hints{Organization: organization, Principal: principal.Scope()}
	scope, origin := reliableScope(a.Basis.Hints, a.trust)
	unscoped := slices.Concat(a.msg.Of(attr.EPSA), a.msg.Of(attr.EPA), a.msg.Of(attr.EPPA))
	if len(unscoped) == 0 && a.trust.Infer == policy.InferUnknown {
		a.Basis.Inferred, unscoped = policy.InferUnknown, []wire.Value{{ID: attr.VPEA, Text: string(unknownKind)}}
	}
	for _, sent := range unscoped {
		f := Fact{Origin: IdPHome, Basis: a.Basis}
		if kind, err := affiliation.ParseKind(sent.Text); err != nil {
			f.Flaw = malformed(err)
		} else if f.Value, err = affiliation.New(kind, scope); err != nil {
			f.Flaw = decision.Unscoped.Because("no reliable scope to infer from: the IdP has no single literal scope, " +
				"and neither a single schacHomeOrganization nor a single eduPersonPrincipalName passes the scope check")
		}
		a.take(sent, f, decision.Inferred.Because("the scope is "+origin))
	}
}
