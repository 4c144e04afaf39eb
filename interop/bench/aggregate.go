package main

import (
	"bufio"
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/affilmap/affilmap/internal/sample"
	"github.com/affilmap/affilmap/internal/signer"
)

const idAttribute = "urn:oasis:names:tc:SAML:2.0:metadata:EntitiesDescriptor"

// generate writes a signed aggregate and its certificate into dir.
func generate(ctx context.Context, dir string, count int) (aggregate, cert string, err error) {
	keys, err := signer.New()
	if err != nil {
		return "", "", err
	}
	keyPEM, err := keys.KeyPEM()
	aggregate, cert, key, unsigned := filepath.Join(dir, "signed.xml"), filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem"), filepath.Join(dir, "unsigned.xml")
	if err := errors.Join(err, os.WriteFile(key, keyPEM, 0o600), os.WriteFile(cert, keys.CertPEM(), 0o600)); err != nil {
		return "", "", err
	}
	f, err := os.Create(unsigned)
	if err != nil {
		return "", "", err
	}
	defer os.Remove(unsigned)
	w := bufio.NewWriter(f)
	if err := errors.Join(sample.Write(w, count), w.Flush(), f.Close()); err != nil {
		return "", "", err
	}
	_, err = measure(ctx, "xmlsec1", "--sign", "--privkey-pem", key, "--id-attr:ID", idAttribute, "--output", aggregate, unsigned)
	return aggregate, cert, err
}
