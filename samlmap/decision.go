package samlmap

import (
	"log/slog"
	"slices"

	"github.com/affilmap/affilmap/samlmap/internal/decision"
)

// A Decision is the fate of one value. It holds no user identifier, unless an
// issuer puts one where an affiliation belongs.
type Decision struct {
	// Attribute is the short name, such as "eduPersonScopedAffiliation", of the
	// attribute that the value came in or, in a release, goes out in. For one of
	// Membership.Logins as a whole it is "linked-login", and Value is the issuer.
	Attribute string `json:"attribute"`
	// Value is cut short if it is very long. A dropped one is outside text:
	// escape it where you show it.
	Value  string `json:"value"`
	Kept   bool   `json:"kept"`
	Reason Reason `json:"reason"`
	Detail string `json:"detail"` // for people; the wording may change
}

// LogValue implements [slog.LogValuer].
func (d Decision) LogValue() slog.Value {
	return slog.GroupValue(slog.String("attribute", d.Attribute), slog.String("value", d.Value),
		slog.Bool("kept", d.Kept), slog.String("reason", string(d.Reason)), slog.String("detail", d.Detail))
}

// A Reason is a stable code for a [Decision]: the constant's name in lower case, with
// hyphens. A withheld freshness value, or an undated link, may have a freshness.Reason.
type Reason string

// The reasons for keeping a value.
const (
	Accepted  = Reason(decision.Accepted)  // it passed the checks and is in the Login
	Inferred  = Reason(decision.Inferred)  // see Home.Infer
	Implied   = Reason(decision.Implied)   // member, beside faculty, staff, student or employee
	Released  = Reason(decision.Released)  // the service gets it
	HostValue = Reason(decision.HostValue) // an assurance value that the host put in the assertion
)

// The reasons for dropping a value.
const (
	Malformed          = Reason(decision.Malformed)          // not affiliation@scope, or not a string
	Unscoped           = Reason(decision.Unscoped)           // an affiliation without a scope
	UnknownAffiliation = Reason(decision.UnknownAffiliation) // outside the vocabulary
	ScopeNotAllowed    = Reason(decision.ScopeNotAllowed)    // the issuer may not assert its scope
	UntrustedVPEA      = Reason(decision.UntrustedVPEA)      // vPEA from an issuer that is no proxy
	NotCommunityScope  = Reason(decision.NotCommunityScope)  // a community value in a scope that is not ours
	NotReleased        = Reason(decision.NotReleased)        // the service does not get it
	EvidenceOnly       = Reason(decision.EvidenceOnly)       // an upstream freshness value: used, never passed on
	NotEvidence        = Reason(decision.NotEvidence)        // any other upstream assurance value
	NearMiss           = Reason(decision.NearMiss)           // it came under a name that is not read; Value is that name
	NoLongerTrusted    = Reason(decision.NoLongerTrusted)    // the policy or metadata has changed since the login
	ProxyRestricted    = Reason(decision.ProxyRestricted)    // the IdP's ProxyRestriction leaves the service out
	SeveralValues      = Reason(decision.SeveralValues)      // an identifier or home organisation with different values
	ForeignQualifier   = Reason(decision.ForeignQualifier)   // a NameID that is another party's
	NotAnIdentifier    = Reason(decision.NotAnIdentifier)    // a NameID that is not persistent
	NotAccepted        = Reason(decision.NotAccepted)        // a kind of identifier that the policy does not take
	LinkExpired        = Reason(decision.LinkExpired)        // a linked login that is older than Home.LinkedMaxAge
	Superseded         = Reason(decision.Superseded)         // a linked login whose issuer has given a later one
)

// A Stage is the step that made some decisions.
type Stage string

// The stages.
const (
	StageAccept   Stage = "accept"
	StageIdentify Stage = "identify"
	StageRelease  Stage = "release"
)

// A Report is what Config.OnDecisions receives. It is the hook's to keep.
type Report struct {
	Stage     Stage
	Issuer    string // of the login
	Service   string // empty before StageRelease
	Decisions []Decision
}

func exported(log decision.Log) []Decision {
	decisions := slices.Grow([]Decision(nil), len(log))
	for _, d := range log {
		decisions = append(decisions, Decision{Attribute: d.Attribute, Value: d.Value, Kept: d.Kept, Reason: Reason(d.Reason), Detail: d.Detail})
	}
	return decisions
}
