package descriptor

import (
	"regexp"
	"slices"

	"github.com/crewjam/saml"
)

const (
	unknownUse = "unknown"
	// blocker stands in for a certificate, so that crewjam fails to encrypt. With
	// no key at all, it would send the assertion as plain text.
	blocker = "(unreadable in the metadata)"
)

var armour = regexp.MustCompile(`(?s)-----BEGIN CERTIFICATE-----(.*?)-----END CERTIFICATE-----`)

// Roles calls visit for each role of d, with the name of its element.
func Roles(d *saml.EntityDescriptor, visit func(element string, role *saml.RoleDescriptor)) {
	for i := range d.IDPSSODescriptors {
		visit("IDPSSODescriptor", &d.IDPSSODescriptors[i].RoleDescriptor)
	}
	for i := range d.SPSSODescriptors {
		visit("SPSSODescriptor", &d.SPSSODescriptors[i].RoleDescriptor)
	}
	for i := range d.AttributeAuthorityDescriptors {
		visit("AttributeAuthorityDescriptor", &d.AttributeAuthorityDescriptors[i].RoleDescriptor)
	}
	for i := range d.AuthnAuthorityDescriptors {
		visit("AuthnAuthorityDescriptor", &d.AuthnAuthorityDescriptors[i].RoleDescriptor)
	}
	for i := range d.PDPDescriptors {
		visit("PDPDescriptor", &d.PDPDescriptors[i].RoleDescriptor)
	}
	for i := range d.RoleDescriptors {
		visit("RoleDescriptor", &d.RoleDescriptors[i])
	}
}

// certificates leaves out those that crewjam cannot parse: one of them makes it
// refuse every signature of the role.
func (f *faults) certificates(d *saml.EntityDescriptor) {
	Roles(d, func(element string, role *saml.RoleDescriptor) {
		var kept []saml.KeyDescriptor
		var wantsEncryption, canEncrypt bool
		var others []int // of kept: for encryption, but without an RSA key
		for _, key := range role.KeyDescriptors {
			certs := &key.KeyInfo.X509Data.X509Certificates
			given := len(*certs)
			var encrypts bool
			*certs, encrypts = f.readCertificates(element, *certs)
			wantsEncryption = wantsEncryption || key.Use == "encryption" || key.Use != "signing" && given > 0
			if key.Use == unknownUse || given > 0 && len(*certs) == 0 {
				continue
			}
			if canEncrypt = canEncrypt || key.Use != "signing" && encrypts; key.Use != "signing" && !encrypts && given > 0 {
				others = append(others, len(kept))
			}
			kept = append(kept, key)
		}
		if element == "SPSSODescriptor" && wantsEncryption {
			kept = f.encryption(kept, others, canEncrypt)
		}
		role.KeyDescriptors = kept
	})
}

// encryption makes sure that the first key that crewjam would encrypt to is an
// RSA key, or else that it fails.
func (f *faults) encryption(keys []saml.KeyDescriptor, others []int, possible bool) []saml.KeyDescriptor {
	if !possible {
		f.add("bad-certificate", "publish an X509Certificate with an RSA key for encryption",
			"the service has no usable encryption key, so no assertion can be sent to it")
		blocked := saml.KeyDescriptor{Use: "encryption"}
		blocked.KeyInfo.X509Data.X509Certificates = []saml.X509Certificate{{Data: blocker}}
		return append([]saml.KeyDescriptor{blocked}, keys...)
	}
	for _, i := range slices.Backward(others) {
		f.add("bad-certificate", `mark the key use="signing"`, "a key of the SPSSODescriptor is not RSA, and is left out for encryption")
		if keys[i].Use == "" {
			keys[i].Use = "signing"
		} else {
			keys = slices.Delete(keys, i, i+1)
		}
	}
	return keys
}

// readCertificates returns those that are readable, with RSA keys first.
func (f *faults) readCertificates(element string, given []saml.X509Certificate) (certs []saml.X509Certificate, encrypts bool) {
	var others []saml.X509Certificate
	for _, cert := range given {
		texts := []string{cert.Data}
		if blocks := armour.FindAllStringSubmatch(cert.Data, -1); blocks != nil {
			f.add("bad-certificate", "keep only the base64 between them", "a certificate of the %s is read without its BEGIN and END lines", element)
			texts = nil
			for _, block := range blocks {
				texts = append(texts, block[1])
			}
		}
		for _, cert.Data = range texts {
			isRSA, err := readCertificate([]byte(cert.Data))
			if err != nil {
				if repacked, ok := repack(cert.Data); ok {
					f.add("bad-certificate", "issue a well-formed certificate for the same key", "only the key is read of a certificate of the %s: %.200q", element, err.Error())
					cert.Data = repacked
					isRSA, err = readCertificate([]byte(cert.Data))
				}
			}
			switch {
			case err != nil:
				f.add("bad-certificate", "publish the key in a well-formed X509Certificate, or remove it", "left out a key of the %s: %.200q", element, err.Error())
			case isRSA:
				certs = append(certs, cert)
			default:
				others = append(others, cert)
			}
		}
	}
	return append(certs, others...), len(certs) > 0
}

// CanVerify reports whether a decoded role has a certificate for signatures.
func CanVerify(role *saml.RoleDescriptor) bool {
	return slices.ContainsFunc(role.KeyDescriptors, func(key saml.KeyDescriptor) bool {
		return key.Use != "encryption" && len(key.KeyInfo.X509Data.X509Certificates) > 0
	})
}
