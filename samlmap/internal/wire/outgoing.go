package wire

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/internal/attr"
)

// Outgoing is what the host had put into an assertion.
type Outgoing struct {
	Statements []saml.AttributeStatement // without our attributes; the schema allows no empty one
	Assurance  []string                  // other than freshness values
	Replaced   []Value
	Unscoped   []affiliation.Kind
}

// SortOut builds new slices: the old ones may belong to a session.
func SortOut(statements []saml.AttributeStatement) (host Outgoing) {
	for _, statement := range statements {
		var kept []saml.Attribute
		for _, attribute := range statement.Attributes {
			// samlsp files an attribute under its FriendlyName, if it has one.
			id, friendly := attr.Resemble(attribute.Name), attr.Resemble(attribute.FriendlyName)
			if friendly.Ours() {
				attribute.FriendlyName = ""
			}
			if !id.Ours() {
				if kept = append(kept, attribute); isUnscoped(friendly) {
					id = friendly
				}
			}
			for _, v := range attribute.Values {
				switch text := attr.Trim(v.Value); {
				case v.Nil:
				case id == attr.EPSA, id == attr.VPEA, id == attr.Assurance && attr.IsATP(text):
					host.Replaced = append(host.Replaced, Value{ID: id, Text: text})
				case id == attr.Assurance && text != "":
					host.Assurance = append(host.Assurance, text)
				case isUnscoped(id): // folded widely, as a lax service would
					host.Unscoped = append(host.Unscoped, affiliation.Kind(strings.ToLower(text)))
				}
			}
		}
		if len(kept) > 0 {
			host.Statements = append(host.Statements, saml.AttributeStatement{Attributes: kept})
		}
	}
	return host
}

func isUnscoped(id attr.ID) bool { return id == attr.EPA || id == attr.EPPA }

// A Restriction is a ProxyRestriction (saml-core §2.5.1.6), which crewjam parses
// and does not enforce. The zero Restriction allows everything.
type Restriction struct {
	Count     *int     `json:"count,omitempty"` // of further assertions; nil if there is no limit
	Audiences []string `json:"audiences,omitempty"`
}

func restrictionOf(a *saml.Assertion) (r Restriction) {
	if a.Conditions == nil || a.Conditions.ProxyRestriction == nil {
		return r
	}
	if given := a.Conditions.ProxyRestriction.Count; given != nil {
		count := max(*given, 0)
		r.Count = &count
	}
	for _, audience := range a.Conditions.ProxyRestriction.Audiences {
		r.Audiences = append(r.Audiences, attr.Trim(audience.Value))
	}
	return r
}

func (r Restriction) exhausted() bool { return r.Count != nil && *r.Count <= 0 }

// Check is for a proxy. A service issues nothing, so no restriction binds it.
func (r Restriction) Check() error {
	switch {
	case r.exhausted():
		return errors.New(`its ProxyRestriction has Count="0", which forbids a proxy to use it`)
	case len(r.Audiences) > attr.MaxValues:
		return errors.New("its ProxyRestriction has more than the limit of 1,024 audiences")
	}
	return nil
}

// Permits reports whether a service may get an assertion that rests on the login.
func (r Restriction) Permits(serviceID string) bool {
	serviceID = attr.Trim(serviceID)
	return !r.exhausted() && (len(r.Audiences) == 0 || serviceID != "" && slices.Contains(r.Audiences, serviceID))
}

// And returns the restriction under which both hold.
func (r Restriction) And(other Restriction) Restriction {
	if r.Count == nil || other.Count != nil && *other.Count < *r.Count {
		r.Count = other.Count
	}
	switch {
	case len(r.Audiences) == 0:
		r.Audiences = other.Audiences
	case len(other.Audiences) > 0:
		r.Audiences = slices.DeleteFunc(slices.Clone(r.Audiences), func(a string) bool { return !slices.Contains(other.Audiences, a) })
		if len(r.Audiences) == 0 { // an empty list would allow everyone
			r.Count = new(int)
		}
	}
	return r
}

// PassOn writes the restriction with one step used up, together with the host's.
func (r Restriction) PassOn(a *saml.Assertion) {
	host := restrictionOf(a)
	if r.Count == nil && len(r.Audiences) == 0 || host.exhausted() && len(host.Audiences) == 0 {
		return // there is nothing to add, or nothing that could narrow the host's
	} else if r.Count != nil {
		left := max(*r.Count-1, 0)
		r.Count = &left
	}
	r = r.And(host)
	conditions := *cmp.Or(a.Conditions, &saml.Conditions{}) // a copy: the host may share its own
	a.Conditions, conditions.ProxyRestriction = &conditions, &saml.ProxyRestriction{Count: r.Count}
	for _, audience := range r.Audiences {
		conditions.ProxyRestriction.Audiences = append(conditions.ProxyRestriction.Audiences, saml.Audience{Value: audience})
	}
}
