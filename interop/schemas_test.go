package interop

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/need"
	"github.com/affilmap/affilmap/internal/signer"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

func TestSchemas(t *testing.T) {
	// Imported first, so that xmllint skips the OASIS schemas' own imports by URL.
	var imports string
	for _, schema := range [][2]string{
		{"http://www.w3.org/XML/1998/namespace", "xmltooling/xml.xsd"},
		{"http://www.w3.org/2000/09/xmldsig#", "xmltooling/xmldsig-core-schema.xsd"},
		{"http://www.w3.org/2001/04/xmlenc#", "xmltooling/xenc-schema.xsd"},
		{"urn:oasis:names:tc:SAML:2.0:protocol", "opensaml/saml-schema-protocol-2.0.xsd"},
		{"urn:oasis:names:tc:SAML:2.0:metadata", "opensaml/saml-schema-metadata-2.0.xsd"},
		{"urn:oasis:names:tc:SAML:profiles:SSO:idp-discovery-protocol", "opensaml/sstc-saml-idp-discovery.xsd"},
		{"urn:mace:shibboleth:metadata:1.0", "shibboleth/shibboleth-metadata-1.0.xsd"},
	} {
		imports += fmt.Sprintf(`<import namespace=%q schemaLocation=%q/>`, schema[0], need.File(t, "/usr/share/xml/"+schema[1]))
	}
	all := write(t, t.TempDir(), "all.xsd", []byte(`<schema xmlns="http://www.w3.org/2001/XMLSchema">`+imports+`</schema>`))
	validate := func(document []byte) error {
		_, err := run(t, document, "XML_CATALOG_FILES=", "xmllint", "--nonet", "--noout", "--schema", all, "-")
		return err
	}

	d := start(t, setup{})
	for _, path := range []string{"/idp", "/sp"} {
		require.NoError(t, validate(d.get(t, path)), path)
	}
	for _, user := range accounts() {
		user.Edit = func(req *saml.IdpAuthnRequest) error { return validate(req.RequestBuffer) } // the proxy's request
		require.NoError(t, validate(d.login(t, user).Response), user.Name)
	}
	passive, b := true, d.NewBrowser()
	b.BeforeRequest = func(req *saml.AuthnRequest) { req.IsPassive = &passive }
	declined, err := b.Login(t.Context(), d.home, ssotest.User{})
	require.ErrorContains(t, err, "NoPassive")
	require.NoError(t, validate(declined.Response))
	require.ErrorContains(t, validate(bytes.ReplaceAll(d.login(t, fresh()).Response, []byte("FriendlyName"), []byte("Nickname"))), "'Nickname' is not allowed")
}

func TestXMLSecVerifiesTheResponse(t *testing.T) {
	d := start(t, setup{})
	cert, sent := write(t, t.TempDir(), "proxy.pem", signer.Signer{Cert: d.opts.Certificate}.CertPEM()), d.login(t, fresh()).Response
	for _, signed := range []string{"Response", "Assertion"} {
		verify := func(document []byte) error {
			_, err := run(t, document, "LANG=C", "xmlsec1", "--verify", "--pubkey-cert-pem", cert, "--enabled-key-data", "key-name",
				"--id-attr:ID", signed, "--node-xpath", "//*[local-name()='"+signed+"']/*[local-name()='Signature']", "-")
			return err
		}
		require.NoError(t, verify(sent), signed)
		require.ErrorContains(t, verify(bytes.Replace(sent, []byte("student@"), []byte("faculty@"), 1)), "FAIL", signed)
	}
}
