package metadata

import (
	"errors"
	"regexp"
	"regexp/syntax"
	"strings"

	"github.com/affilmap/affilmap/metadata/internal/bounded"
)

const maxRegexp, maxSteps, maxUnicodeClasses = 1024, 4096, 16

// A regexpCache holds compiled scopes. They are compiled when a login needs
// them, so that a federation's regexps cost memory only within its budget.
type regexpCache = bounded.Cache[string, *regexp.Regexp]

func newRegexpCache() *regexpCache { return bounded.New[string, *regexp.Regexp](4 * maxEntityRegexps) }

// matches reports whether all of text matches a checked regexp.
func matches(cache *regexpCache, s checked, text string) bool {
	re := cache.Get(s.Value, s.cost, func() *regexp.Regexp {
		// The empty group keeps package regexp from adding a one-pass program,
		// which copies a character class for each of its repetitions.
		re, err := regexp.Compile("(?i)()" + s.Value)
		if err == nil {
			re.Longest()
		}
		return re
	})
	// It needs no anchors round the expression, which "a)|(.*" would break out
	// of: where all of a text matches, that is its leftmost, longest match.
	return re != nil && re.FindString(text) == text
}

func parseRegexp(expr string) (*syntax.Regexp, error) {
	// The parser folds the case of a class one character at a time.
	wide := strings.Contains(expr, `\x{`) || strings.ContainsFunc(expr, func(r rune) bool { return r > 0x7FF })
	switch {
	case expr == "":
		return nil, errors.New("the scope is empty")
	case len(expr) > maxRegexp:
		return nil, errors.New("longer than the limit of 1 KiB")
	case wide || strings.Count(expr, `\p`)+strings.Count(expr, `\P`) > maxUnicodeClasses:
		return nil, errors.New(`scopes are ASCII, and it has \x{...}, a character past U+07FF, or more than the limit of 16 Unicode classes`)
	}
	tree, err := syntax.Parse(expr, syntax.Perl|syntax.FoldCase)
	if err == nil && steps(tree) > maxSteps {
		return nil, errors.New("its repetitions multiply out to more than the limit of 4,096 steps")
	}
	return tree, err
}

// steps is about the length of re's program, known before it is made.
func steps(re *syntax.Regexp) int {
	n := 1
	for _, sub := range re.Sub {
		n += steps(sub)
	}
	if re.Op == syntax.OpLiteral {
		return len(re.Rune)
	}
	return n * max(1, re.Min, re.Max)
}

// compiledSize returns the bytes that a regexp takes once it is compiled.
func compiledSize(expr string) (int, error) {
	const overhead, instruction, char = 1024, 40, 4
	tree, err := parseRegexp(expr)
	if err != nil {
		return 0, err
	}
	program, err := syntax.Compile(tree.Simplify())
	if err != nil {
		return 0, err
	}
	size := overhead + 2*len(expr) + instruction*cap(program.Inst)
	classes := map[*rune]bool{} // repetitions share theirs
	for _, inst := range program.Inst {
		if len(inst.Rune) > 1 && !classes[&inst.Rune[0]] {
			classes[&inst.Rune[0]], size = true, size+char*cap(inst.Rune)
		}
	}
	return size, nil
}
