package interop

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/demo"
	"github.com/affilmap/affilmap/internal/need"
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
		{"urn:mace:shibboleth:metadata:1.0", "shibboleth/shibboleth-metadata-1.0.xsd"},
	} {
		imports += fmt.Sprintf(`<import namespace=%q schemaLocation=%q/>`, schema[0], need.File(t, "/usr/share/xml/"+schema[1]))
	}
	all := write(t, t.TempDir(), "all.xsd", []byte(`<schema xmlns="http://www.w3.org/2001/XMLSchema">`+imports+`</schema>`))
	validate := func(document []byte) error {
		_, err := run(t, document, "XML_CATALOG_FILES=", "xmllint", "--nonet", "--noout", "--schema", all, "-")
		return err
	}

	d := start(t, demo.Options{Users: append(demo.Users(), demo.User{Name: "nothing-to-release"})})
	for _, path := range []string{"/idp", "/sp"} {
		require.NoError(t, validate(get(t, d, d.ProxyURL+path)), path)
	}
	for _, user := range []string{"nothing-to-release", "fresh", "markup"} {
		require.NoError(t, validate(response(t, d, user)), user)
	}
	require.ErrorContains(t, validate(bytes.ReplaceAll(response(t, d, "fresh"), []byte("FriendlyName"), []byte("Nickname"))), "'Nickname' is not allowed")
}

func TestXMLSecVerifiesTheResponse(t *testing.T) {
	d := start(t, demo.Options{})
	cert, sent := write(t, t.TempDir(), "proxy.pem", d.ProxyKeys.CertPEM()), response(t, d, "fresh")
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
