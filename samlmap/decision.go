package samlmap

import (
	"log/slog"
	"strings"

	"github.com/affilmap/affilmap/internal/attr"
)

// A Decision is the fate of one value. It holds no user identifier, unless an
// issuer puts one where an affiliation belongs.
type Decision struct {
	// Attribute is the short name, such as "eduPersonScopedAffiliation", of the
	// attribute that the value came in or, in a release, goes out in.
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

// A Reason is a stable code for a [Decision]. That of a withheld freshness
// value is NotReleased, NoLongerTrusted or a [freshness.Reason].
type Reason string

// The reasons for keeping a value.
const (
	Accepted  Reason = "accepted"   // it passed the checks and is in the Login
	Inferred  Reason = "inferred"   // see Home.Infer
	Implied   Reason = "implied"    // member, beside faculty, staff, student or employee
	Released  Reason = "released"   // the service gets it
	HostValue Reason = "host-value" // an assurance value that the host put in the assertion
)

// The reasons for dropping a value.
const (
	Malformed          Reason = "malformed"           // not affiliation@scope, or not a string
	Unscoped           Reason = "unscoped"            // an affiliation without a scope
	UnknownAffiliation Reason = "unknown-affiliation" // outside the vocabulary
	ScopeNotAllowed    Reason = "scope-not-allowed"   // the issuer may not assert its scope
	UntrustedVPEA      Reason = "untrusted-vpea"      // vPEA from an issuer that is no proxy
	NotCommunityScope  Reason = "not-community-scope" // a community value in a scope that is not ours
	NotReleased        Reason = "not-released"        // the service does not get it
	EvidenceOnly       Reason = "evidence-only"       // an upstream freshness value: used, never passed on
	NotEvidence        Reason = "not-evidence"        // any other upstream assurance value
	NearMiss           Reason = "near-miss"           // it came under a name that is not read; Value is that name
	NoLongerTrusted    Reason = "no-longer-trusted"   // the policy or metadata has changed since the login
	ProxyRestricted    Reason = "proxy-restricted"    // the IdP's ProxyRestriction leaves the service out
	SeveralValues      Reason = "several-values"      // an identifier or home organisation with different values
	ForeignQualifier   Reason = "foreign-qualifier"   // a NameID that is another party's
	NotAnIdentifier    Reason = "not-an-identifier"   // a NameID that is not persistent
	NotAccepted        Reason = "not-accepted"        // a kind of identifier that the policy does not take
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

type decisions []Decision

func (l *decisions) keep(id attr.ID, value string, reason Reason, detail string) {
	*l = append(*l, Decision{Attribute: id.Names().Short, Value: clip(value), Kept: true, Reason: reason, Detail: detail})
}

func (l *decisions) drop(id attr.ID, value string, why refusal) {
	*l = append(*l, why.of(id.Names().Short, value))
}

func (r refusal) of(attribute, value string) Decision {
	return Decision{Attribute: attribute, Value: clip(value), Reason: r.reason, Detail: r.detail}
}

// passes reports whether a value passed its check, and drops it if not.
func (l *decisions) passes(id attr.ID, value string, why refusal) bool {
	if why.refused() {
		l.drop(id, value, why)
	}
	return !why.refused()
}

func clip(value string) string {
	const longest = 400 // more than any well-formed value
	if len(value) > longest {
		return strings.ToValidUTF8(value[:longest], "") + "..."
	}
	return value
}
