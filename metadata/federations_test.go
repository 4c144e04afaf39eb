//go:build external

package metadata_test

import (
	"math/rand/v2"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/need"
	"github.com/affilmap/affilmap/metadata"
)

func TestRealFederations(t *testing.T) {
	for _, f := range need.Federations(t) {
		t.Run(f.Name, func(t *testing.T) {
			t.Parallel()
			data, err := os.ReadFile(f.XML)
			require.NoError(t, err)
			certs, err := metadata.ReadCertificates(f.Cert)
			require.NoError(t, err)
			good, opts := string(data), metadata.Options{Certs: certs, AllowWeakCrypto: f.WeakCrypto, Now: func() time.Time { return f.ValidAt }}

			idps, scopes := 0, 0
			for e := range read(t, good, opts).IdPs() {
				idps, scopes = idps+1, scopes+e.Scopes.Len()
				descriptor, err := e.Descriptor()
				require.NoError(t, err)
				assert.NotEmpty(t, descriptor.IDPSSODescriptors[0].SingleSignOnServices, e.ID)
			}
			assert.Equal(t, []int{f.IdPs, f.Scopes}, []int{idps, scopes})

			entities, _ := read(t, good, opts).Entities()
			for e := range entities {
				_, err := e.Descriptor()
				require.NoError(t, err)
			}

			signature := element(good, "Signature")
			bare := strings.Replace(good, signature, "", 1)
			end := strings.LastIndex(bare, "</")
			require.ErrorContains(t, refusal(bare, opts), "not signed")
			require.ErrorContains(t, refusal(bare[:end]+signature+bare[end:], opts), "not signed")
			require.ErrorContains(t, refusal(good[:strings.LastIndex(good, "</")], opts), "cut short")

			// Any letter after the signature that is not in a comment or a namespace declaration.
			signed := regexp.MustCompile(`(?s)<!--.*?-->|xmlns(:[\w.-]+)?\s*=\s*("[^"]*"|'[^']*')`).
				ReplaceAllStringFunc(good, func(s string) string { return strings.Repeat(" ", len(s)) })
			start, random := strings.Index(good, signature)+len(signature), rand.New(rand.NewPCG(2, 5)) //nolint:gosec // seeded on purpose
			for edits := 0; edits < 100; {
				if i := start + random.IntN(len(good)-start); 'a' <= signed[i] && signed[i] < 'z' {
					edits++
					require.Error(t, refusal(good[:i]+"z"+good[i+1:], opts), "byte %d", i)
				}
			}

			other := opts
			other.Certs = trusting(newSigner(t)).Certs
			require.ErrorContains(t, refusal(good, other), "does not verify")
			if strict := opts; f.WeakCrypto {
				strict.AllowWeakCrypto = false
				require.ErrorContains(t, refusal(good, strict), "allow_weak_crypto")
			}
			if late := opts; strings.Contains(good[:start], "validUntil=") {
				late.Now = func() time.Time { return f.ValidAt.AddDate(100, 0, 0) }
				require.ErrorIs(t, refusal(good, late), metadata.ErrExpired)
			} else {
				t.Log("it has no validUntil")
			}
		})
	}
}

func TestQuestionsToRealFederations(t *testing.T) {
	docs := map[string]*metadata.Document{}
	for _, f := range need.Federations(t) {
		var err error
		docs[f.Name], err = metadata.ReadFile(f.XML, metadata.Options{InsecureUnsigned: true, Now: func() time.Time { return f.ValidAt }})
		require.NoError(t, err)
	}
	count := map[string]int{}
	for e := range docs["wayf-edugain-2019"].IdPs() {
		for _, tag := range append(e.Supports(), e.Certifications()...) {
			count[tag]++
		}
	}
	for _, c := range metadata.Diff(docs["switch-aaitest-2009"], docs["switch-aaitest-2019"]) {
		count[string(c.Kind)]++
	}
	assert.Subset(t, count, map[string]int{"http://refeds.org/category/research-and-scholarship": 61, "https://refeds.org/sirtfi": 4, "added": 285, "removed": 89})
}
