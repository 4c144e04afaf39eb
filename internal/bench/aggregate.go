package main

import (
	"bufio"
	"context"
	_ "embed"
	"encoding/base64"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"text/template"

	"github.com/affilmap/affilmap/internal/signer"
)

//go:embed aggregate.xml.tmpl
var aggregateTemplate string

const idAttribute = "urn:oasis:names:tc:SAML:2.0:metadata:EntitiesDescriptor"

type entity struct {
	N          int
	IdP        bool
	Cert, Logo string
}

// entities are all different, with random bytes for their keys and logos.
func entities(count int) func(func(entity) bool) {
	return func(yield func(entity) bool) {
		random := rand.NewChaCha8([32]byte{})
		lines := func(n int) string {
			var text strings.Builder
			for raw := make([]byte, 48); n > 0; n-- {
				_, _ = random.Read(raw) // it never fails
				text.WriteString(base64.StdEncoding.EncodeToString(raw) + "\n")
			}
			return text.String()
		}
		for n := range count {
			if !yield(entity{N: n, IdP: n%5 < 2, Cert: lines(22), Logo: strings.ReplaceAll(lines(4), "\n", "")}) {
				return
			}
		}
	}
}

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
	if err := errors.Join(template.Must(template.New("").Parse(aggregateTemplate)).Execute(w, entities(count)), w.Flush(), f.Close()); err != nil {
		return "", "", err
	}
	_, err = measure(ctx, "xmlsec1", "--sign", "--privkey-pem", key, "--id-attr:ID", idAttribute, "--output", aggregate, unsigned)
	return aggregate, cert, err
}
