package metadata

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"

	"github.com/affilmap/affilmap/internal/textfile"
)

// ReadCertificates reads signers' certificates for [Options]: a PEM bundle,
// DER, or the bare base64 of a ds:X509Certificate.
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

func parseCertificates(data []byte) ([]*x509.Certificate, error) {
	if certs, err := parseDER(data); err == nil {
		return certs, nil
	}
	data = textfile.PEM(data)
	if der, err := base64.StdEncoding.DecodeString(string(bytes.Join(bytes.Fields(data), nil))); err == nil && len(der) > 0 {
		return parseDER(der)
	}
	var certs []*x509.Certificate
	holds := "neither PEM nor DER"
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			holds = fmt.Sprintf("a PEM %.40q", block.Type)
			continue
		}
		more, err := parseDER(block.Bytes)
		if err != nil {
			return nil, err
		}
		certs = append(certs, more...)
	}
	// pem.Decode passes over a damaged block without a word.
	if len(certs) < bytes.Count(data, []byte("BEGIN CERTIFICATE-")) {
		return nil, errors.New("a PEM certificate is damaged or cut short")
	}
	if len(certs) == 0 {
		return nil, fmt.Errorf("no certificate: the file is %s", holds)
	}
	return certs, nil
}

// parseDER falls back to the key alone where crypto/x509 refuses the rest, as
// it does the negative serial numbers of some long-lived signers.
func parseDER(der []byte) ([]*x509.Certificate, error) {
	certs, refusal := x509.ParseCertificates(der)
	if len(certs) > 0 {
		return certs, nil
	}
	var outline struct {
		TBS struct {
			Version                                           int `asn1:"optional,explicit,tag:0"`
			Serial, Algorithm, Issuer, Validity, Subject, Key asn1.RawValue
		}
	}
	if rest, err := asn1.Unmarshal(der, &outline); err == nil && len(rest) == 0 {
		if key, err := x509.ParsePKIXPublicKey(outline.TBS.Key.FullBytes); err == nil {
			return []*x509.Certificate{{Raw: der, PublicKey: key}}, nil
		}
	}
	return nil, errors.Join(errors.New("not a certificate"), refusal)
}
