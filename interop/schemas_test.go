package interop

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/need"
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
		{"urn:oasis:names:tc:SAML:metadata:ui", "opensaml/sstc-saml-metadata-ui-v1.0.xsd"},
		{"urn:oasis:names:tc:SAML:metadata:attribute", "opensaml/sstc-metadata-attr.xsd"},
		{"urn:mace:shibboleth:metadata:1.0", "shibboleth/shibboleth-metadata-1.0.xsd"},
	} {
		imports += fmt.Sprintf(`<import namespace=%q schemaLocation=%q/>`, schema[0], need.File(t, "/usr/share/xml/"+schema[1]))
	}
	all := write(t, t.TempDir(), "all.xsd", []byte(`<schema xmlns="http://www.w3.org/2001/XMLSchema">`+imports+`</schema>`))
	validate := func(document []byte) error {
		_, err := run(t, document, "XML_CATALOG_FILES=", "xmllint", "--nonet", "--noout", "--schema", all, "-")
		return err
	}

	d, registered := start(t, setup{}), start(t, setup{policy: string(read(t, "live/testdata/registration.yaml"))})
	for _, path := range []string{"/idp", "/sp"} {
		require.NoError(t, validate(d.get(t, path)), path)
		full := registered.get(t, path)
		require.NoError(t, validate(full), path)
		require.ErrorContains(t, validate(bytes.Replace(full, []byte(` width=`), []byte(` breadth=`), 1)), "'breadth' is not allowed", "extensions are checked too")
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
