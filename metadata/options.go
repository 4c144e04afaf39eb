package metadata

import (
	"cmp"
	"crypto/x509"
	"errors"
	"slices"
	"time"

	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/metadata/internal/xmlsig"
)

// Options say what to trust. They need either Certs or InsecureUnsigned.
type Options struct {
	// Certs hold the keys that may sign the metadata; give several during a
	// rollover. Nothing else in a certificate counts, not even its dates.
	Certs []*x509.Certificate
	// InsecureUnsigned checks no signature: whoever can change the document
	// decides who may assert which scope.
	InsecureUnsigned bool
	// AllowWeakCrypto admits SHA-1, and RSA keys of 1,024 to 2,047 bits.
	AllowWeakCrypto bool

	// MaxSize limits a document, in bytes after decompression. Default: 1 GiB.
	MaxSize int64
	// Now is the clock. Default: time.Now.
	Now func() time.Time
}

var errNegative = errors.New("must not be negative")

// check fills in the defaults and adds o's mistakes to errs.
func (o *Options) check(errs *field.Errors) {
	switch {
	case len(o.Certs) == 0 && !o.InsecureUnsigned:
		errs.Add("certs", errors.New("give the signer's certificate, or waive the check with insecure_unsigned"))
	case len(o.Certs) > 0 && o.InsecureUnsigned:
		errs.Add("insecure_unsigned", errors.New("contradicts certs; remove one"))
	}
	for i, cert := range o.Certs {
		if cert == nil {
			errs.Add(field.Item("certs", i), errors.New("the certificate is nil"))
		} else {
			errs.Add("certs", xmlsig.CheckKey(cert.PublicKey))
		}
	}
	if o.MaxSize < 0 {
		errs.Add("max_size", errNegative)
	}
	o.Certs, o.MaxSize = slices.Clone(o.Certs), cmp.Or(o.MaxSize, 1<<30)
	if o.Now == nil {
		o.Now = time.Now
	}
}

func (o *Options) trust() xmlsig.Trust {
	trust := xmlsig.Trust{AllowWeak: o.AllowWeakCrypto}
	for _, cert := range o.Certs {
		trust.Keys = append(trust.Keys, cert.PublicKey)
	}
	return trust
}
