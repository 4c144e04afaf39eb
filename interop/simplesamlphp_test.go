package interop

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/xml"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/need"
	"github.com/affilmap/affilmap/internal/signer"
)

// startSimpleSAMLphp returns the IdP's own metadata, and its configuration folder.
func startSimpleSAMLphp(t *testing.T, names string) (*saml.EntityDescriptor, string) {
	t.Helper()
	php, root, dir := need.Command(t, "php"), need.File(t, "/usr/share/simplesamlphp/www"), t.TempDir()
	for _, name := range []string{"config.php", "authsources.php", "saml20-idp-hosted.php"} {
		write(t, dir, name, read(t, "testdata/simplesamlphp-"+name))
	}
	keys, err := signer.New()
	require.NoError(t, err)
	key, err := keys.KeyPEM()
	require.NoError(t, err)
	write(t, dir, "idp.key", key)
	write(t, dir, "idp.pem", keys.CertPEM())
	write(t, dir, "services.xml", []byte(`<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata"><EntityDescriptor entityID="urn:example:none">
		<SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"/></EntityDescriptor></EntitiesDescriptor>`))

	free, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	address := free.Addr().String()
	require.NoError(t, free.Close())
	var log bytes.Buffer
	cmd := exec.CommandContext(t.Context(), php, "-d", "display_errors=0", "-S", address, "-t", root)
	cmd.Env = append(os.Environ(), "SIMPLESAMLPHP_CONFIG_DIR="+dir, "IDP_URL=http://"+address, "IDP_NAMES="+names)
	cmd.Stderr = &log
	require.NoError(t, cmd.Start())
	t.Cleanup(func() {
		if _ = cmd.Wait(); t.Failed() { // the test's context has stopped it
			t.Log(log.String())
		}
	})

	var text []byte
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		text, err = fetch(t.Context(), "http://"+address+"/saml2/idp/metadata.php")
		assert.NoError(c, err)
	}, 30*time.Second, 50*time.Millisecond)
	var descriptor saml.EntityDescriptor
	require.NoError(t, xml.Unmarshal(text, &descriptor), "%s", text)
	return &descriptor, dir
}

func fetch(ctx context.Context, address string) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address, http.NoBody)
	if err != nil {
		return nil, err
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	return io.ReadAll(resp.Body)
}

func TestSimpleSAMLphpAsTheHomeIdP(t *testing.T) {
	for names, epsa := range map[string]string{"oid": "urn:oid:1.3.6.1.4.1.5923.1.1.1.9", "short": "eduPersonScopedAffiliation"} {
		t.Run(names, func(t *testing.T) {
			idp, dir := startSimpleSAMLphp(t, names)
			d := start(t, setup{idps: []*saml.EntityDescriptor{idp}})
			write(t, dir, "services.xml", d.get(t, "/sp"))

			var sent []byte
			b := d.NewBrowser()
			b.BeforeSubmit = func(action *url.URL, fields url.Values) {
				if action.String() == d.opts.URL+"/acs" {
					sent, _ = base64.StdEncoding.DecodeString(fields.Get("SAMLResponse"))
				}
			}
			got, err := b.Login(t.Context(), idp.EntityID, foreignScope().User)
			require.NoError(t, err)
			assert.Contains(t, string(sent), `Attribute Name="`+epsa+`"`)
			assert.Equal(t, "[member@example.org staff@example.org] 1m [member@community.example] 1d", summarize(got.Received))
			assert.Contains(t, string(sent), "faculty@other.test")
		})
	}
}
