package interop

import (
	"bytes"
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	cryptorand "crypto/rand"
	"log/slog"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/signer"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

// awkward returns text that XML writers and parsers treat in ways of their own.
// With illegal, it may hold what XML cannot carry at all.
func awkward(random *rand.Rand, illegal bool) string {
	pieces := []string{"a", " ", "\r", "\n", "\r\n", "\t", "<", ">", "&", "&#13;", `"`, "'", "]]>", "<!--", "é", "\u0085", "\u2028", "\ufeff", "😀"}
	if illegal {
		pieces = append(pieces, "\x00", "\x1b", "\xff", "\ufffe")
	}
	var text strings.Builder
	for range 1 + random.IntN(8) {
		text.WriteString(pieces[random.IntN(len(pieces))])
	}
	return text.String()
}

func TestXMLSecVerifiesWhateverWeSign(t *testing.T) {
	for name, curve := range map[string]elliptic.Curve{"RSA": nil, "P-256": elliptic.P256(), "P-384": elliptic.P384(), "P-521": elliptic.P521()} {
		t.Run(name, func(t *testing.T) {
			keys, err := signer.New()
			if curve != nil {
				var key crypto.Signer
				key, err = ecdsa.GenerateKey(curve, cryptorand.Reader)
				require.NoError(t, err)
				keys, err = signer.ForKey(key)
			}
			require.NoError(t, err)
			xmlsecVerifies(t, keys)
		})
	}
}

func xmlsecVerifies(t *testing.T, keys signer.Signer) {
	t.Helper()
	fed, dir := ssotest.New(), t.TempDir()
	defer fed.Close()
	home := fed.AddIdP("Example University", "example.org")
	mapper, err := samlmap.New(samlmap.Config{Metadata: fed, Community: samlmap.Community{Scopes: []string{"community.example"}}})
	require.NoError(t, err)
	var given saml.Attribute
	opts := fed.ProxyOptions(mapper)
	opts.Key, opts.Certificate, opts.Logger = keys.Key, keys.Cert, slog.New(slog.DiscardHandler)
	opts.User = func(context.Context, sso.Session, *saml.IdpAuthnRequest) (sso.User, error) {
		return sso.User{Attributes: []saml.Attribute{given}}, nil
	}
	proxy, err := sso.New(opts)
	require.NoError(t, err)
	require.NoError(t, fed.Serve(proxy))
	service := samlsp.DefaultServiceProvider(fed.ServiceOptions())
	serviceKey, err := signer.Signer{Key: service.Key}.KeyPEM()
	require.NoError(t, err)
	cert, key := write(t, dir, "proxy.pem", keys.CertPEM()), write(t, dir, "service.key", serviceKey)
	verify := func(document []byte, signed string) error {
		_, err := run(t, document, "LANG=C", "xmlsec1", "--verify", "--pubkey-cert-pem", cert, "--enabled-key-data", "key-name",
			"--id-attr:ID", signed, "--node-xpath", "//*[local-name()='"+signed+"']/*[local-name()='Signature']", "-")
		return err
	}

	random, b := rand.New(rand.NewPCG(25, 17)), fed.NewBrowser() //nolint:gosec // seeded
	for round := range 24 {
		encrypted, illegal := round < 12, round%3 == 2
		if round == 12 {
			service.Certificate = nil
			fed.Add(service.Metadata())
		}
		given = saml.Attribute{Name: "urn:example:awkward", FriendlyName: awkward(random, illegal)}
		for range 6 {
			given.Values = append(given.Values, saml.AttributeValue{Type: "xs:string", Value: awkward(random, illegal)})
		}
		got, err := b.Login(t.Context(), home, fresh().User)
		require.NoError(t, err, "%q", given)
		require.NoError(t, verify(got.Response, "Response"), "%q", given)
		plain := got.Response
		if encrypted {
			opened, err := run(t, plain, "LANG=C", "xmlsec1", "--decrypt", "--privkey-pem", key, "-")
			require.NoError(t, err)
			plain = []byte(opened)
		}
		require.NoError(t, verify(plain, "Assertion"), "%q", given)
		require.ErrorContains(t, verify(bytes.Replace(plain, []byte("student@"), []byte("faculty@"), 1), "Assertion"), "FAIL")
		if sent := parse(t, plain).FindElement("//Attribute[@Name='urn:example:awkward']"); !illegal {
			assert.Equal(t, given.FriendlyName, sent.SelectAttrValue("FriendlyName", ""))
			for i, value := range sent.ChildElements() {
				assert.Equal(t, given.Values[i].Value, value.Text())
			}
		}
	}
}
