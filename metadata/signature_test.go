package metadata_test

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/asn1"
	"encoding/base64"
	"encoding/pem"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/signer"
	"github.com/affilmap/affilmap/metadata"
)

// element returns the first element of that local name, as it is written.
func element(document, local string) string {
	return regexp.MustCompile(`(?s)<(\w+:)?` + local + `[\s>].*?</(\w+:)?` + local + `>`).FindString(document)
}

func TestTamperingIsRefused(t *testing.T) {
	s := newSigner(t)
	good := sign(t, s, group(`ID="root" `+inTwoWeeks, idp(idpID, "example.org")))
	signature, evil := element(good, "Signature"), idp("evil", "example.org")
	edit := func(old, with string) string {
		require.Contains(t, good, old)
		return strings.Replace(good, old, with, 1)
	}
	bare := edit(signature, "")
	for _, tt := range [][2]string{
		{"changed after it was signed", edit("example.org<", "other.test<")},
		{"changed after it was signed", edit("2026-01-19", "2026-01-20")},
		{"changed after it was signed", edit("</EntitiesDescriptor>", evil+"</EntitiesDescriptor>")},
		{"changed after it was signed", edit("example.org<", "example<?x?>.org<")},
		{"changed after it was signed", strings.ReplaceAll(good, "shibboleth:metadata:1.0", "other")},
		{"does not verify", edit("<ds:DigestValue>", "<ds:DigestValue>AAAA")},
		{"does not verify", sign(t, newSigner(t), bare)}, // its KeyInfo has the key
		{"is not signed", bare},
		{"is not signed", strings.Replace(bare, "</EntitiesDescriptor>", signature+"</EntitiesDescriptor>", 1)},
		{"is not signed", group("", good, evil)},
		{"not to the root element", group(`ID="outer"`, signature, bare, evil)},
		{"more than one signature", edit(signature, signature+signature)},
		{"a second root element", good + evil},
		{"cut short", good[:len(good)-1]},
		{"unexpected Reference", edit("</ds:SignedInfo>", element(good, "Reference")+"</ds:SignedInfo>")},
		{"unexpected SignedInfo", edit("<ds:KeyInfo>", element(good, "SignedInfo")+"<ds:KeyInfo>")},
		{"has no URI", edit(`URI="#root"`, "")},
		{"#hmac-sha256\" is not supported", edit("#rsa-sha256", "#hmac-sha256")},
		{"#md5\" is not supported", edit("xmlenc#sha256", "xmldsig-more#md5")},
		{"#base64\" is not supported", edit("#enveloped-signature", "#base64")},
		{"SHA-1, which needs allow_weak_crypto", edit("2001/04/xmlenc#sha256", "2000/09/xmldsig#sha1")},
		{"limit of 1 MiB", edit("<ds:KeyInfo>", "<ds:KeyInfo>"+strings.Repeat(" ", 1<<20))},
	} {
		require.ErrorContains(t, refusal(tt[1], trusting(s)), tt[0])
	}

	// These leave the signature whole, so they must leave the result so too.
	for _, document := range []string{
		good,
		edit("example.org<", "example<!-- -->.org<"),
		edit("</ds:Signature>", "<ds:Object>"+evil+"</ds:Object></ds:Signature>"),
		edit(element(good, "KeyInfo"), ""),
	} {
		assert.Equal(t, []string{idpID + ": example.org"}, scopesOf(read(t, document, trusting(s))))
	}
}

func TestKeys(t *testing.T) {
	old, current := newSigner(t), newSigner(t)
	current.Cert.NotAfter = today().AddDate(-1, 0, 0)
	read(t, sign(t, current, group("")), trusting(old, current))

	key, err := rsa.GenerateKey(rand.Reader, 1024) //nolint:gosec // the weak key under test
	require.NoError(t, err)
	weak, err := signer.ForKey(key)
	require.NoError(t, err)
	opts := trusting(old, weak)
	require.ErrorContains(t, refusal(sign(t, weak, group("")), opts), "RSA-1024, which needs allow_weak_crypto")
	opts.AllowWeakCrypto = true
	read(t, sign(t, weak, group("")), opts)
}

func TestReadCertificates(t *testing.T) {
	a, b := newSigner(t), newSigner(t)
	first, second := string(a.CertPEM()), string(b.CertPEM())
	key, err := a.KeyPEM()
	require.NoError(t, err)
	negativeSerial := strings.Replace(string(a.Cert.Raw), "\x02\x01\x02\x02\x01\x01", "\x02\x01\x02\x02\x01\x81", 1)
	require.NotEqual(t, string(a.Cert.Raw), negativeSerial)

	armour := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	tagged := func(class, tag int, parts ...[]byte) []byte {
		der, err := asn1.Marshal(asn1.RawValue{Class: class, Tag: tag, IsCompound: true, Bytes: slices.Concat(parts...)})
		require.NoError(t, err)
		return der
	}
	oid := []byte("\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02") // signedData
	pkcs7 := tagged(0, 16, oid, tagged(2, 0, tagged(0, 16, []byte{2, 1, 1}, tagged(0, 17), tagged(0, 16, oid), tagged(2, 0, a.Cert.Raw, b.Cert.Raw), tagged(0, 17))))

	path := filepath.Join(t.TempDir(), "signer")
	for _, tt := range []struct {
		file string
		want []signer.Signer
		err  string
	}{
		{file: "subject=\xe9\n" + first + string(key) + second, want: []signer.Signer{a, b}},
		{file: "\ufeff" + strings.ReplaceAll(first, "\n", "\r\n  ") + "\ufeff" + second, want: []signer.Signer{a, b}},
		{file: "\xff\xfe" + strings.Join(strings.Split(first, ""), "\x00") + "\x00", want: []signer.Signer{a}},
		{file: string(a.Cert.Raw), want: []signer.Signer{a}},
		{file: negativeSerial, want: []signer.Signer{a}},
		{file: base64.StdEncoding.EncodeToString(a.Cert.Raw) + "\n", want: []signer.Signer{a}},
		{file: armour("PUBLIC KEY", a.Cert.RawSubjectPublicKeyInfo), want: []signer.Signer{a}},
		{file: armour("TRUSTED CERTIFICATE", slices.Concat(a.Cert.Raw, tagged(0, 16))), want: []signer.Signer{a}},
		{file: armour("PKCS7", pkcs7), want: []signer.Signer{a, b}},
		{file: string(pkcs7), want: []signer.Signer{a, b}},
		{file: strings.ReplaceAll(first, "\n", "") + strings.ReplaceAll(second, "\n", " "), want: []signer.Signer{a, b}},
		{file: strings.ReplaceAll(first, "\n", `\n`), want: []signer.Signer{a}},
		{file: first[:200] + second, err: "damaged or cut short"},
		{file: first + second[:200], err: "damaged or cut short"},
		{file: string(key), err: `the file is a PEM "PRIVATE KEY"`},
		{file: "", err: "neither PEM nor DER"},
	} {
		require.NoError(t, os.WriteFile(path, []byte(tt.file), 0o600))
		certs, err := metadata.ReadCertificates(path)
		if tt.err != "" {
			require.ErrorContains(t, err, tt.err)
			continue
		}
		require.NoError(t, err)
		require.Len(t, certs, len(tt.want))
		for i, want := range tt.want {
			assert.Equal(t, want.Cert.PublicKey, certs[i].PublicKey)
		}
	}
}
