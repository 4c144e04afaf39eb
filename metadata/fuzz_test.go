package metadata_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/signer"
	"github.com/affilmap/affilmap/metadata"
)

// FuzzRead holds no signing key, so whatever verifies must say what the seeds say.
func FuzzRead(f *testing.F) {
	certs, err := metadata.ReadCertificates("../testdata/golden/signer.pem")
	require.NoError(f, err)
	seeds, err := filepath.Glob("../testdata/golden/cache-v1/*")
	require.NoError(f, err)
	for _, path := range seeds {
		seed, err := os.ReadFile(path)
		require.NoError(f, err)
		require.NoError(f, refusal(string(seed), metadata.Options{Certs: certs, Now: today}))
		f.Add(string(seed))
	}
	f.Add(group(inTwoWeeks, extensions(scope("a")), group("", entity("a", "", role(pattern(`^(a|b)+\.example$`), scope("<![CDATA[B]]>&#46;example"))))))

	keys, err := signer.New()
	require.NoError(f, err)
	f.Add(strings.ReplaceAll(everything(keys), encoded(keys), "AAAA"))
	f.Add(pair(keys, "", key("", encoded(keys))))

	f.Fuzz(func(t *testing.T, document string) {
		if doc, err := metadata.Read(strings.NewReader(document), metadata.Options{Certs: certs, Now: today, MaxSize: 1 << 20}); err == nil {
			require.Equal(t, []string{idpID + ": example.org"}, scopesOf(doc))
			descriptor, err := slices.Collect(doc.IdPs())[0].Descriptor()
			require.NoError(t, err)
			require.Equal(t, "https://idp.example.org/sso", descriptor.IDPSSODescriptors[0].SingleSignOnServices[0].Location)
		}
		doc, err := metadata.Read(strings.NewReader(document), metadata.Options{InsecureUnsigned: true, Now: today, MaxSize: 1 << 20})
		if err != nil {
			return
		}
		require.Subset(t, doc.Lint(), doc.Warnings())
		for idp := range doc.IdPs() {
			require.Equal(t, idp.Scopes.String(), answer(t, doc, idp.ID))
			descriptor, err := idp.Descriptor()
			require.NoError(t, err)
			require.Equal(t, idp.ID, descriptor.EntityID)
		}
	})
}
