package descriptor

import (
	"bytes"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata/internal/xmlstream"
)

// This file says what crewjam can read: one rule for each field of its metadata
// types that is not a string. The repair and the Screen both go by it.

// readable reports whether crewjam reads an attribute's value, and as it is meant.
func readable(name, value []byte) bool {
	const longest = 100
	var err error
	switch string(name) {
	case "validUntil":
		var until saml.RelaxedTime
		return len(value) <= longest && until.UnmarshalText(value) == nil && !time.Time(until).IsZero()
	case "cacheDuration":
		return len(value) > 0 && len(value) <= longest && new(saml.Duration).UnmarshalText(value) == nil
	case "index", "MinKeySize", "MaxKeySize":
		return isNumber(value)
	case "isDefault", "isRequired", "nil", "AuthnRequestsSigned", "WantAuthnRequestsSigned", "WantAssertionsSigned":
		value = xmlstream.TrimSpace(value)
		_, err = strconv.ParseBool(string(value[:min(len(value), len("false")+1)]))
	case "use":
		return len(value) == 0 || string(value) == "signing" || string(value) == "encryption"
	}
	return err == nil
}

// IsRegexp reads the regexp attribute of a shibmd:Scope, for the index and for
// crewjam alike. What is no XML boolean leaves the scope a literal.
func IsRegexp(flag string) bool {
	flag = attr.Trim(flag)
	return flag == "true" || flag == "1"
}

func isNumber(value []byte) bool {
	if value = xmlstream.TrimSpace(value); len(value) > 20 {
		return false
	}
	_, err := strconv.Atoi(string(value))
	return err == nil
}

// isEndpoint reports whether crewjam may check the locations of an element. It
// does for most of SAML's bindings, and we do for all of them.
func isEndpoint(local, binding []byte) bool {
	return bytes.HasSuffix(local, []byte("Service")) && bytes.HasPrefix(xmlstream.TrimSpace(binding), []byte("urn:oasis:names:tc:SAML:"))
}

func isWebURL(location []byte) bool {
	const longest = 64 << 10
	if rest, ok := bytes.CutPrefix(location, []byte("https://")); ok && isPlainPath(rest) { // nearly all, without allocating
		return true
	} else if len(location) > longest {
		return false
	}
	u, err := url.Parse(string(xmlstream.TrimSpace(location)))
	return err == nil && (u.Scheme == "http" || u.Scheme == "https")
}

func isPlainPath(b []byte) bool {
	for _, c := range b {
		if letter := c | 0x20; (letter < 'a' || letter > 'z') && (c < '-' || c > '9') && c != '_' {
			return false
		}
	}
	return true
}

// requiredSpace returns the namespace of each element of metadata that crewjam reads, or "".
// crewjam itself would take most of them in any namespace.
func requiredSpace(local []byte) string {
	switch string(local) {
	case "IDPSSODescriptor", "SPSSODescriptor", "RoleDescriptor", "AttributeAuthorityDescriptor", "AuthnAuthorityDescriptor", "PDPDescriptor",
		"AffiliationDescriptor", "AffiliateMember", "KeyDescriptor", "EncryptionMethod", "NameIDFormat", "AttributeProfile",
		"SingleSignOnService", "AssertionConsumerService", "SingleLogoutService", "ArtifactResolutionService", "ManageNameIDService",
		"NameIDMappingService", "AssertionIDRequestService", "AttributeService", "AuthnQueryService", "AuthzService",
		"AttributeConsumingService", "ServiceName", "ServiceDescription", "RequestedAttribute", "AdditionalMetadataLocation",
		"Organization", "OrganizationName", "OrganizationDisplayName", "OrganizationURL",
		"ContactPerson", "Company", "GivenName", "SurName", "EmailAddress", "TelephoneNumber":
		return md
	case "KeyInfo", "X509Data", "X509Certificate":
		return ds
	}
	return ""
}

func isForeign(space string, local []byte) bool {
	required := requiredSpace(local)
	return required != "" && required != space
}

// isOtherKey names the elements that hold a key, or point to one, in a form that
// crewjam does not read.
func isOtherKey(local []byte) bool {
	switch string(local) {
	case "KeyValue", "DEREncodedKeyValue", "PGPData", "SPKIData", "RetrievalMethod", "KeyInfoReference":
		return true
	}
	return false
}

// ParseTime reads an xs:dateTime, for the index and for crewjam alike. It takes
// 24:00:00, which is the end of a day.
func ParseTime(text []byte) (time.Time, bool) {
	const longest = 100 // time.Parse copies a text into each of its errors
	if text = xmlstream.TrimSpace(text); len(text) == 0 || len(text) > longest {
		return time.Time{}, false
	}
	var parsed saml.RelaxedTime
	if day, rest, late := bytes.Cut(text, []byte("T24:00:00")); late {
		ok := parsed.UnmarshalText(slices.Concat(day, []byte("T00:00:00"), rest)) == nil && time.Time(parsed).Nanosecond() == 0
		return time.Time(parsed).UTC().Add(24 * time.Hour), ok
	}
	ok := parsed.UnmarshalText(text) == nil
	return time.Time(parsed).UTC(), ok
}

// decodeBase64 appends to der. It takes the white space that crewjam takes.
func decodeBase64(der, text []byte) ([]byte, error) {
	if bytes.IndexByte(text, ' ') >= 0 || bytes.IndexByte(text, '\t') >= 0 { // the decoder skips only line ends
		text = bytes.Clone(text)
		for i, c := range text {
			if c == ' ' || c == '\t' {
				text[i] = '\n'
			}
		}
	}
	return base64.StdEncoding.AppendDecode(der, text)
}

// readCertificate reports whether crewjam can encrypt to a certificate, or why
// it cannot read it at all.
func readCertificate(text []byte) (encrypts bool, err error) {
	der, err := decodeBase64(nil, text)
	if err != nil {
		return false, err
	}
	cert, err := x509.ParseCertificate(der)
	if err != nil {
		return false, err
	}
	_, encrypts = cert.PublicKey.(*rsa.PublicKey)
	return encrypts, nil
}
