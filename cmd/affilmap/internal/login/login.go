// Package login reads a login in whatever form an operator copied it. It
// verifies nothing.
package login

import (
	"bytes"
	"compress/flate"
	"crypto/rsa"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/url"
	"regexp"
	"strings"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/internal/textfile"
)

// A Login holds either an Assertion or Claims.
type Login struct {
	Assertion *saml.Assertion
	Claims    []byte // a JSON object
	Issuer    string
	Hints     []string // near misses
	Closed    []string // the kinds of encrypted part that were not read, for want of a key
}

// Read takes off a login's wrappings. The key may be nil.
func Read(r io.Reader, key *rsa.PrivateKey) (Login, error) {
	data, err := textfile.ReadAll(r)
	if err != nil {
		if isMetadata(string(data)) { // a federation is past the limit
			return Login{}, errMetadata
		} else if export.Match(data) {
			return Login{}, errExport
		}
		return Login{}, err
	}
	return decoder{key: key}.bytes(data)
}

var errExport = errors.New("this is a HAR or SAML-tracer export of many requests, not a login; copy the SAMLResponse out of the POST to the ACS")

type decoder struct {
	key   *rsa.PrivateKey
	depth int
}

var (
	// As a request body or URL has it, or as a browser's tools show it.
	formField = regexp.MustCompile(`(?:^|[\s&?#'"])(SAMLResponse|SAMLRequest|SAMLart|id_token)(?:=|:)\s*`)
	fieldEnd  = regexp.MustCompile(`[&'"]|\s(?:RelayState|SigAlg|Signature)\b`)
	markup    = regexp.MustCompile(`^[\s\x00\x{feff}\x{fffd}]{0,64}[<{]`) // in any encoding
	export    = regexp.MustCompile(`^\x{feff}?\s*\{\s*"(log|requests)"\s*:`)
	compact   = regexp.MustCompile(`^(?i:(?:Authorization:)?Bearer)?(ey[\w-]+=*(?:\.[\w-]*=*){2,4})$`)
)

func (d decoder) bytes(data []byte) (Login, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return Login{}, err
	}
	return d.text(string(text))
}

func (d decoder) text(given string) (Login, error) {
	if d.depth++; d.depth > 8 {
		return Login{}, errors.New("not a login: it is wrapped more than 8 times")
	}
	text := strings.TrimSpace(given)
	switch {
	case text == "":
		return Login{}, errors.New("the login is empty")
	case text[0] == '<':
		return d.xml(given)
	case text[0] == '{' || text[0] == '[':
		return d.claims([]byte(text))
	case len(text) > 1 && (text[0] == '"' || text[0] == '\'') && text[len(text)-1] == text[0]:
		return d.text(text[1 : len(text)-1])
	case strings.HasPrefix(text, "```"): // from a ticket or a chat
		_, fenced, _ := strings.Cut(text, "\n")
		return d.text(strings.TrimSuffix(fenced, "```"))
	case strings.HasPrefix(text, "-----BEGIN"):
		return Login{}, errors.New("this is a PEM certificate or key, not a login")
	}
	if m := formField.FindStringSubmatchIndex(text); m != nil {
		if text[m[2]:m[3]] == "SAMLart" {
			return Login{}, errors.New("this is a SAML artifact, which only refers to a login; copy the Response that it resolves to")
		}
		return d.text(fieldEnd.Split(strings.TrimLeft(text[m[1]:], `"'`), 2)[0])
	}
	joined := strings.Join(strings.Fields(text), "")
	if m := compact.FindStringSubmatch(joined); m != nil {
		return d.jwt(strings.Split(m[1], "."))
	}
	if strings.Contains(text, "%") {
		return d.percent(joined)
	}
	login, err := d.base64(joined)
	// A form decoder that ran once too often has turned each + into a space.
	if mended := strings.ReplaceAll(text, " ", "+"); err != nil && mended != text {
		if login, err := d.base64(strings.Join(strings.Fields(mended), "")); err == nil {
			return login, nil
		}
	}
	return login, err
}

func (d decoder) percent(text string) (Login, error) {
	plain, err := url.PathUnescape(text) // in base64, a + is a +
	if err != nil {
		return Login{}, fmt.Errorf("not a login: it holds %% but is not percent-encoded: %w", err)
	}
	if strings.ContainsAny(plain, "<{") {
		plain, _ = url.QueryUnescape(text)
	}
	return d.bytes([]byte(plain))
}

func decodeBase64(text string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(strings.NewReplacer("-", "+", "_", "/").Replace(strings.TrimRight(text, "=")))
}

func (d decoder) base64(text string) (Login, error) {
	data, err := decodeBase64(text)
	if err != nil {
		return Login{}, fmt.Errorf("not a login: want XML, JSON, a JWT, a form body or whole base64, not %.40q", text)
	}
	// The redirect binding deflates its XML. Some JSON inflates too, by chance.
	if inflated, err := textfile.ReadAll(flate.NewReader(bytes.NewReader(data))); err == nil && bytes.Contains(inflated, []byte("xmlns")) {
		data = inflated
	}
	login, err := d.bytes(data)
	if err != nil && !markup.Match(data) {
		return Login{}, fmt.Errorf("not a login: %.40q reads as base64, but holds neither XML nor JSON", text)
	}
	return login, err
}

func (d decoder) jwt(parts []string) (Login, error) {
	if len(parts) != 3 {
		return Login{}, errors.New("this is an encrypted JWT (JWE); give the claims or the signed JWT inside it")
	}
	payload, err := decodeBase64(parts[1])
	if err != nil {
		return Login{}, errors.New("the JWT's payload is not base64url; is it whole?")
	}
	return d.claims(payload)
}

func (d decoder) claims(data []byte) (Login, error) {
	claims, err := attr.ParseClaims(data)
	if err != nil {
		return Login{}, err
	}
	if claims.Issuer() == "" && (claims["log"] != nil || claims["requests"] != nil) {
		return Login{}, errExport
	}
	if token, _ := claims.Values("id_token"); len(token) == 1 && claims.Issuer() == "" { // a token response
		return d.text(token[0].Text)
	}
	return Login{Claims: data, Issuer: attr.Trim(claims.Issuer()), Hints: claimHints(claims)}, nil
}
