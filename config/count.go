package config

import (
	"bytes"
	"strings"
)

// countValues says how many values the largest document in a YAML text has at
// least, before the parser spends 200 bytes on each. It knows just enough YAML to
// pass over comments and the inside of strings, and so refuses no valid policy.
func countValues(text []byte) (most int) {
	breaks := strings.NewReplacer("\r", "\n", "\u0085", "\n", "\u2028", "\n", "\u2029", "\n")
	c := counter{text: []byte(breaks.Replace(string(text)) + "\n"), indent: -1, key: -1}
	for c.skipSpace(); c.at < len(c.text); c.skipSpace() {
		c.token()
		most = max(most, c.values)
	}
	return most
}

const maxDepth = 10_000

type counter struct {
	text     []byte // it ends in a line feed
	at, line int    // the position, and where its line starts
	values   int
	flow     int // how many [ and { are open
	entry    entry
	outer    []entry // of those around it
	indent   int     // the column of the innermost list or mapping outside those
	key      int     // the column at which a key may have started on this line, or -1
	wanting  bool    // an indicator has announced a value, which is counted already
	absorbed bool    // it was wanting when the key started
}

// An entry is what stands between two commas in [ ] or { }.
type entry struct{ inMapping, started, question, colon bool }

// endEntry counts the values that an entry has without any text.
func (c *counter) endEntry() {
	e := c.entry
	if (e.inMapping && e.started || e.question) && !e.colon {
		c.values++
	}
	if !e.inMapping && (e.question || e.colon) { // a mapping of one pair
		c.values++
	}
	c.at, c.wanting, c.entry = c.at+1, false, entry{inMapping: e.inMapping}
}

func (c *counter) skipSpace() {
	for ; c.at < len(c.text) && c.blank(c.at); c.at++ {
		if c.text[c.at] == '\n' {
			c.line, c.key = c.at+1, -1
		}
	}
}

func (c *counter) blank(at int) bool {
	return at >= len(c.text) || c.text[at] == ' ' || c.text[at] == '\t' || c.text[at] == '\n'
}

func (c *counter) skipLine() { c.at += bytes.IndexByte(c.text[c.at:], '\n') }

func (c *counter) atDocumentMark() bool {
	rest := c.text[c.at:]
	return c.at == c.line && (bytes.HasPrefix(rest, []byte("---")) || bytes.HasPrefix(rest, []byte("..."))) && c.blank(c.at+3)
}

func (c *counter) token() {
	switch char, column := c.text[c.at], c.at-c.line; {
	case char == '#', char == '%' && column == 0:
		c.skipLine()
	case c.flow > maxDepth: // which the parser refuses
		c.at = len(c.text)
	case c.atDocumentMark():
		c.at, c.values, c.indent, c.wanting = c.at+3, 0, -1, false
	case c.flow > 0 && (char == ']' || char == '}'):
		c.endEntry()
		c.flow--
		c.entry, c.outer = c.outer[c.flow], c.outer[:c.flow]
	case c.flow > 0 && char == ',':
		c.endEntry()
	case char == '-' && c.blank(c.at+1), (char == '?' || char == ':') && (c.flow > 0 || c.blank(c.at+1)):
		c.indicator(char, column)
	default:
		if c.key < 0 && c.flow == 0 {
			c.key, c.absorbed = column, c.wanting
		}
		c.value(char)
	}
}

func (c *counter) indicator(char byte, column int) {
	switch {
	case c.flow > 0:
		c.entry.question, c.entry.colon = c.entry.question || char == '?', c.entry.colon || char == ':'
	case char == ':' && c.key >= 0:
		if c.indent = c.key; c.absorbed { // a key, so what was announced is its mapping, or empty
			c.values++
		}
	default:
		c.indent = column
	}
	if c.at, c.values, c.wanting = c.at+1, c.values+1, true; c.flow == 0 {
		c.key = -1
	}
}

func (c *counter) value(first byte) {
	if !c.wanting {
		c.values++
	}
	c.entry.started = true
	switch c.wanting = false; first {
	case '[', '{':
		c.at, c.flow, c.outer, c.entry = c.at+1, c.flow+1, append(c.outer, c.entry), entry{inMapping: first == '{'}
	case '!':
		for c.wanting = true; !c.blank(c.at); {
			c.at++
		}
	case '&', '*':
		for c.at, c.wanting = c.at+1, first == '&'; !c.blank(c.at) && !strings.ContainsRune(",]}:?", rune(c.text[c.at])); {
			c.at++
		}
	case '"', '\'': // a doubled ' reads as two strings, of which the second is not counted
		for c.at++; c.at < len(c.text) && c.text[c.at] != first; c.at++ {
			if first == '"' && c.text[c.at] == '\\' {
				c.at++
			}
		}
		c.at++
		c.wanting = c.at < len(c.text) && c.text[c.at] == '\''
	case '|', '>':
		for c.skipLine(); c.continues(); {
			c.skipLine()
		}
	default:
		c.plain()
	}
}

// continues goes to the next line that has text, and reports whether it belongs to the open value.
func (c *counter) continues() bool {
	c.skipSpace()
	return c.at < len(c.text) && !c.atDocumentMark() && (c.flow > 0 || c.at-c.line > c.indent)
}

func (c *counter) plain() {
	for c.at++; c.at < len(c.text); c.at++ {
		if c.text[c.at] == '\n' && !c.continues() {
			return
		}
		char := c.text[c.at]
		if char == '#' && c.blank(c.at-1) || char == ':' && c.blank(c.at+1) || c.flow > 0 && strings.ContainsRune(",[]{}?", rune(char)) {
			return
		}
	}
}
