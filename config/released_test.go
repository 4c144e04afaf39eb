package config_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/config"
	"github.com/affilmap/affilmap/samlmap"
)

func repeated(count int, format string) string {
	var text strings.Builder
	for n := range count {
		fmt.Fprintf(&text, format, n)
	}
	return text.String()
}

// loaded returns a policy that is ready, and what it has logged.
func loaded(t *testing.T, path string, opts config.Options) (*config.Policy, string) {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	require.NoError(t, err)
	defer log.Close()
	opts.Logger = slog.New(slog.NewTextHandler(log, nil))
	policy, err := config.Load(path, opts)
	require.NoError(t, err)
	t.Cleanup(policy.Close)
	require.NoError(t, policy.Ready(t.Context()))
	text, err := os.ReadFile(log.Name())
	require.NoError(t, err)
	return policy, string(text)
}

func written(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "policy.yaml")
	require.NoError(t, os.WriteFile(path, []byte("community: {scopes: [community.example]}\n"+text), 0o600))
	return path
}

func withholdsFrom(t *testing.T, policy *config.Policy, service string) bool {
	t.Helper()
	return len(policy.Mapper.Release(t.Context(), samlmap.Login{}, samlmap.Membership{Community: []string{"member"}}, samlmap.Service{ID: service}).Claims()) == 0
}

// These stand for golden files that are too large to keep. Never make one smaller.
func TestLargePoliciesThatAReleaseOpened(t *testing.T) {
	const last = "- {id: last, release: none}\n"
	for name, text := range map[string]string{
		"50,000 services": "services:\n" + repeated(50_000, "- {id: \"https://sp%d.example/sp\", release: home, legacy_vpea_name: false}\n") + last,
		"comments":        "services:\n" + repeated(10_000, "- id: sp%d # "+strings.Repeat("- ", 110)+"\n") + last,
		"strings":         "services:\n" + repeated(10, "- id: \"%d"+strings.Repeat("[a,", 100_000)+"\"\n- id: |\n    a%[1]d"+strings.Repeat(" -", 100_000)+"\n") + last,
		"10,001 sources":  "metadata:\n" + repeated(10_001, "- {mdq: \"https://mdq%d.example\", insecure_unsigned: true}\n") + "services:\n" + last,
		"999,999 values":  "home: {extra_affiliations: [" + strings.Repeat("a,", 999_984) + "]}\nservices:\n" + last,
	} {
		t.Run(name, func(t *testing.T) {
			policy, _ := loaded(t, written(t, text), offline())
			assert.True(t, withholdsFrom(t, policy, "last"))
			assert.False(t, withholdsFrom(t, policy, "other"))
		})
	}
}

// Its certificate has PEM headers, and one of its IDs is two names.
func TestGoldenPolicyWithSlips(t *testing.T) {
	policy, log := loaded(t, "../testdata/golden/policy-v1-slips.yaml", offline())
	assert.Contains(t, log, `line 7: services[0].id: \"https://a.example/sp, https://b.example/sp\" is two names in one`)
	assert.Equal(t, 1, policy.Status()[0].Entities)
	assert.False(t, withholdsFrom(t, policy, "https://a.example/sp"))
}

func TestALoadAsksAnMDQServiceNothing(t *testing.T) {
	var queries atomic.Int64
	mdq := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { queries.Add(1); http.NotFound(w, r) }))
	defer mdq.Close()
	text := fmt.Sprintf("metadata: [{mdq: %q, insecure_unsigned: true}]\n", mdq.URL) +
		"upstreams:\n" + repeated(100, "- issuer: https://idp%d.example\n") + "services:\n" + repeated(100, "- id: https://sp%d.example\n")
	policy, _ := loaded(t, written(t, text), config.Options{})
	require.NoError(t, policy.Mapper.CheckEntries(t.Context()))
	assert.Zero(t, queries.Load())
}

func BenchmarkOneLongMatcherByAlias(b *testing.B) {
	path := filepath.Join(b.TempDir(), "policy.yaml")
	require.NoError(b, os.WriteFile(path, []byte("community: {scopes: [a.example]}\nmetadata: [{mdq: \"https://mdq.example\", insecure_unsigned: true, "+
		"exclude: [&m {entity_id: urn:"+strings.Repeat("a", 4<<20)+"}"+strings.Repeat(", *m", 100_000)+"]}]"), 0o600))
	for b.Loop() {
		policy, err := config.Load(path, offline())
		require.NoError(b, err)
		policy.Close()
	}
}
