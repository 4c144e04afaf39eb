package inbound

import (
	"bytes"
	"encoding/base64"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// MaxSize limits a message. crewjam builds a tree of all of it before it checks
// a signature.
const MaxSize = 1 << 20

func withoutSpace(text string) string {
	if !strings.ContainsAny(text, " \t\r\n") {
		return text
	}
	return strings.Join(strings.Fields(text), "")
}

// Decode reads a form field in base64. Where a sender has wrapped its lines, a
// browser may have turned the line ends into spaces.
func Decode(field string) ([]byte, error) {
	return base64.StdEncoding.DecodeString(withoutSpace(field))
}

var declaration = regexp.MustCompile(`(?i)^<\?xml\s[^>]*encoding\s*=\s*["'](us-ascii|ascii|iso-8859-\d+|latin-?1|windows-125\d|utf8)["'][^>]*>`)

// Relabel drops an XML declaration that names another encoding than UTF-8, if
// the text is plain ASCII and so reads the same in both.
func Relabel(text []byte) []byte {
	if !bytes.HasPrefix(text, []byte("<?xml")) {
		return text
	}
	label := declaration.Find(text)
	if label == nil || slices.ContainsFunc(text, func(c byte) bool { return c >= utf8.RuneSelf }) {
		return text
	}
	return text[len(label):]
}
