package login

import (
	"cmp"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"

	"github.com/beevik/etree"
	"github.com/crewjam/saml/xmlenc"

	"github.com/affilmap/affilmap/internal/textfile"
)

// ParseKey reads an RSA private key: PKCS #1 or PKCS #8, as PEM or DER.
func ParseKey(data []byte) (*rsa.PrivateKey, error) {
	candidates := [][]byte{data}
	for block, rest := pem.Decode(textfile.PEM(data)); block != nil; block, rest = pem.Decode(rest) {
		if strings.Contains(block.Type+block.Headers["Proc-Type"], "ENCRYPTED") {
			return nil, errors.New("the key has a passphrase; give a decrypted copy, as from openssl pkey")
		}
		candidates = append(candidates, block.Bytes)
	}
	for _, der := range candidates {
		if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
			return key, nil
		}
		parsed, _ := x509.ParsePKCS8PrivateKey(der)
		if key, ok := parsed.(*rsa.PrivateKey); ok {
			return key, nil
		}
	}
	return nil, errors.New("no RSA private key: want PKCS #1 or PKCS #8, as PEM or DER")
}

func (d decoder) decrypt(encrypted *etree.Element) (*etree.Element, error) {
	if d.key == nil {
		return nil, errors.New("the assertion is encrypted, so a key is needed: give the receiver's private key with --key")
	}
	data := encrypted.SelectElement("EncryptedData")
	// saml-core §2.2.4: a key for each recipient, inside the data or beside it.
	keys := encrypted.FindElements(".//EncryptedKey")
	if data == nil || len(keys) == 0 || len(keys) > 16 {
		return nil, errors.New("the EncryptedAssertion needs its EncryptedData and 1 to 16 EncryptedKeys")
	}
	for _, value := range encrypted.FindElements(".//CipherValue") {
		value.SetText(strings.Join(strings.Fields(value.Text()), ""))
	}
	for _, key := range keys {
		key.Parent().RemoveChild(key)
	}
	var failure error
	for _, key := range keys {
		if info := key.SelectElement("KeyInfo"); info != nil { // whether the key fits shows soon enough
			key.RemoveChild(info)
		}
		plain, err := xmlenc.Decrypt(d.key, key)
		if err == nil {
			plain, err = xmlenc.Decrypt(plain, data)
		}
		if err == nil {
			return parseXML(string(plain))
		}
		failure = cmp.Or(failure, err)
	}
	return nil, fmt.Errorf("cannot decrypt the assertion; is --key the receiver's key? (%w)", failure)
}
