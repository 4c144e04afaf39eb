package metadata

import (
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata/internal/scan"
)

// scopes reports what the warnings do not: scopes that work, but are suspect.
func (f *findings) scopes(r *record) {
	idp := r.declaresIdP()
	if idp && r.scopes.Len() == 0 {
		f.warn("no-scope", "the IdP has no usable scope, so all its scoped values are dropped",
			"add a shibmd:Scope to the Extensions of its IDPSSODescriptor")
	}
	for i := range r.Scopes {
		declared := &r.Scopes[i]
		s, _ := scopeOf(declared).normalize()
		switch counts := r.scopes.has(s); {
		case declared.Misplaced != "" && counts: // attribute authorities repeat their IdP's scopes
		case declared.Misplaced != "":
			f.misplaced(declared.Text, declared.Misplaced)
		case !idp:
			f.misplaced(declared.Text, "an entity without an IDPSSODescriptor")
		case !counts || declared.Markup: // among the warnings
		case s.Regexp:
			f.spelling(declared)
			f.regexp(s.Value)
		default:
			f.spelling(declared)
			f.literal(s.Value)
		}
	}
}

func (f *findings) misplaced(text, place string) {
	f.warn("misplaced-scope", fmt.Sprintf("scope %.100q does not count in %s", attr.Trim(text), place),
		"if an IdP asserts it, put a shibmd:Scope in the Extensions of its IDPSSODescriptor")
}

func (f *findings) spelling(s *scan.Scope) {
	if s.Text != attr.Trim(s.Text) {
		f.warn("padded-scope", fmt.Sprintf("scope %.100q is padded, and a Shibboleth SP does not trim it", s.Text), "remove the white space")
	}
	if !scopeOf(s).Regexp && s.Text != strings.ToLower(s.Text) {
		f.warn("upper-case-scope", fmt.Sprintf("scope %.100q has capitals, and a Shibboleth SP compares by case", s.Text), "write it in lower case")
	}
	if !slices.Contains([]string{"", "true", "false", "1", "0"}, attr.Trim(s.Regexp)) {
		f.warn("bad-regexp-flag", fmt.Sprintf("regexp=%.20q is no XML boolean, so scope %.100q is a literal", s.Regexp, s.Text), `write "true" or "false"`)
	}
}

var domainName = regexp.MustCompile(`^([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)+[a-z]([a-z0-9-]{0,61}[a-z0-9])$`)

func (f *findings) literal(scope string) {
	if !f.publicSuffix(scope, fmt.Sprintf("scope %q is", scope)) && !domainName.MatchString(scope) {
		f.warn("not-a-domain", fmt.Sprintf("scope %q is no domain name", scope), "use a domain that the organisation owns")
	}
}

// publicSuffix reports a domain under which anyone can register a name.
func (f *findings) publicSuffix(domain, subject string) bool {
	suffix, icann := publicsuffix.PublicSuffix(domain)
	// The list also returns an unknown top-level name, or an IP address, whole.
	if suffix != domain || !icann && !domainName.MatchString(domain) {
		return false
	}
	report := f.error
	if !icann { // its owner listed it, and may well run the IdP
		report = f.warn
	}
	report("public-suffix", subject+" a public suffix, shared by many organisations", "use a domain that the organisation owns")
	return true
}

func (f *findings) regexp(expr string) {
	tree, err := parseRegexp(expr)
	if err != nil {
		return
	}
	for _, end := range endings(tree) {
		if !end.anchored {
			f.warn("regexp-unanchored", fmt.Sprintf("regexp %#.100q lacks $, so a Shibboleth SP admits any longer name", expr), "end it with $")
		}
		domain := end.text
		if !end.whole { // the first label may be part of a longer one
			_, domain, _ = strings.Cut(domain, ".")
		}
		if !f.publicSuffix(domain, fmt.Sprintf("regexp %#.100q admits names in %q,", expr, domain)) && !strings.Contains(domain, ".") {
			f.error("regexp-no-domain", fmt.Sprintf("regexp %#.100q does not end in a literal domain, so it admits other people's scopes", expr),
				`end it like \.example\.org$, with the dots escaped`)
		}
	}
}

// An ending is the literal text with which some matches of a regexp end.
type ending struct {
	text     string
	whole    bool // nothing can come before the text
	anchored bool
}

// endings covers every match of re. Past a few alternatives it gives up
// detail, which can only add a finding.
func endings(re *syntax.Regexp) []ending {
	const limit = 64
	var ends []ending
	switch re.Op {
	case syntax.OpLiteral:
		return []ending{{text: strings.ToLower(string(re.Rune)), whole: true}}
	case syntax.OpEndText, syntax.OpEndLine:
		return []ending{{whole: true, anchored: true}}
	case syntax.OpBeginText, syntax.OpBeginLine, syntax.OpEmptyMatch:
		return []ending{{whole: true}}
	case syntax.OpCapture:
		return endings(re.Sub[0])
	case syntax.OpCharClass: // the parser turns (a|b) into [AaBb]
		for i := 0; i < len(re.Rune); i += 2 {
			for r := re.Rune[i]; r <= re.Rune[i+1] && len(ends) <= 8; r++ {
				ends = append(ends, ending{text: strings.ToLower(string(r)), whole: true})
			}
		}
		if len(ends) > 8 {
			return []ending{{}}
		}
	case syntax.OpAlternate:
		for _, sub := range re.Sub {
			ends = append(ends, endings(sub)...)
		}
	case syntax.OpQuest, syntax.OpStar, syntax.OpPlus, syntax.OpRepeat:
		for _, end := range endings(re.Sub[0]) {
			end.whole = end.whole && re.Op == syntax.OpQuest
			ends = append(ends, end)
		}
		if re.Op != syntax.OpPlus && re.Min == 0 {
			ends = append(ends, ending{whole: true})
		}
	case syntax.OpConcat:
		ends = []ending{{whole: true}}
		for _, sub := range slices.Backward(re.Sub) {
			before := endings(sub)
			if len(ends)*len(before) > limit {
				before = []ending{{}}
			}
			ends = prepend(before, ends)
		}
	default:
		return []ending{{}}
	}
	return ends
}

func prepend(before, ends []ending) []ending {
	var joined []ending
	for _, end := range ends {
		if !end.whole {
			joined = append(joined, end)
			continue
		}
		for _, b := range before {
			joined = append(joined, ending{b.text + end.text, b.whole, end.anchored || b.anchored && end.text == ""})
		}
	}
	return joined
}
