package discovery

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
	byHabit // the user chose it last time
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
	joined := strings.Join(texts, " ")
	all, other := fold(joined), ""
	lacks := func(word string) bool {
		if strings.Contains(all, word) {
			return false
		} else if other == "" && (strings.Contains(word, "e") || strings.Contains(word, "aa")) && !isASCII(joined) {
			other = fold(digraphs.Replace(strings.ToLower(joined)))
		}
		return !strings.Contains(other, word)
	}
	if slices.ContainsFunc(q.words, lacks) {
		return noMatch
	}
	return byWords
}

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}

var (
	// plainLetters spells the letters that Unicode does not split into a letter and an accent.
	plainLetters = map[rune]string{
		'ø': "o", 'ß': "ss", 'æ': "ae", 'œ': "oe", 'đ': "d", 'ð': "d", 'ł': "l", 'þ': "th", 'ı': "i", 'ħ': "h", 'ŧ': "t", 'ŋ': "n", 'ə': "e", 'ς': "σ", '’': "'",
	}
	// digraphs is the other way in which people type these letters, as in "muenchen".
	digraphs = strings.NewReplacer("ä", "ae", "ö", "oe", "ü", "ue", "ø", "oe", "å", "aa")
)

// fold drops case and accents, so that "zurich" finds Zürich and "tromso" Tromsø.
func fold(text string) string {
	if isASCII(text) {
		return strings.ToLower(text)
	}
	folded := make([]byte, 0, len(text))
	add := func(r rune) {
		if r = unicode.ToLower(r); r < utf8.RuneSelf {
			folded = utf8.AppendRune(folded, r)
		} else if plain, ok := plainLetters[r]; ok {
			folded = append(folded, plain...)
		} else if !unicode.Is(unicode.Mn, r) {
			folded = utf8.AppendRune(folded, r)
		}
	}
	for i, r := range text {
		var parts []byte
		if r >= utf8.RuneSelf {
			parts = norm.NFKD.PropertiesString(text[i:]).Decomposition()
		}
		if parts == nil {
			add(r)
		}
		for _, part := range string(parts) {
			add(part)
		}
	}
	return string(folded)
}
