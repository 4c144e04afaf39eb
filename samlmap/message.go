package samlmap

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

// A message is what an issuer sent, in SAML or OIDC alike.
type message struct {
	issuer  string
	session freshness.Session
	values  []sent // sorted, without repeats
	counts  [attr.Count]int
	misses  []attr.Miss
	err     error

	oidc         bool
	sub          []attr.ClaimValue // the claim's value, if it is there
	subject      *saml.NameID
	targeted     []saml.NameID // in eduPersonTargetedID
	restriction  restriction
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

// miss notes a value's name if it is nearly one that we read.
func (msg *message) miss(m attr.Miss) {
	const most = 50
	if m.ID != attr.Other && len(msg.misses) < most && !slices.Contains(msg.misses, m) {
		msg.misses = append(msg.misses, m)
	}
}

func (l *decisions) nearMisses(msg *message, first, last attr.ID) {
	for _, m := range msg.misses {
		if first <= m.ID && m.ID <= last {
			l.drop(m.ID, m.Name, refusal{NearMiss, m.Detail})
		}
	}
}

// checkLimit covers a range of attributes that will be read.
func (msg *message) checkLimit(first, last attr.ID) error {
	for id := first; id <= last; id++ {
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
	if a.Subject != nil {
		msg.subject = a.Subject.NameID
	}
	msg.session.Issued, msg.restriction = a.IssueInstant, restrictionOf(a)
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
			msg.addAttribute(attribute)
		}
	}
	msg.merge()
	return msg
}

func (msg *message) addAttribute(a saml.Attribute) {
	id := attr.Identify(a.Name)
	if len(a.Values) > 0 {
		msg.miss(attr.MissedAttribute(a.Name, a.FriendlyName))
	}
	if id == attr.Other {
		return
	}
	for _, v := range a.Values {
		if id == attr.TargetedID && v.NameID != nil && !v.Nil {
			msg.counts[id]++
			msg.targeted = append(msg.targeted, *v.NameID)
		} else {
			msg.add(sent{id: id, text: attr.Trim(v.Value), notString: v.Nil || v.NameID != nil})
		}
	}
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
	keys := slices.Sorted(maps.Keys(given))
	if err := attr.CheckKeys(keys); err != nil {
		return message{err: err}
	}
	claims := attr.Claims{}
	for _, name := range keys {
		claims[name] = nil // of a claim that we do not read, only the name matters
	}
	for _, name := range attr.ClaimsRead() {
		if value, ok := given[name]; ok {
			claims[name], _ = json.Marshal(value) // what JSON cannot hold is dropped as no string
		}
	}
	return fromClaims(claims)
}

func fromClaims(claims attr.Claims) message {
	msg := message{issuer: attr.Trim(claims.Issuer()), oidc: true}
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
	if values, array := claims.Values("sub"); array {
		msg.sub = []attr.ClaimValue{{NotString: true}}
	} else {
		msg.sub = values
	}
	for _, name := range slices.Sorted(maps.Keys(claims)) {
		id := attr.Resemble(name)
		if id == attr.Other || name != id.Names().Claim {
			msg.miss(attr.MissedClaim(name))
			continue
		}
		values, _ := claims.Values(name)
		for _, v := range values {
			msg.add(sent{id: id, text: attr.Trim(v.Text), notString: v.NotString})
		}
	}
	msg.merge()
	return msg
}
