package descriptor

import (
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"math/big"
	"time"
)

// KeyOf returns the key of a certificate that crypto/x509 refuses for another
// of its parts, such as a negative serial number.
func KeyOf(der []byte) (key crypto.PublicKey, ok bool) {
	var outline struct {
		TBS struct {
			Version                                           int `asn1:"optional,explicit,tag:0"`
			Serial, Algorithm, Issuer, Validity, Subject, Key asn1.RawValue
		}
	}
	if rest, err := asn1.Unmarshal(der, &outline); err != nil || len(rest) > 0 {
		return nil, false
	}
	key, err := x509.ParsePKIXPublicKey(outline.TBS.Key.FullBytes)
	return key, err == nil
}

// repack moves the key of such a certificate into one that crewjam can parse.
// In metadata a certificate is only a container for its key (Metadata
// Interoperability Profile §2.5.1), so nobody checks who signed it.
func repack(text string) (_ string, ok bool) {
	der, err := decodeBase64(nil, []byte(text))
	key, ok := KeyOf(der)
	if err != nil || !ok {
		return "", false
	}
	container := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: "the key of a certificate that Go cannot parse"},
		NotBefore: time.Unix(0, 0), NotAfter: time.Date(9999, 12, 31, 0, 0, 0, 0, time.UTC),
	}
	der, err = x509.CreateCertificate(rand.Reader, container, container, key, ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	return base64.StdEncoding.EncodeToString(der), err == nil
}
