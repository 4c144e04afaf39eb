// Package ascii folds case without touching anything but A to Z.
package ascii

import "strings"

// Normalize trims XML white space and applies [Lower], as values are before they are compared.
func Normalize(s string) string { return Lower(strings.Trim(s, " \t\r\n")) }

// Lower is strings.ToLower for ASCII only: that one turns the Kelvin sign into "k".
func Lower(s string) string {
	var folded []byte
	for i := range len(s) {
		if c := s[i]; 'A' <= c && c <= 'Z' {
			if folded == nil {
				folded = []byte(s)
			}
			folded[i] = c + ('a' - 'A')
		}
	}
	if folded == nil {
		return s
	}
	return string(folded)
}
