// Package inbound prepares other people's SAML messages for crewjam/saml, which
// then verifies them. It changes only what no signature covers: the encoding of
// a message, and the form of the signature itself.
package inbound

import (
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"errors"
	"fmt"
	"math/big"
	"strings"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
)

// Verifier is a saml.SignedElementVerifier that lets goxmldsig try each key in
// the metadata. By itself goxmldsig wants the very certificate of the metadata
// in the message, and ECDSA in DER.
type Verifier struct{}

// VerifySignature implements saml.SignatureVerifier.
func (v Verifier) VerifySignature(ctx *dsig.ValidationContext, el *etree.Element) error {
	_, err := v.VerifySignedElement(ctx, el)
	return err
}

// VerifySignedElement returns the part of el that is signed.
func (Verifier) VerifySignedElement(ctx *dsig.ValidationContext, el *etree.Element) (*etree.Element, error) {
	certs, err := ctx.CertificateStore.Certificates()
	if err != nil {
		return nil, err
	}
	prepareSignature(el) // crewjam passes a copy
	errs := []error{fmt.Errorf("no key in the metadata verifies the signature of the %.50s", el.Tag)}
	for _, cert := range certs {
		one := *ctx
		one.CertificateStore = &dsig.MemoryX509CertificateStore{Roots: []*x509.Certificate{cert}}
		signed, err := one.Validate(el)
		if err == nil {
			return signed, nil
		}
		errs = append(errs, err)
	}
	return nil, errors.Join(errs...)
}

// prepareSignature drops the KeyInfo of el's own signature, since only the
// metadata says which keys count, and rewrites an ECDSA value as DER.
func prepareSignature(el *etree.Element) {
	signature := el.SelectElement("Signature")
	if signature == nil {
		return
	}
	if keyInfo := signature.SelectElement("KeyInfo"); keyInfo != nil {
		signature.RemoveChild(keyInfo)
	}
	info, value := signature.SelectElement("SignedInfo"), signature.SelectElement("SignatureValue")
	if info == nil || value == nil {
		return
	}
	if method := info.SelectElement("SignatureMethod"); method != nil {
		value.SetText(forGo(method.SelectAttrValue("Algorithm", ""), value.Text()))
	}
}

// forGo returns a signature value, in base64, as crypto/x509 verifies it. XML
// Signature §6.4.3 writes ECDSA as r and s side by side; Go's libraries write DER.
func forGo(algorithm, value string) string {
	value = withoutSpace(value)
	raw, err := base64.StdEncoding.DecodeString(value)
	if err != nil || !strings.Contains(algorithm, "#ecdsa-") {
		return value
	}
	var pair struct{ R, S *big.Int }
	if rest, err := asn1.Unmarshal(raw, &pair); err == nil && len(rest) == 0 {
		return value
	}
	pair.R, pair.S = new(big.Int).SetBytes(raw[:len(raw)/2]), new(big.Int).SetBytes(raw[len(raw)/2:])
	der, _ := asn1.Marshal(pair) // two integers always encode
	return base64.StdEncoding.EncodeToString(der)
}
