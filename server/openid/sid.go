package openid

import (
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"strings"
)

// The claim sid lasts through a step-up, as the browser's name does. Two people in one
// browser never share it, and no two clients can match theirs. In base64url, it is
//
//	tag     SHA-256(browser, sub, client), cut to 16 bytes
//	.
//	hidden  browser XOR HKDF(cookie key, tag)
//
// The hidden name finds the browser's grants at a logout that lacks its cookies.
func (p *Provider) makeSessionID(browser, subject, client string) string {
	tag := makeSessionTag(browser, subject, client)
	hidden := maskBrowser(p.cfg.Options.CookieKeys[0], tag, []byte(browser))
	return tag + "." + base64.RawURLEncoding.EncodeToString(hidden)
}

func makeSessionTag(browser, subject, client string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "sid %q %q %q", browser, subject, client))
	return base64.RawURLEncoding.EncodeToString(sum[:16])
}

// isSessionOf reports whether sid was made of these three, under whichever key.
func isSessionOf(sid, browser, subject, client string) bool {
	tag, _, _ := strings.Cut(sid, ".")
	return tag == makeSessionTag(browser, subject, client)
}

// findBrowser returns the browser that a sid hides, or "".
func (p *Provider) findBrowser(sid, subject, client string) string {
	tag, text, _ := strings.Cut(sid, ".")
	hidden, _ := base64.RawURLEncoding.DecodeString(text) // what is damaged fits no tag
	for _, key := range p.cfg.Options.CookieKeys {
		browser := string(maskBrowser(key, tag, hidden))
		if isSessionOf(sid, browser, subject, client) {
			return browser
		}
	}
	return ""
}

// maskBrowser hides a name, or shows one that is hidden.
func maskBrowser(key []byte, tag string, name []byte) []byte {
	mask, err := hkdf.Key(sha256.New, key, nil, "affilmap sid "+tag, len(name))
	if err != nil { // no browser's name is that long
		return nil
	}
	subtle.XORBytes(mask, mask, name)
	return mask
}
