package config

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"
)

func nodesIn(n *yaml.Node) int {
	nodes := 1
	for _, child := range n.Content {
		nodes += nodesIn(child)
	}
	return nodes
}

// Too many would refuse a valid policy; far too few would let the parser run away.
func TestTheCountIsNearTheParsersAndNeverAboveIt(t *testing.T) {
	pieces := []string{
		"a", "b c", "https://x/y", "a#b", "- ", "- ", "k: ", "k: ", "k:", "? ", ": ", ":", "\n", "\n", "\n  ", "\n    ", "\r\n", "\r", "\u0085", " ", ", ", ",",
		"[", "]", "{", "}", "[a, b]", "{k: v, w}", `"x, - \" y"`, "'it''s, [a]'", `"`, "'", " # - - [a, b]\n", "|\n", ">-\n  ", "&x ", "*x", "!!str ", "-", "---\n",
	}
	random, parsed := rand.New(rand.NewPCG(25, 21)), 0 //nolint:gosec // seeded
	for range 150_000 {
		var text strings.Builder
		for range 1 + random.IntN(12) {
			text.WriteString(pieces[random.IntN(len(pieces))])
		}
		counted, nodes := countValues([]byte(text.String())), 0
		in := yaml.NewDecoder(strings.NewReader(text.String()))
		var doc yaml.Node
		err := in.Decode(&doc)
		for ; err == nil; err = in.Decode(&doc) {
			nodes = max(nodes, nodesIn(doc.Content[0]))
		}
		if err.Error() == "EOF" {
			parsed++
			require.True(t, counted <= nodes && nodes <= 2*counted+1, "%d counted, %d parsed in %q", counted, nodes, &text)
		}
	}
	assert.Greater(t, parsed, 10_000)
}
