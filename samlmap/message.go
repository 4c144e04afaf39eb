package samlmap

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
)

// A message is what an issuer sent, in SAML or OIDC alike.
type message struct {
	issuer  string
	session freshness.Session
	values  []sent // sorted, without repeats
	counts  [attr.Count]int
	err     error

	badIssueTime string // the JSON of an iat that is there but unusable
}

type sent struct {
	id        attr.ID
	text      string
	notString bool
}

// add stops collecting at the limit, which checkLimit then reports.
func (msg *message) add(v sent) {
	if msg.counts[v.id]++; msg.counts[v.id] <= attr.MaxValues {
		msg.values = append(msg.values, v)
	}
}

func (msg *message) merge() {
	slices.SortFunc(msg.values, func(a, b sent) int { return cmp.Or(cmp.Compare(a.id, b.id), strings.Compare(a.text, b.text)) })
	msg.values = slices.Compact(msg.values)
}

// of returns the values of one attribute.
func (msg *message) of(id attr.ID) []sent {
	find := func(id attr.ID) int {
		i, _ := slices.BinarySearchFunc(msg.values, id, func(v sent, id attr.ID) int { return cmp.Compare(v.id, id) })
		return i
	}
	return msg.values[find(id):find(id+1)]
}

// checkLimit covers the attributes up to the last one that will be read.
func (msg *message) checkLimit(last attr.ID) error {
	for id := attr.EPSA; id <= last; id++ {
		if err := id.CheckCount(msg.counts[id]); err != nil {
			return fmt.Errorf("the login from %.200q: %w", msg.issuer, err)
		}
	}
	return nil
}

func fromAssertion(a *saml.Assertion) message {
	if a == nil {
		return message{err: errors.New("the assertion is nil")}
	}
	msg := message{issuer: attr.Trim(a.Issuer.Value), values: make([]sent, 0, 8)}
	if msg.issuer == "" {
		return message{err: errors.New("the assertion has no Issuer")}
	}
	msg.session.Issued = a.IssueInstant
	for _, statement := range a.AuthnStatements {
		if statement.SessionNotOnOrAfter == nil {
			continue
		}
		ends := *statement.SessionNotOnOrAfter
		if ends.Unix() < 0 { // long past, and not to be taken for "none"
			ends = time.Unix(0, 0)
		}
		if msg.session.Ends.IsZero() || ends.Before(msg.session.Ends) {
			msg.session.Ends = ends
		}
	}
	for _, statement := range a.AttributeStatements {
		for _, attribute := range statement.Attributes {
			if id := attr.Identify(attribute.Name); id != attr.Other {
				for _, v := range attribute.Values {
					msg.add(sent{id, attr.Trim(v.Value), v.Nil || v.NameID != nil})
				}
			}
		}
	}
	msg.merge()
	return msg
}

func fromJSON(data []byte) message {
	claims, err := attr.ParseClaims(data)
	if err != nil {
		return message{err: err}
	}
	return fromClaims(claims)
}

// fromMap goes through JSON, so that any Go type that stands for a string, an
// array or a number is read as one.
func fromMap(given map[string]any) message {
	names := []string{"iss", "iat"}
	for id := attr.EPSA; id < attr.Count; id++ {
		names = append(names, id.Names().Claim)
	}
	claims := attr.Claims{}
	for _, name := range names {
		if value, ok := given[name]; ok {
			claims[name], _ = json.Marshal(value) // what JSON cannot hold is dropped as no string
		}
	}
	return fromClaims(claims)
}

func fromClaims(claims attr.Claims) message {
	msg := message{issuer: attr.Trim(claims.Issuer())}
	if msg.issuer == "" {
		return message{err: errors.New(`the claims have no "iss" string; to UserInfo claims, add the "iss" and "iat" of the ID token`)}
	}
	var iat float64
	if json.Unmarshal(claims["iat"], &iat) == nil && iat > 0 && iat < 1e12 {
		seconds, fraction := math.Modf(iat)
		msg.session.Issued = time.Unix(int64(seconds), int64(fraction*1e9))
	} else {
		msg.badIssueTime = string(claims["iat"])
	}
	for id := attr.EPSA; id < attr.Count; id++ {
		values, _ := claims.Values(id.Names().Claim)
		for _, v := range values {
			msg.add(sent{id, attr.Trim(v.Text), v.NotString})
		}
	}
	msg.merge()
	return msg
}
