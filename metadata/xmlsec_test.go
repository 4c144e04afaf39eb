//go:build external

package metadata_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/affilmap/affilmap/internal/need"
	"github.com/affilmap/affilmap/internal/seeded"
	"github.com/affilmap/affilmap/internal/signer"
)

const (
	xmldsig   = "http://www.w3.org/2000/09/xmldsig#"
	more      = "http://www.w3.org/2001/04/xmldsig-more#"
	exclusive = "http://www.w3.org/2001/10/xml-exc-c14n#"
	inclusive = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
	version11 = "http://www.w3.org/2006/12/xml-c14n11"
)

type writer struct{ *rapid.T }

func (w writer) one(of ...string) string { return rapid.SampledFrom(of).Draw(w.T, "") }

func (w writer) several(most int, draw func() string) (text string) {
	for range rapid.IntRange(0, most).Draw(w.T, "") {
		text += draw()
	}
	return text
}

func (w writer) aside() string {
	return w.one("", "\n", "\r\n", "<!-- a\r\n<b> -->", "<?pi?>", "<?pi  a\r\n<&b ?>")
}

func (w writer) text() string {
	return w.one("x", " ", "\t", "\n", "\r\n", "\r", "é𝄞", "&amp;", "&lt;", ">", "&#13;", "&#xA;", "&#9;", "&quot;", "&apos;", "&#x20AC;")
}

// attributes may use p and q, which the root declares, but never twice for one name.
func (w writer) attributes() (text string) {
	for _, name := range []string{"b", "a", "p:z", "q:a", "xml:lang"} {
		if quote := w.one("", "", `"`, "'"); quote != "" {
			text += w.one(" ", "\r\n ") + name + w.one("=", " = ") + quote + w.several(3, w.text) + quote
		}
	}
	return text + w.one("", "", ` xml:space="preserve"`)
}

func (w writer) element(depth int) string {
	name := w.one("e", "p:e", "q:f", "md:e")
	start := "<" + name + w.one("", "", ` xmlns=""`, ` xmlns="urn:a"`, ` xmlns="urn:b"`) + w.one("", "", ` xmlns:p="urn:a"`, ` xmlns:p="urn:c"`) +
		w.attributes() + w.one("", "", ` xmlns:q="urn:a"`, ` xmlns:q="urn:b"`, ` xmlns:unused="urn:d"`)
	if depth == 0 {
		return start + w.one("/>", " />")
	}
	return start + ">" + w.several(4, func() string {
		return w.one("", "", "<![CDATA[<a>\r\n&amp;]]>") + w.text() + w.aside() + w.element(rapid.IntRange(0, depth-1).Draw(w.T, ""))
	}) + "</" + name + w.one(">", "\n>")
}

func (w writer) method(tag, algorithm string) string {
	var list string
	if strings.HasPrefix(algorithm, exclusive) && w.one("list", "") != "" {
		list = `<InclusiveNamespaces xmlns="` + exclusive + `" PrefixList="` + w.one("p", "#default", "q unused md", "#default p s") + `"/>`
	}
	return fmt.Sprintf(`<ds:%s Algorithm="%s">%s</ds:%[1]s>`, tag, algorithm, list)
}

// template returns the text before the signature, the signature, and the rest.
func (w writer) template(transform, key string) (before, signature, after string) {
	if transform != "" {
		transform = w.method("Transform", transform)
	}
	before = w.one("", `<?xml version="1.0"?>`) + w.aside() + `<md:EntitiesDescriptor ID="root" xmlns:md="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:p="urn:a" xmlns:q="urn:b"` +
		w.one("", ` xmlns="urn:a"`) + w.attributes() + ">" + w.aside()
	signature = `<ds:Signature xmlns:ds="` + xmldsig + `"` + w.one("", ` xml:lang="fr"`, ` xmlns:p="urn:e"`, ` xmlns=""`) + "><ds:SignedInfo>" + w.one("", "\n", "<!--c-->") +
		w.method("CanonicalizationMethod", w.one(exclusive, exclusive+"WithComments", inclusive, inclusive+"#WithComments", version11)) +
		`<ds:SignatureMethod Algorithm="` + w.one(more+key+"-sha256", more+key+"-sha384", more+key+"-sha512", more+key+"-sha224") + `"/>` +
		`<ds:Reference URI="` + w.one("", "#root") + `"><ds:Transforms><ds:Transform Algorithm="` + xmldsig + `enveloped-signature"/>` + transform +
		`</ds:Transforms><ds:DigestMethod Algorithm="` + w.one("http://www.w3.org/2001/04/xmlenc#sha256", "http://www.w3.org/2001/04/xmlenc#sha512", more+"sha384") +
		`"/><ds:DigestValue/></ds:Reference></ds:SignedInfo><ds:SignatureValue/></ds:Signature>`
	after = w.aside() + "<md:Extensions>" + w.element(3) + "</md:Extensions>" + idp(idpID, "example.org") + "</md:EntitiesDescriptor>" + w.aside()
	return before, signature, after
}

func TestRandomDocumentsSignedByXMLSec(t *testing.T) {
	xmlsec, dir := need.Command(t, "xmlsec1"), t.TempDir()
	signers := map[string]signer.Signer{"rsa": newSigner(t)}
	key, err := ecdsa.GenerateKey(elliptic.P384(), rand.Reader)
	require.NoError(t, err)
	signers["ecdsa"], err = signer.ForKey(key)
	require.NoError(t, err)
	for name, s := range signers {
		key, err := s.KeyPEM()
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), key, 0o600))
	}
	opts := trusting(signers["rsa"], signers["ecdsa"])

	for _, transform := range []string{"", exclusive, exclusive + "WithComments", inclusive, inclusive + "#WithComments", version11, version11 + "#WithComments"} {
		seeded.Check(t, 60, func(t *rapid.T) {
			w := writer{t}
			key := w.one("rsa", "ecdsa")
			before, signature, after := w.template(transform, key)
			cmd := exec.CommandContext(t.Context(), xmlsec, "--sign", "--privkey-pem", filepath.Join(dir, key),
				"--id-attr:ID", "urn:oasis:names:tc:SAML:2.0:metadata:EntitiesDescriptor", "-")
			cmd.Stdin = strings.NewReader(before + signature + after)
			out, err := cmd.Output()
			require.NoError(t, err)

			// xmlsec1 tidies what it writes, so its signature also goes into the text as it was drawn.
			for _, document := range []string{string(out), before + element(string(out), "Signature") + after} {
				require.NoError(t, refusal(document, opts), document)
				require.ErrorContains(t, refusal(strings.Replace(document, ">example.org<", ">other.test<", 1), opts), "changed after it was signed")
			}
		})
	}
}
