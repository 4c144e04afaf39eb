package metadata

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/affilmap/affilmap/internal/textfile"
	"github.com/affilmap/affilmap/metadata/internal/descriptor"
	"github.com/affilmap/affilmap/metadata/internal/xmlsig"
)

// ReadCertificates reads signers' certificates for [Options]: a PEM bundle,
// DER, PKCS #7, the bare base64 of a ds:X509Certificate, or a PUBLIC KEY, for
// which it returns a certificate that holds nothing else.
func ReadCertificates(path string) ([]*x509.Certificate, error) {
	data, err := textfile.ReadFile(path)
	if err != nil {
		return nil, err
	}
	certs, err := parseCertificates(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return certs, nil
}

// Not encoding/pem, which passes over a block that is damaged or on one line.
var (
	pemBlock  = regexp.MustCompile(`(?s)^([A-Z0-9 #]+)-----(.*?)(-----END [A-Z0-9 #]+-----|$)`) // after "-----BEGIN "
	pemHeader = regexp.MustCompile(`(?m)^.*:.*$`)
)

// decodeBase64 also takes the \n of a key that was copied out of JSON.
func decodeBase64(text []byte) ([]byte, error) {
	text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte(`\n`), nil), []byte(`\r`), nil)
	return base64.StdEncoding.DecodeString(string(bytes.Join(bytes.Fields(text), nil)))
}

func parseCertificates(data []byte) ([]*x509.Certificate, error) {
	if certs, err := parseDER(data); err == nil {
		return certs, nil
	}
	data = textfile.PEM(data)
	if der, err := decodeBase64(data); err == nil && len(der) > 0 {
		return parseDER(der)
	}
	var certs []*x509.Certificate
	var plain bool  // the file has a CERTIFICATE, beside which other blocks may be of no use
	var other error // why one is
	holds := "neither PEM nor DER"
	for _, text := range bytes.Split(data, []byte("-----BEGIN "))[1:] {
		block := pemBlock.FindSubmatch(text)
		if block == nil {
			continue
		}
		kind := string(block[1])
		if !slices.Contains([]string{"CERTIFICATE", "X509 CERTIFICATE", "TRUSTED CERTIFICATE", "PKCS7", "PKCS #7 SIGNED DATA", "PUBLIC KEY", "RSA PUBLIC KEY"}, kind) {
			holds = fmt.Sprintf("a PEM %.40q", kind)
			continue
		}
		more, err := parseBlock(kind, block[2], len(block[3]) > 0)
		if kind == "CERTIFICATE" && err != nil {
			return nil, err
		}
		certs, plain, other = append(certs, more...), plain || kind == "CERTIFICATE", cmp.Or(other, err)
	}
	if other != nil && !plain {
		return nil, other
	} else if len(certs) == 0 {
		return nil, fmt.Errorf("no certificate: the file is %s", holds)
	}
	return certs, nil
}

func parseBlock(kind string, body []byte, ended bool) ([]*x509.Certificate, error) {
	der, err := decodeBase64(pemHeader.ReplaceAll(body, nil))
	if err != nil || !ended {
		return nil, errors.New("a PEM certificate is damaged or cut short")
	}
	if first := (asn1.RawValue{}); kind == "TRUSTED CERTIFICATE" { // OpenSSL's trust settings follow it
		_, _ = asn1.Unmarshal(der, &first)
		der = first.FullBytes
	}
	certs, err := parseDER(der)
	for _, cert := range certs {
		if err := xmlsig.CheckKey(cert.PublicKey); err != nil && kind != "CERTIFICATE" {
			return nil, err
		}
	}
	return certs, err
}

// parseDER falls back to the key alone where crypto/x509 refuses the rest, as
// it does the negative serial numbers of some long-lived signers.
func parseDER(der []byte) ([]*x509.Certificate, error) {
	certs, refusal := x509.ParseCertificates(der)
	if len(certs) > 0 {
		return certs, nil
	}
	if key, ok := descriptor.KeyOf(der); ok {
		return []*x509.Certificate{{Raw: der, PublicKey: key}}, nil
	}
	if key, err := x509.ParsePKIXPublicKey(der); err == nil {
		return []*x509.Certificate{{PublicKey: key}}, nil
	} else if key, err := x509.ParsePKCS1PublicKey(der); err == nil {
		return []*x509.Certificate{{PublicKey: key}}, nil
	} else if certs := parsePKCS7(der); len(certs) > 0 {
		return certs, nil
	}
	return nil, errors.Join(errors.New("not a certificate"), refusal)
}

// parsePKCS7 reads the certificates of a SignedData (RFC 2315 §9.1), or none.
func parsePKCS7(der []byte) (certs []*x509.Certificate) {
	var info struct {
		Type   asn1.ObjectIdentifier
		Signed struct {
			Version, Digests, Content asn1.RawValue
			Certificates              []asn1.RawValue `asn1:"tag:0"`
		} `asn1:"explicit,tag:0"`
	}
	if _, err := asn1.Unmarshal(der, &info); err != nil {
		return nil
	}
	for _, raw := range info.Signed.Certificates {
		more, err := parseDER(raw.FullBytes)
		if err != nil {
			return nil
		}
		certs = append(certs, more...)
	}
	return certs
}
