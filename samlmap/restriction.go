package samlmap

import (
	"errors"
	"slices"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
)

// A restriction is a ProxyRestriction (saml-core §2.5.1.6), which crewjam parses
// and does not enforce. The zero restriction allows everything.
type restriction struct {
	Count     *int     `json:"count,omitempty"` // of further assertions; nil if there is no limit
	Audiences []string `json:"audiences,omitempty"`
}

func restrictionOf(a *saml.Assertion) (r restriction) {
	if a.Conditions == nil || a.Conditions.ProxyRestriction == nil {
		return r
	}
	given := a.Conditions.ProxyRestriction
	if given.Count != nil {
		count := max(*given.Count, 0)
		r.Count = &count
	}
	for _, audience := range given.Audiences {
		r.Audiences = append(r.Audiences, attr.Trim(audience.Value))
	}
	return r
}

func (r restriction) exhausted() bool { return r.Count != nil && *r.Count <= 0 }

// check is for a proxy. A service issues nothing, so no restriction binds it.
func (r restriction) check() error {
	switch {
	case r.exhausted():
		return errors.New(`its ProxyRestriction has Count="0", which forbids a proxy to use it`)
	case len(r.Audiences) > attr.MaxValues:
		return errors.New("its ProxyRestriction has more than the limit of 1,024 audiences")
	}
	return nil
}

func (r restriction) permits(serviceID string) bool {
	serviceID = attr.Trim(serviceID)
	listed := serviceID != "" && slices.Contains(r.Audiences, serviceID)
	return !r.exhausted() && (len(r.Audiences) == 0 || listed)
}

// passOn writes the restriction with one step used up. Where the host has set
// one too, both hold.
func (r restriction) passOn(a *saml.Assertion) {
	if r.Count == nil && len(r.Audiences) == 0 {
		return
	}
	host := restrictionOf(a)
	next := saml.ProxyRestriction{Count: host.Count}
	if r.Count != nil && (host.Count == nil || *r.Count <= *host.Count) {
		left := max(*r.Count-1, 0)
		next.Count = &left
	}
	audiences := r.Audiences
	if len(audiences) == 0 {
		audiences = host.Audiences
	}
	for _, audience := range audiences {
		if len(host.Audiences) == 0 || slices.Contains(host.Audiences, audience) {
			next.Audiences = append(next.Audiences, saml.Audience{Value: audience})
		}
	}
	if len(audiences) > 0 && len(next.Audiences) == 0 { // an empty list would allow everyone
		next.Count = new(int)
	}
	var conditions saml.Conditions // a copy: the host may share its own
	if a.Conditions != nil {
		conditions = *a.Conditions
	}
	conditions.ProxyRestriction = &next
	a.Conditions = &conditions
}
