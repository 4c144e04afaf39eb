package attr

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
)

// Claims are OIDC claims by their exact names.
type Claims map[string]json.RawMessage

// ParseClaims reads a JSON object.
func ParseClaims(data []byte) (Claims, error) {
	var claims Claims
	err := json.Unmarshal(data, &claims)
	if syntax := (*json.SyntaxError)(nil); errors.As(err, &syntax) {
		line := 1 + bytes.Count(data[:min(syntax.Offset, int64(len(data)))], []byte("\n"))
		return nil, fmt.Errorf("the claims are not valid JSON: line %d: %w", line, err)
	}
	if err != nil || claims == nil {
		return nil, errors.New("the claims are not a JSON object")
	}
	return claims, nil
}

// A ClaimValue is one value of a claim.
type ClaimValue struct {
	Text      string // the string, or else the JSON text
	NotString bool
}

// Values returns the items of a claim that is an array, and any other claim as
// its only value.
func (c Claims) Values(name string) (values []ClaimValue, array bool) {
	raw, ok := c[name]
	if !ok {
		return nil, false
	}
	var items []json.RawMessage
	if array = json.Unmarshal(raw, &items) == nil && items != nil; !array {
		items = []json.RawMessage{raw}
	}
	for _, item := range items {
		var text *string
		if json.Unmarshal(item, &text) == nil && text != nil {
			values = append(values, ClaimValue{Text: *text})
		} else {
			values = append(values, ClaimValue{string(item), true})
		}
	}
	return values, array
}

// Issuer returns the iss claim, or "" if it is missing or no string.
func (c Claims) Issuer() string {
	var issuer string
	_ = json.Unmarshal(c["iss"], &issuer)
	return issuer
}
