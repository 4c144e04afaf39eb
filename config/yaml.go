package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"go.yaml.in/yaml/v3"

	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/internal/textfile"
)

// A node is a YAML value and its place, as in "upstreams[1].scopes".
type node struct {
	*yaml.Node
	path string
}

func (n node) empty() bool { return n.ShortTag() == "!!null" }

func parse(data []byte) (node, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return node{}, err
	}
	if countMarks(text) > maxMarks {
		return node{}, errors.New("the policy has more than the limit of 250,000 keys, list items and commas")
	}
	in := yaml.NewDecoder(bytes.NewReader(text))
	var root *yaml.Node
	for {
		var doc yaml.Node
		switch err := in.Decode(&doc); {
		case errors.Is(err, io.EOF) && root == nil:
			return node{}, errors.New("the policy is empty; it needs at least community.scopes")
		case errors.Is(err, io.EOF):
			return node{Node: root}, nil
		case err != nil:
			return node{}, fmt.Errorf("%w%s", err, likelyCause(string(text)))
		case node{Node: doc.Content[0]}.empty():
		case root != nil:
			return node{}, fmt.Errorf("line %d: a second YAML document; a policy is one", doc.Line)
		default:
			root = doc.Content[0]
		}
	}
}

const maxMarks = 250_000

// countMarks bounds the values in a YAML text, at three to a mark, before the
// parser spends 200 bytes on each. It counts in comments and strings too.
func countMarks(text []byte) (marks int) {
	for i, c := range text {
		rest := text[i+1:]
		inWord := len(rest) > 0 && '!' <= rest[0] && rest[0] <= '~'
		switch {
		case c == ',', c == '[', c == '{', c == '?':
			marks++
		case c == '-' && !inWord, c == ':' && !bytes.HasPrefix(rest, []byte("//")):
			marks++
		}
	}
	return marks
}

// likelyCause names what pasting leaves in a file and YAML's errors do not.
func likelyCause(text string) string {
	for i, line := range strings.Split(text, "\n") {
		switch {
		case strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
			return fmt.Sprintf("; line %d is indented with a tab, and YAML needs spaces", i+1)
		case strings.Contains(line, "\u00a0"):
			return fmt.Sprintf("; line %d has a no-break space, and YAML needs a plain one", i+1)
		case strings.HasPrefix(line, "```"):
			return fmt.Sprintf("; line %d is a Markdown fence", i+1)
		}
	}
	return ""
}

// A decoder walks the YAML by hand. The library's own decoding stops short of
// what an operator needs: every mistake at once, each with its line.
type decoder struct {
	lines    map[string]int // by path
	mistakes []mistake
	values   int
	inAlias  bool
}

// A reader stores one value, or records why it cannot.
type reader func(node)

type keys map[string]reader

// visit follows an alias, and calls read.
func (d *decoder) visit(read reader, value *yaml.Node, path string, line int) {
	if d.givenUp() {
		return
	}
	if !d.inAlias { // what an alias repeats has the alias's line, or each repeat would cost memory
		d.lines[path] = line
	}
	defer func(was bool) { d.inAlias = was }(d.inAlias)
	d.inAlias = d.inAlias || value.Alias != nil
	read(node{cmp.Or(value.Alias, value), path})
}

const maxValues = 1_000_000

// spend counts n's children, as often as aliases repeat them, and reports
// whether the file is still within its limit.
func (d *decoder) spend(n node) bool {
	d.values += len(n.Content)
	return d.values <= maxValues
}

func (d *decoder) mapping(known keys) reader {
	return func(n node) {
		isItem := strings.HasSuffix(n.path, "]") // which cannot be left empty
		if n.empty() && !isItem || !d.spend(n) {
			return
		}
		names := slices.Sorted(maps.Keys(known))
		if n.Kind != yaml.MappingNode {
			d.fail(n, "want keys with values; the keys are %s", strings.Join(names, ", "))
			return
		}
		seen := map[string]int{}
		for pair := range slices.Chunk(n.Content, 2) {
			key := cmp.Or(pair[0].Alias, pair[0])
			read, line := known[key.Value], pair[0].Line
			switch {
			case key.ShortTag() == "!!merge":
				d.add(line, n.path, errors.New("YAML merge keys (<<) are not supported; write the keys out"))
			case read == nil:
				d.add(line, n.path, fmt.Errorf("unknown key %.50q; the nearest is %q", key.Value, nearest(key.Value, names)))
			case seen[key.Value] > 0:
				d.add(line, n.path, fmt.Errorf("duplicate key %q, first on line %d", key.Value, seen[key.Value]))
			default:
				seen[key.Value] = line
				d.visit(read, pair[1], strings.TrimPrefix(n.path+"."+key.Value, "."), line)
			}
		}
	}
}

func nearest(key string, known []string) string {
	key = strings.ToLower(key[:min(len(key), 50)])
	distance := func(name string) int {
		if strings.Contains(name, key) || strings.Contains(key, name) { // "insecure", "certs_file"
			return 0
		}
		return levenshtein.ComputeDistance(key, name)
	}
	return slices.MinFunc(known, func(a, b string) int { return distance(a) - distance(b) })
}

func list[T any](d *decoder, into *[]T, item func(*decoder, *T) reader) reader {
	return func(n node) {
		switch {
		case n.empty() || !d.spend(n):
		case n.Kind != yaml.SequenceNode:
			d.fail(n, `want a list: write [a, b], or start each item with "- "`)
		default:
			*into = make([]T, len(n.Content))
			for i := 0; i < len(n.Content) && !d.givenUp(); i++ {
				d.visit(item(d, &(*into)[i]), n.Content[i], field.Item(n.path, i), n.Content[i].Line)
			}
		}
	}
}

// atMost limits a list whose items are costly.
func (d *decoder) atMost(items int, read reader) reader {
	return func(n node) {
		if len(n.Content) > items {
			d.fail(n, "has more than the limit of %d items", items)
			return
		}
		read(n)
	}
}
