package main

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func scopesOf(in io.Reader, args ...string) error {
	cmd := newScopes()
	cmd.SetArgs(args)
	cmd.SetIn(in)
	cmd.SetOut(io.Discard)
	cmd.SetErr(io.Discard)
	return cmd.Execute()
}

func TestAPipeIsReadOnlyToTheLimit(t *testing.T) {
	in := strings.NewReader(strings.Repeat(" ", 1e6))
	require.ErrorContains(t, scopesOf(in, "--insecure-unsigned", "--max-size", "1000", "-"), "limit of 1000 bytes")
	assert.Equal(t, 1001, 1e6-in.Len())
}

func TestTodaysFeedIsNotTooFarAheadOfAnEarlierDay(t *testing.T) {
	for days, want := range map[int]string{14: "<nil>", 40: "max_validity"} {
		feed := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(w, `<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" validUntil=%q/>`, time.Now().AddDate(0, 0, days).Format(time.RFC3339))
		}))
		defer feed.Close()
		policy := filepath.Join(t.TempDir(), "policy.yaml")
		require.NoError(t, os.WriteFile(policy, fmt.Appendf(nil, "{community: {scopes: [a.example]}, metadata: [{url: %q, insecure_unsigned: true}]}", feed.URL), 0o600))
		assert.Contains(t, fmt.Sprint(scopesOf(nil, "--config", policy, "--at", time.Now().AddDate(0, -6, 0).Format(time.RFC3339))), want)
	}
}
