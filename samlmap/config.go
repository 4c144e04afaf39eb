package samlmap

import (
	"context"
	"time"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/metadata"
)

// A Config describes a proxy. Only Community.Scopes is required.
type Config struct {
	// Metadata says which scopes each IdP may assert. If it is nil, only
	// Upstreams with their own Scopes are known.
	Metadata  metadata.Source
	Community Community
	Home      Home
	Upstreams []Upstream
	Identity  IdentityPolicy
	// Release is what a service gets unless Services says otherwise.
	// Default: ReleaseAll.
	Release  Rule
	Services []ServicePolicy

	// Now is the clock. Default: time.Now.
	Now func() time.Time
	// OnDecisions is called once for each accepted login, each identity and each
	// release, on the caller's goroutine and with the caller's context.
	OnDecisions func(context.Context, Report)
}

// Community describes the proxy's own community.
type Community struct {
	// Scopes are its security domains. A bare affiliation takes the first.
	Scopes []string
	// Freshness is how soon a departure shows in the Membership that the host
	// passes in.
	Freshness freshness.Window
	// RAF is the operator's claim to conform to the REFEDS Assurance Framework.
	RAF bool
}

// Home says how home affiliations are treated.
type Home struct {
	// ExtraAffiliations widen the eduPerson vocabulary, for vPEA only.
	ExtraAffiliations []affiliation.Kind
	// ImplyMember adds member beside faculty, staff, student and employee.
	ImplyMember bool
	// Infer applies to an IdP that sends no scoped ePSA. Default: InferNone.
	Infer Inference
}

// An Inference says what stands in for a missing ePSA. An inferred value never
// has a window.
type Inference string

// The inferences. The scope is the IdP's only one, else a single
// schacHomeOrganization, else that of a single eduPersonPrincipalName, and it
// must pass the scope check.
const (
	InferNone        Inference = "none"
	InferAffiliation Inference = "affiliation" // join the unscoped affiliations to that scope
	InferUnknown     Inference = "unknown"     // and give unknown@scope if there are none at all
)

// An Upstream describes one Issuer, or all IdPs of one RegistrationAuthority.
// An issuer's entry wins, whole, over its federation's.
type Upstream struct {
	Issuer                string
	RegistrationAuthority string // takes only Freshness

	// Scopes, unless nil, are literals that replace those in metadata, which
	// then need not know the issuer.
	Scopes []string
	// Freshness is a window that is known "by other means" (G025 §4).
	Freshness freshness.Window
	// Proxy trusts the issuer's vPEA in any scope. Not with Freshness.
	Proxy bool
}

// An IdentityPolicy says which identifiers count. The zero IdentityPolicy takes
// subject-id, pairwise-id and unique-id.
type IdentityPolicy struct {
	// EntityID is our own, as an SP. Without it there is no persistent-id.
	EntityID string
	// Accept lists the kinds to take, best first. Nil means subject-id,
	// pairwise-id, unique-id and persistent-id. An OIDC sub is always taken.
	Accept []identifier.Kind
}

// A Rule says which attributes a service gets.
type Rule string

// The rules. Freshness values follow the attributes that they describe.
const (
	ReleaseAll       Rule = "all"
	ReleaseCommunity Rule = "community" // ePSA
	ReleaseHome      Rule = "home"      // vPEA
	ReleaseRequested Rule = "requested" // each attribute only if it is in Service.Requested
	ReleaseNone      Rule = "none"
)

// A ServicePolicy holds the exceptions for one service, by its ID, or for all
// that Match. An entry with the ID wins, else the first that matches.
type ServicePolicy struct {
	ID string // its entityID or OIDC client_id
	// Match takes Category, Certification and RegistrationAuthority. Not with ID.
	Match   metadata.Matcher
	Release Rule // default: Config.Release
	// LegacyVPEAName writes vPEA under its voPerson 1.1 OID too.
	LegacyVPEAName bool
}
