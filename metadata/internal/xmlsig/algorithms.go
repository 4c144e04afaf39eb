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
	xmldsig2007 = "http://www.w3.org/2007/05/xmldsig-more#"
	xmlenc      = "http://www.w3.org/2001/04/xmlenc#"
)

type scheme uint8

const (
	pkcs1 scheme = iota
	pss
	elliptic
)

type algorithm struct {
	hash   crypto.Hash
	scheme scheme
}

var errNoKey = errors.New("the signature does not verify with any of the configured certificates")

func signatureAlgorithm(name string, allowWeak bool) (algorithm, error) {
	a := map[string]algorithm{
		dsig.RSASHA1SignatureMethod:     {crypto.SHA1, pkcs1},
		xmldsigMore + "rsa-sha224":      {crypto.SHA224, pkcs1},
		dsig.RSASHA256SignatureMethod:   {crypto.SHA256, pkcs1},
		dsig.RSASHA384SignatureMethod:   {crypto.SHA384, pkcs1},
		dsig.RSASHA512SignatureMethod:   {crypto.SHA512, pkcs1},
		xmldsig2007 + "sha1-rsa-MGF1":   {crypto.SHA1, pss},
		xmldsig2007 + "sha224-rsa-MGF1": {crypto.SHA224, pss},
		xmldsig2007 + "sha256-rsa-MGF1": {crypto.SHA256, pss},
		xmldsig2007 + "sha384-rsa-MGF1": {crypto.SHA384, pss},
		xmldsig2007 + "sha512-rsa-MGF1": {crypto.SHA512, pss},
		dsig.ECDSASHA1SignatureMethod:   {crypto.SHA1, elliptic},
		xmldsigMore + "ecdsa-sha224":    {crypto.SHA224, elliptic},
		dsig.ECDSASHA256SignatureMethod: {crypto.SHA256, elliptic},
		dsig.ECDSASHA384SignatureMethod: {crypto.SHA384, elliptic},
		dsig.ECDSASHA512SignatureMethod: {crypto.SHA512, elliptic},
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
		if key == nil || key.N == nil {
			return errors.New("the RSA key is empty")
		} else if key.N.BitLen() < 1024 {
			return fmt.Errorf("an RSA-%d key is too short", key.N.BitLen())
		}
	case *ecdsa.PublicKey:
		if key == nil || key.Curve == nil {
			return errors.New("the ECDSA key is empty")
		}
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
			if !a.verifyRSA(key, sum, value) {
				continue
			}
			if bits := key.N.BitLen(); bits < 2048 && !trust.AllowWeak {
				return fmt.Errorf("the signing key is RSA-%d, which needs allow_weak_crypto", bits)
			}
			return nil
		case *ecdsa.PublicKey: // XML Signature 1.1 §6.4.3: r and s, of equal length
			r, s := new(big.Int).SetBytes(value[:len(value)/2]), new(big.Int).SetBytes(value[len(value)/2:])
			if a.scheme == elliptic && len(value)%2 == 0 && ecdsa.Verify(key, sum, r, s) {
				return nil
			}
		}
	}
	return errNoKey
}

func (a algorithm) verifyRSA(key *rsa.PublicKey, sum, value []byte) bool {
	if a.scheme == pss { // RFC 6931 §2.3.10: MGF1 with the same hash, and a salt of its length
		return rsa.VerifyPSS(key, a.hash, sum, value, &rsa.PSSOptions{SaltLength: rsa.PSSSaltLengthEqualsHash}) == nil
	}
	return a.scheme == pkcs1 && rsa.VerifyPKCS1v15(key, a.hash, sum, value) == nil
}
