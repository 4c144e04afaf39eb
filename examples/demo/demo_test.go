package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDemo(t *testing.T) {
	d, err := start()
	require.NoError(t, err)
	defer d.federation.Close()

	var out strings.Builder
	require.NoError(t, d.printLogin(t.Context(), &out, foreignScope()))
	assert.Regexp(t, `(?s)sent:.*faculty@other.test.*withheld:\s+faculty@other.test +scope-not-allowed.*received:.*voPersonExternalAffiliation +member@example.org.*vPEA-1m`, out.String())

	require.NoError(t, d.serveService())
	want := map[string]string{
		"fresh":         "[member@example.org student@example.org] 1d [member@community.example] 1d true",
		"stale":         "[member@example.org] none [member@community.example] 1d false",
		"foreign-scope": "[member@example.org staff@example.org] 1m [member@community.example] 1d true",
		"no-epsa":       "[] none [member@community.example] 1d false",
		"no-member":     "[affiliate@example.org] 1d [] none false",
		"markup":        "[member@example.org] 1m [member@community.example staff@community.example] 1d true",
	}
	for _, a := range accounts() {
		b := d.federation.NewBrowser()
		b.Path = "/result"
		got, err := b.Login(t.Context(), d.home, a.User)
		require.NoError(t, err)
		assert.Equal(t, want[a.Name], fmt.Sprint(got.Home.Values(), got.Home.Window(), got.Community.Values(), got.Community.Window(), strings.Contains(got.Page, "<b>Yes")), a.Name)
		assert.Empty(t, got.Findings, a.Name)
	}
}
