// Package wire reads assertions and claims into one form, and judges nothing.
package wire

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
)

// A Message is what an issuer sent, in SAML or OIDC alike.
type Message struct {
	Err          error // if it is set, nothing else is
	Issuer       string
	Session      freshness.Session
	Restriction  Restriction
	OIDC         bool
	Sub          []Value // the claim's value, if it is there
	Subject      *saml.NameID
	Targeted     []saml.NameID // in eduPersonTargetedID
	BadIssueTime string        // the JSON of an iat that is there but unusable
	Misses       []attr.Miss

	values []Value // sorted, without repeats
	counts [attr.Count]int
}

// A Value is one value of an attribute or a claim, trimmed.
type Value struct {
	ID        attr.ID
	Text      string
	NotString bool
}

// add stops collecting at the limit, which CheckLimit then reports.
func (msg *Message) add(v Value) {
	if msg.counts[v.ID]++; msg.counts[v.ID] <= attr.MaxValues {
		msg.values = append(msg.values, v)
	}
}

func (msg *Message) merged() Message {
	slices.SortFunc(msg.values, func(a, b Value) int { return cmp.Or(cmp.Compare(a.ID, b.ID), strings.Compare(a.Text, b.Text)) })
	msg.values = slices.Compact(msg.values)
	return *msg
}

// Of returns the values of one attribute.
func (msg *Message) Of(id attr.ID) []Value {
	byID := func(v Value, id attr.ID) int { return cmp.Compare(v.ID, id) }
	start, _ := slices.BinarySearchFunc(msg.values, id, byID)
	end, _ := slices.BinarySearchFunc(msg.values, id+1, byID)
	return msg.values[start:end]
}

// miss notes a name that is nearly one that we read, up to 50 of them.
func (msg *Message) miss(m attr.Miss) {
	if m.ID != attr.Other && len(msg.Misses) < 50 && !slices.Contains(msg.Misses, m) {
		msg.Misses = append(msg.Misses, m)
	}
}

// CheckLimit covers a range of attributes that will be read.
func (msg *Message) CheckLimit(first, last attr.ID) error {
	for id := first; id <= last; id++ {
		if err := id.CheckCount(msg.counts[id]); err != nil {
			return fmt.Errorf("the login from %.200q: %w", msg.Issuer, err)
		}
	}
	return nil
}

// FromAssertion reads a SAML assertion.
func FromAssertion(a *saml.Assertion) Message {
	if a == nil {
		return Message{Err: errors.New("the assertion is nil")}
	} else if attr.Trim(a.Issuer.Value) == "" {
		return Message{Err: errors.New("the assertion has no Issuer")}
	}
	msg := Message{Issuer: attr.Trim(a.Issuer.Value), Restriction: restrictionOf(a), values: make([]Value, 0, 8)}
	msg.Session.Issued, msg.Subject = a.IssueInstant, cmp.Or(a.Subject, &saml.Subject{}).NameID
	for _, statement := range a.AuthnStatements {
		if statement.SessionNotOnOrAfter == nil {
			continue
		}
		ends := *statement.SessionNotOnOrAfter
		if ends.Unix() < 0 { // long past, and not to be taken for "none"
			ends = time.Unix(0, 0)
		}
		if msg.Session.Ends.IsZero() || ends.Before(msg.Session.Ends) {
			msg.Session.Ends = ends
		}
	}
	for _, statement := range a.AttributeStatements {
		for _, attribute := range statement.Attributes {
			msg.addAttribute(attribute)
		}
	}
	return msg.merged()
}

func (msg *Message) addAttribute(a saml.Attribute) {
	id := attr.Identify(a.Name)
	if len(a.Values) > 0 {
		msg.miss(attr.MissedAttribute(a.Name, a.FriendlyName))
	}
	for _, v := range a.Values {
		if id == attr.TargetedID && v.NameID != nil && !v.Nil {
			msg.counts[id]++
			msg.Targeted = append(msg.Targeted, *v.NameID)
		} else if id != attr.Other {
			msg.add(Value{ID: id, Text: attr.Trim(v.Value), NotString: v.Nil || v.NameID != nil})
		}
	}
}

// FromClaims reads OIDC claims, as attr.ParseClaims or attr.ClaimsOf returns them.
func FromClaims(claims attr.Claims, err error) Message {
	if err != nil {
		return Message{Err: err}
	}
	msg := Message{Issuer: attr.Trim(claims.Issuer()), OIDC: true}
	if msg.Issuer == "" {
		return Message{Err: errors.New(`the claims have no "iss" string; to UserInfo claims, add the "iss" and "iat" of the ID token`)}
	}
	var iat float64
	if json.Unmarshal(claims["iat"], &iat) == nil && iat > 0 && iat < 1e12 {
		seconds, fraction := math.Modf(iat)
		msg.Session.Issued = time.Unix(int64(seconds), int64(fraction*1e9))
	} else {
		msg.BadIssueTime = string(claims["iat"])
	}
	if values, array := claims.Values("sub"); array || len(values) > 0 {
		msg.Sub = []Value{{Text: append(values, attr.ClaimValue{})[0].Text, NotString: array || values[0].NotString}}
	}
	for _, name := range slices.Sorted(maps.Keys(claims)) {
		id := attr.Resemble(name)
		if id == attr.Other || name != id.Names().Claim {
			msg.miss(attr.MissedClaim(name))
			continue
		}
		values, _ := claims.Values(name)
		for _, v := range values {
			msg.add(Value{ID: id, Text: attr.Trim(v.Text), NotString: v.NotString})
		}
	}
	return msg.merged()
}
