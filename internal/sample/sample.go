// Package sample writes a federation of distinct entities of realistic size,
// for benchmarks.
package sample

import (
	"bytes"
	"crypto/rsa"
	_ "embed"
	"encoding/base64"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"text/template"

	"github.com/affilmap/affilmap/internal/signer"
)

//go:embed aggregate.xml.tmpl
var aggregate string

type entity struct {
	N                             int
	IdP                           bool
	ID, Signing, Encryption, Logo string
}

// EntityID returns that of entity n. An even one is an IdP with the scope
// orgN.example, and an odd one a service.
func EntityID(n int) string { return fmt.Sprintf("https://login.org%d.example/saml", n) }

// Write writes an aggregate, with a signature template for xmlsec1 to fill in.
func Write(w io.Writer, count int) error {
	model, err := signer.New()
	if err != nil {
		return err
	}
	key, _ := model.Cert.PublicKey.(*rsa.PublicKey) // as signer.New makes it
	modulus, random := bytes.Index(model.Cert.Raw, key.N.Bytes()), rand.NewChaCha8([32]byte{})
	// Each has a key and a signature of its own. They parse, and verify nothing.
	certificate := func() string {
		der := bytes.Clone(model.Cert.Raw)
		_, _ = random.Read(der[modulus+1 : modulus+key.Size()-1]) // it never fails
		_, _ = random.Read(der[len(der)-key.Size():])
		var text strings.Builder
		for ; len(der) > 0; der = der[min(48, len(der)):] {
			text.WriteString(base64.StdEncoding.EncodeToString(der[:min(48, len(der))]) + "\n")
		}
		return text.String()
	}
	return template.Must(template.New("").Parse(aggregate)).Execute(w, func(yield func(entity) bool) {
		for n, logo := 0, make([]byte, 600); n < count; n++ {
			_, _ = random.Read(logo)
			e := entity{N: n, IdP: n%2 == 0, ID: EntityID(n), Signing: certificate(), Encryption: certificate(), Logo: base64.StdEncoding.EncodeToString(logo)}
			if !yield(e) {
				return
			}
		}
	})
}
