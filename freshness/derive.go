package freshness

import (
	"slices"
	"time"

	"github.com/affilmap/affilmap/affiliation"
)

// Evidence is one origin of a released value and the window that it supports.
// A value with several origins is listed once for each; the strongest counts.
type Evidence struct {
	Value    affiliation.Value
	Window   Window
	Upstream bool // it came with the Session, and ages with it
}

// A Context is all that freshness depends on.
type Context struct {
	Community []Evidence // for each value released in ePSA
	Home      []Evidence // for each value released in vPEA
	Session   Session
	Now       time.Time

	// RAF is the operator's claim to conform to the REFEDS Assurance Framework.
	RAF bool
	// Unscoped are the eduPersonAffiliation and eduPersonPrimaryAffiliation
	// values that go out too. RAF values would speak for them as well.
	Unscoped []affiliation.Kind
}

// A Reason says why an assurance value is withheld.
type Reason string

// The reasons for withholding an assurance value.
const (
	AttributeAbsent Reason = "attribute-absent" // the attribute that it describes is not released
	NoEvidence      Reason = "no-evidence"      // a released value has a weaker window
	Aged            Reason = "aged"             // the login is older than the window
	SessionEnded    Reason = "session-ended"    // SessionNotOnOrAfter has passed
	Undated         Reason = "undated"          // the login has no usable issue time
	RAFOff          Reason = "raf-off"          // Context.RAF is false
	RAFNotCovered   Reason = "raf-not-covered"  // ePSA holds no faculty, student or member
	RAFConflict     Reason = "raf-conflict"     // see Context.Unscoped
)

// A Claim is one eduPersonAssurance value, asserted or withheld.
type Claim struct {
	URI      string
	Asserted bool
	Reason   Reason // empty if Asserted
	Detail   string // for people; the wording may change
}

// Derive returns a Claim for each AARC and RAF value, sorted by URI. Wherever
// it asserts 1d, it asserts 1m too.
func Derive(c Context) []Claim {
	day := c.judge("ePSA", c.Community, Day)
	month := c.judge("ePSA", c.Community, Month)
	rafDay, rafMonth := day, month
	if refusal, refused := c.refuseRAF(); refused {
		rafDay, rafMonth = refusal, refusal
	}
	return []Claim{
		day.named(CommunityDay),
		month.named(CommunityMonth),
		c.judge("vPEA", c.Home, Day).named(HomeDay),
		c.judge("vPEA", c.Home, Month).named(HomeMonth),
		rafMonth.named(RAF),
		rafDay.named(RAFDay),
		rafMonth.named(RAFMonth),
	}
}

func (c Claim) named(uri string) Claim {
	c.URI = uri
	return c
}

// judge asserts a window for an attribute only if every value in it has it.
func (c *Context) judge(attribute string, values []Evidence, want Window) Claim {
	if len(values) == 0 {
		return Claim{Reason: AttributeAbsent, Detail: "no " + attribute + " is released"}
	}
	limit, reason, detail := c.Session.limit(c.Now)
	holds := func(e Evidence) bool { return e.Window >= want && (!e.Upstream || limit >= want) }
	for _, v := range values {
		if holds(v) {
			continue
		}
		held, once := false, false
		for _, origin := range values {
			if origin.Value == v.Value {
				held = held || holds(origin)
				once = once || origin.Window >= want
			}
		}
		switch {
		case held:
		case once:
			return Claim{Reason: reason, Detail: detail}
		default:
			return Claim{Reason: NoEvidence, Detail: "nothing vouches for " + v.Value.String() + " within " + want.String()}
		}
	}
	return Claim{Asserted: true, Detail: "every value that it describes has this window"}
}

func (c *Context) refuseRAF() (Claim, bool) {
	if !c.RAF {
		return Claim{Reason: RAFOff, Detail: "the proxy does not claim to conform to RAF"}, true
	}
	if len(c.Community) == 0 {
		return Claim{}, false
	}
	if !slices.ContainsFunc(c.Community, func(e Evidence) bool { return coveredByRAF(e.Value.Kind()) }) {
		return Claim{Reason: RAFNotCovered, Detail: "RAF covers only faculty, student and member, and ePSA holds none"}, true
	}
	for _, kind := range c.Unscoped {
		if coveredByRAF(kind) && !slices.ContainsFunc(c.Community, func(e Evidence) bool { return e.Value.Kind() == kind }) {
			return Claim{Reason: RAFConflict, Detail: "RAF would also vouch for " + string(kind) +
				" in eduPersonAffiliation or eduPersonPrimaryAffiliation, which the community did not give"}, true
		}
	}
	return Claim{}, false
}
