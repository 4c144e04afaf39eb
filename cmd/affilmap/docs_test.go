package main

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestManual(t *testing.T) {
	t.Chdir("../..")
	page, err := os.ReadFile("docs/command.md")
	require.NoError(t, err)
	examples := regexp.MustCompile("(?s)```console\n\\$ affilmap ([^\n]*)\n(.*?)```").FindAllStringSubmatch(string(page), -1)
	require.Len(t, examples, len(newRoot().Commands()))
	for _, example := range examples {
		var out strings.Builder
		run(t.Context(), strings.Fields(example[1]), nil, &out, &out)
		assert.Equal(t, example[2], out.String(), example[1])
	}
	for _, cmd := range newRoot().Commands() {
		cmd.Flags().VisitAll(func(f *pflag.Flag) { assert.Contains(t, string(page), "`--"+f.Name) })
	}
}
