package sso

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/metadata"
)

// A rank says how well an IdP fits what the user typed. Greater is better.
type rank int

const (
	noMatch rank = iota
	byWords
	byParentScope // the user typed a subdomain of its scope
	byScope
	byID
)

// A query is what the user typed: words of a name, a domain, or an e-mail address.
type query struct {
	words   []string
	domains []affiliation.Scope // the one typed, then its parents
}

func parseQuery(text string) query {
	text = fold(text[:min(len(text), 256)])
	if _, domain, ok := strings.Cut(text, "@"); ok {
		text = domain
	}
	q := query{words: strings.Fields(text)}
	for len(q.words) == 1 && strings.Contains(text, ".") && len(q.domains) < 4 {
		q.domains = append(q.domains, affiliation.Scope(text))
		_, text, _ = strings.Cut(text, ".")
	}
	return q
}

func (q query) match(idp metadata.Entity) rank {
	if len(q.words) == 0 {
		return byWords
	}
	switch i := slices.IndexFunc(q.domains, idp.Scopes.Allows); {
	case i == 0:
		return byScope
	case i > 0:
		return byParentScope
	}
	texts := idp.Names()
	if len(texts) == 0 {
		texts = append(texts, idp.ID)
	}
	for scope := range idp.Scopes.All() {
		texts = append(texts, scope.Value)
	}
	all := fold(strings.Join(texts, " "))
	if slices.ContainsFunc(q.words, func(word string) bool { return !strings.Contains(all, word) }) {
		return noMatch
	}
	return byWords
}

// fold drops case and accents, so that "zurich" finds Zürich.
func fold(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf }) {
		text = strings.Map(func(r rune) rune {
			if unicode.Is(unicode.Mn, r) {
				return -1
			}
			return r
		}, norm.NFKD.String(text))
	}
	return strings.ToLower(text)
}
