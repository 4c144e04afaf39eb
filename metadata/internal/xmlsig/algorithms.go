package xmlsig

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	_ "crypto/sha1" //nolint:gosec // used only with Trust.AllowWeak
	_ "crypto/sha256"
	_ "crypto/sha512"
	"errors"
	"fmt"
	"math/big"

	dsig "github.com/russellhaering/goxmldsig"
)

const (
	xmldsigMore = "http://www.w3.org/2001/04/xmldsig-more#"
	xmlenc      = "http://www.w3.org/2001/04/xmlenc#"
)

type algorithm struct {
	hash  crypto.Hash
	ecdsa bool // else RSA PKCS #1 v1.5
}

func signatureAlgorithm(name string, allowWeak bool) (algorithm, error) {
	a := map[string]algorithm{
		dsig.RSASHA1SignatureMethod:     {crypto.SHA1, false},
		xmldsigMore + "rsa-sha224":      {crypto.SHA224, false},
		dsig.RSASHA256SignatureMethod:   {crypto.SHA256, false},
		dsig.RSASHA384SignatureMethod:   {crypto.SHA384, false},
		dsig.RSASHA512SignatureMethod:   {crypto.SHA512, false},
		dsig.ECDSASHA1SignatureMethod:   {crypto.SHA1, true},
		xmldsigMore + "ecdsa-sha224":    {crypto.SHA224, true},
		dsig.ECDSASHA256SignatureMethod: {crypto.SHA256, true},
		dsig.ECDSASHA384SignatureMethod: {crypto.SHA384, true},
		dsig.ECDSASHA512SignatureMethod: {crypto.SHA512, true},
	}[name]
	return a, admit("signature", name, a.hash, allowWeak)
}

func digestAlgorithm(name string, allowWeak bool) (crypto.Hash, error) {
	hash := map[string]crypto.Hash{
		dsig.Namespace + "sha1": crypto.SHA1,
		xmldsigMore + "sha224":  crypto.SHA224,
		xmlenc + "sha256":       crypto.SHA256,
		xmldsigMore + "sha384":  crypto.SHA384,
		xmlenc + "sha512":       crypto.SHA512,
	}[name]
	return hash, admit("digest", name, hash, allowWeak)
}

func admit(use, name string, hash crypto.Hash, allowWeak bool) error {
	switch {
	case hash == 0:
		return fmt.Errorf("the %s algorithm %.100q is not supported", use, name)
	case hash == crypto.SHA1 && !allowWeak:
		return fmt.Errorf("the %s algorithm %q uses SHA-1, which needs allow_weak_crypto", use, name)
	}
	return nil
}

// CheckKey returns an error for a key that can verify no signature here.
func CheckKey(key crypto.PublicKey) error {
	switch key := key.(type) {
	case *rsa.PublicKey:
		if key.N.BitLen() < 1024 {
			return fmt.Errorf("an RSA-%d key is too short", key.N.BitLen())
		}
	case *ecdsa.PublicKey:
	default:
		return fmt.Errorf("a key of type %T is not supported: want RSA or ECDSA", key)
	}
	return nil
}

// verify tries each trusted key, so that a federation can roll its key over.
func (a algorithm) verify(trust Trust, signed, value []byte) error {
	h := a.hash.New()
	h.Write(signed)
	sum := h.Sum(nil)
	for _, key := range trust.Keys {
		switch key := key.(type) {
		case *rsa.PublicKey:
			if a.ecdsa || rsa.VerifyPKCS1v15(key, a.hash, sum, value) != nil {
				continue
			}
			if bits := key.N.BitLen(); bits < 2048 && !trust.AllowWeak {
				return fmt.Errorf("the signing key is RSA-%d, which needs allow_weak_crypto", bits)
			}
			return nil
		case *ecdsa.PublicKey: // XML Signature 1.1 §6.4.3: r and s, of equal length
			r, s := new(big.Int).SetBytes(value[:len(value)/2]), new(big.Int).SetBytes(value[len(value)/2:])
			if a.ecdsa && len(value)%2 == 0 && ecdsa.Verify(key, sum, r, s) {
				return nil
			}
		}
	}
	return errors.New("the signature does not verify with any of the configured certificates")
}
