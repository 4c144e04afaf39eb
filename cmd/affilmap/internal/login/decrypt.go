package login

import (
	"cmp"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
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

// decryptParts puts an assertion's attributes and NameID in the clear, as
// crewjam does. Without a key, it returns the names of the elements that stay closed.
func (d decoder) decryptParts(assertion *etree.Element) (closed []string, err error) {
	const most = 256 // each costs up to 16 RSA operations
	parts := append(assertion.FindElements("./AttributeStatement/EncryptedAttribute"), assertion.FindElements("./Subject/EncryptedID")...)
	if len(parts) > most {
		return nil, errors.New("the assertion has more than the limit of 256 encrypted parts")
	}
	for _, part := range parts {
		if d.key == nil {
			closed = append(closed, part.Tag)
			continue
		}
		plain, err := d.decrypt(part)
		if err != nil {
			return nil, err
		}
		part.Parent().InsertChildAt(part.Index(), plain)
		part.Parent().RemoveChild(part)
	}
	return slices.Compact(closed), nil
}

func (d decoder) decrypt(encrypted *etree.Element) (*etree.Element, error) {
	what := map[string]string{"EncryptedAssertion": "the assertion", "EncryptedAttribute": "an attribute", "EncryptedID": "the NameID"}[encrypted.Tag]
	if d.key == nil {
		return nil, fmt.Errorf("%s is encrypted, so a key is needed: give the receiver's private key with --key", what)
	}
	data := encrypted.SelectElement("EncryptedData")
	// saml-core §2.2.4: a key for each recipient, inside the data or beside it.
	keys := encrypted.FindElements(".//EncryptedKey")
	if data == nil || len(keys) == 0 || len(keys) > 16 {
		return nil, fmt.Errorf("the %s needs its EncryptedData and 1 to 16 EncryptedKeys", encrypted.Tag)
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
	return nil, fmt.Errorf("cannot decrypt %s; is --key the receiver's key? (%w)", what, failure)
}
