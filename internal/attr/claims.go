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

// Values returns the items of a claim that is an array, up to one more than
// MaxValues, and any other claim as its only value.
func (c Claims) Values(name string) (values []ClaimValue, array bool) {
	raw, ok := c[name]
	if !ok {
		return nil, false
	}
	in := json.NewDecoder(bytes.NewReader(raw))
	if first, _ := in.Token(); first != json.Delim('[') {
		return []ClaimValue{claimValue(raw)}, false
	}
	for item := (json.RawMessage{}); len(values) <= MaxValues && in.More() && in.Decode(&item) == nil; {
		values = append(values, claimValue(item))
	}
	return values, true
}

func claimValue(raw json.RawMessage) ClaimValue {
	var text *string
	if json.Unmarshal(raw, &text) != nil || text == nil {
		return ClaimValue{string(raw), true}
	}
	return ClaimValue{Text: *text}
}

// Issuer returns the iss claim, or "" if it is missing or no string.
func (c Claims) Issuer() string {
	var issuer string
	_ = json.Unmarshal(c["iss"], &issuer)
	return issuer
}
