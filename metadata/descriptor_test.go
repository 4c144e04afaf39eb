package metadata_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/affilmap/affilmap/internal/seeded"
	"github.com/affilmap/affilmap/internal/signer"
	"github.com/affilmap/affilmap/metadata"
)

const saml2 = `protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"`

func input(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile("../testdata/inputs/" + name)
	require.NoError(t, err)
	return string(data)
}

func inputTrust(t *testing.T) metadata.Options {
	t.Helper()
	certs, err := metadata.ReadCertificates("../testdata/inputs/signer.pem")
	require.NoError(t, err)
	return metadata.Options{Certs: certs, Now: today}
}

func codes(findings []metadata.Finding) string {
	var all []string
	for _, f := range findings {
		all = append(all, string(f.Code))
	}
	return strings.Join(all, " ")
}

func descriptorOf(t *testing.T, src metadata.Source, id string) *saml.EntityDescriptor {
	t.Helper()
	e, err := src.Lookup(t.Context(), id)
	require.NoError(t, err)
	d, err := e.Descriptor()
	require.NoError(t, err)
	return d
}

func TestInputsFromBugReports(t *testing.T) {
	for name, tt := range map[string]struct {
		opts           metadata.Options
		warnings, lint string
	}{
		"empty-logout-location.xml": {unsigned(), "bad-endpoint", "bad-endpoint"},
		"cache-duration-3600.xml":   {inputTrust(t), "bad-attribute", "bad-attribute"},
		"spare-certificate.xml":     {unsigned(), "bad-certificate", "bad-certificate"},
		"saml1-only.xml":            {unsigned(), "", "no-saml2"},
		"rsa-pss.xml":               {inputTrust(t), "", ""},
		"no-valid-until.xml":        {inputTrust(t), "", ""},
	} {
		doc := read(t, input(t, name), tt.opts)
		assert.Equal(t, []string{tt.warnings, tt.lint}, []string{codes(doc.Warnings()), codes(doc.Lint())}, name)
		assert.Equal(t, name != "saml1-only.xml", slices.Collect(doc.IdPs())[0].SpeaksSAML2(metadata.RoleIdP), name)
		role := descriptorOf(t, doc, idpID).IDPSSODescriptors[0]
		keys := 1 + strings.Count(name, "spare") // its negative serial number does not cost it its key
		assert.Equal(t, []int{keys, 1, 0}, []int{len(role.KeyDescriptors), len(role.SingleSignOnServices), len(role.SingleLogoutServices)}, name)
	}
	require.ErrorContains(t, refusal(strings.Replace(input(t, "rsa-pss.xml"), "<ds:SignedInfo>", "<ds:SignedInfo> ", 1), inputTrust(t)), "does not verify")

	sp := saml.ServiceProvider{
		EntityID: "https://proxy.example.org/sp", AcsURL: url.URL{Scheme: "https", Host: "proxy.example.org", Path: "/acs"}, AllowIDPInitiated: true,
		IDPMetadata: descriptorOf(t, read(t, input(t, "spare-certificate.xml"), unsigned()), idpID), Clock: dsig.NewFakeClockAt(today()), IgnoreCertificateExpiry: true,
	}
	assertion, err := sp.ParseXMLResponse([]byte(input(t, "spare-certificate-login.xml")), nil, sp.AcsURL)
	require.NoError(t, err)
	assert.Equal(t, "u1", assertion.Subject.NameID.Value)
}

func key(use, certificate string) string {
	return `<KeyDescriptor ` + use + `><KeyInfo xmlns="` + dsig.Namespace + `"><X509Data><X509Certificate>` + certificate + `</X509Certificate></X509Data></KeyInfo></KeyDescriptor>`
}

func endpoint(local, location, more string) string {
	return fmt.Sprintf(`<%s Binding="%s" Location="%s" %s/>`, local, saml.HTTPPostBinding, location, more)
}

func encoded(s signer.Signer) string { return base64.StdEncoding.EncodeToString(s.Cert.Raw) }

// crewjamLogin has crewjam send a signed response, with each side knowing the
// other from src alone. It returns the response.
func crewjamLogin(t require.TestingT, src metadata.Source, keys signer.Signer) (string, error) {
	id, err := url.Parse(idpID)
	require.NoError(t, err)
	idp := saml.IdentityProvider{Signer: keys.Key, Certificate: keys.Cert, MetadataURL: *id, ServiceProviderProvider: metadata.ServiceProviders(src)}
	r := httptest.NewRequest(http.MethodGet, "/", nil) //nolint:noctx // it is never sent
	req, err := idp.NewIdpInitiatedRequest(r, "sp", "")
	if err != nil {
		return "", err
	}
	require.NoError(t, saml.DefaultAssertionMaker{}.MakeAssertion(req, &saml.Session{NameID: "someone"}))
	form, err := req.PostBinding()
	if err != nil {
		return "", err
	}
	sp := saml.ServiceProvider{EntityID: "sp", Key: keys.Key, AcsURL: url.URL{Scheme: "https", Host: "sp.example", Path: "/acs"}, AllowIDPInitiated: true}
	e, err := metadata.LookupIdP(r.Context(), src, idpID)
	if err == nil {
		sp.IDPMetadata, err = e.Descriptor()
	}
	if err != nil {
		return "", err
	}
	response, _ := base64.StdEncoding.DecodeString(form.SAMLResponse)
	_, err = sp.ParseXMLResponse(response, nil, sp.AcsURL)
	return string(response), err
}

func pair(keys signer.Signer, spAttributes, spChildren string) string {
	return group("",
		entity(idpID, "", `<IDPSSODescriptor `+saml2+`>`+extensions(scope("example.org"))+key(`use="signing"`, encoded(keys))+
			endpoint("SingleSignOnService", "https://idp.example.org/sso", "")+`</IDPSSODescriptor>`),
		entity("sp", "", `<SPSSODescriptor `+saml2+` `+spAttributes+`>`+spChildren+endpoint("AssertionConsumerService", "https://sp.example/acs", `index="0"`)+`</SPSSODescriptor>`))
}

func TestLeavingOutWeakensNothing(t *testing.T) {
	keys := newSigner(t)
	ec, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	ecKeys, err := signer.ForKey(ec)
	require.NoError(t, err)
	good, forEncryption := encoded(keys), `use="encryption"`
	for _, tt := range []struct{ attributes, children, outcome, warnings string }{
		{"", "", "plain", ""},
		{"", key(`use="signing"`, "AAAA"), "plain", "bad-certificate"},
		{"", key(forEncryption, "AAAA"), "refused", "bad-certificate bad-certificate"},
		{"", key("", ""), "refused", "bad-certificate bad-certificate"},
		{"", key(`use="both"`, good), "refused", "bad-attribute bad-certificate"},
		{"", `<KeyDescriptor use="encryption"/>`, "refused", "bad-certificate"},
		{"", strings.Replace(key("", good), dsig.Namespace, "urn:other", 1), "refused", "bad-attribute bad-certificate bad-certificate"},
		{"", key("", encoded(ecKeys)), "refused", "bad-certificate"},
		{"", key(forEncryption, "AAAA") + key(forEncryption, encoded(ecKeys)) + key("", good), "encrypted", "bad-certificate bad-certificate"},
		{"", key(`use=" Encryption"`, string(keys.CertPEM())), "encrypted", "bad-attribute bad-certificate"},
		{"", endpoint("AssertionConsumerService", "myapp://acs", `index="1" isDefault="true"`), "plain", "bad-endpoint"},
		{`validUntil="0001-01-01T00:00:00Z"`, "", "plain", "bad-attribute"},
		{`validUntil="soon"`, "", "refused", "expired bad-attribute"},
		{`validUntil=""`, "", "refused", "expired bad-attribute"},
		{`xmlns:x="urn:x" x:validUntil="soon" xmlns:cacheDuration="urn:y"`, "<x:\u2c00 x:\U00010000='1'/>", "plain", ""},
	} {
		doc := read(t, pair(keys, tt.attributes, tt.children), unsigned())
		response, err := crewjamLogin(t, doc, keys)
		outcome := "plain"
		if response == "" {
			outcome = "refused"
		} else if require.NoError(t, err); strings.Contains(response, "EncryptedAssertion") {
			outcome = "encrypted"
		}
		assert.Equal(t, []string{tt.outcome, tt.warnings}, []string{outcome, codes(doc.Warnings())}, "%s %.100s", tt.attributes, tt.children)
	}

	doc := read(t, pair(keys, `AuthnRequestsSigned="" WantAssertionsSigned="no"`, endpoint("AssertionConsumerService", "https://sp.example/2", `index="x" isDefault="y" ResponseLocation="z"`)), unsigned())
	sp := descriptorOf(t, doc, "sp").SPSSODescriptors[0]
	assert.True(t, *sp.AuthnRequestsSigned && *sp.WantAssertionsSigned)
	assert.Equal(t, saml.IndexedEndpoint{Binding: saml.HTTPPostBinding, Location: "https://sp.example/2", Index: -1}, sp.AssertionConsumerServices[0])
	assert.Contains(t, codes(doc.Lint()), "no-certificate")
}

// everything has each of crewjam's fields that is not a string.
func everything(keys signer.Signer) string {
	const dates = ` validUntil="2030-01-01T00:00:00Z" cacheDuration="PT1H"`
	cert, response := key("", encoded(keys)), `ResponseLocation="https://example.org/r"`
	services := func(names ...string) (text string) {
		for _, name := range names {
			text += endpoint(name+"Service", "https://example.org/"+name, response+` index="1" isDefault="false"`)
		}
		return text
	}
	attribute := `Name="a"><AttributeValue xmlns="urn:oasis:names:tc:SAML:2.0:assertion" xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:nil="true"/>`
	other := func(local, children string) string {
		return "<" + local + " " + saml2 + dates + ">" + cert + children + "</" + local + ">"
	}
	sized := strings.Replace(cert, "</KeyDescriptor>", `<EncryptionMethod Algorithm="a"><KeySize xmlns="http://www.w3.org/2001/04/xmlenc#">128</KeySize></EncryptionMethod></KeyDescriptor>`, 1)
	return group("",
		entity(idpID, dates, extensions(`<SigningMethod xmlns="`+saml.AlgSupportNamespace+`" Algorithm="a" MinKeySize="1" MaxKeySize="2"/>`)+
			`<IDPSSODescriptor WantAuthnRequestsSigned="false" `+saml2+dates+`>`+extensions(`<s:Scope regexp="false">example.org</s:Scope>`)+cert+key(`use="signing"`, encoded(keys))+
			services("ArtifactResolution", "SingleLogout", "ManageNameID", "SingleSignOn", "NameIDMapping", "AssertionIDRequest")+`<Attribute `+attribute+`</Attribute></IDPSSODescriptor>`+
			other("AttributeAuthorityDescriptor", services("Attribute"))+other("AuthnAuthorityDescriptor", services("AuthnQuery"))+
			other("PDPDescriptor", services("Authz"))+other("RoleDescriptor", "")+other("AffiliationDescriptor", "")+
			`<ContactPerson contactType="technical"><EmailAddress>a</EmailAddress></ContactPerson>`),
		entity("sp", dates, `<SPSSODescriptor AuthnRequestsSigned="false" WantAssertionsSigned="true" `+saml2+dates+`>`+sized+services("SingleLogout")+
			endpoint("AssertionConsumerService", "https://sp.example/acs", response+` index="0" isDefault="true"`)+
			`<AttributeConsumingService index="0" isDefault="true"><RequestedAttribute isRequired="true" `+attribute+`</RequestedAttribute></AttributeConsumingService></SPSSODescriptor>`))
}

func TestOneDamagedPartCostsNoLoginUnlessLintSaysWhy(t *testing.T) {
	keys := newSigner(t)
	good := everything(keys)
	require.Empty(t, read(t, good, unsigned()).Lint())
	worked, refused := 0, 0
	seeded.Check(t, 600, func(t *rapid.T) {
		tree := etree.NewDocument()
		require.NoError(t, tree.ReadFromString(good))
		el := rapid.SampledFrom(tree.FindElements("//EntityDescriptor//*")).Draw(t, "")
		junk := rapid.SampledFrom([]string{"", " ", "x", "3600", "myapp://a", "http://%zz", "AAAA", "99999999999999999999999", "0001-01-01T00:00:00Z"}).Draw(t, "")
		damageable := slices.DeleteFunc(slices.Clone(el.Attr), func(a etree.Attr) bool { return a.Space == "xmlns" })
		switch how := rapid.IntRange(0, 5).Draw(t, ""); {
		case how == 0:
			el.CreateAttr("xmlns", "urn:other")
		case how == 1 || len(damageable) == 0:
			el.SetText(junk)
		default:
			a := rapid.SampledFrom(damageable).Draw(t, "")
			el.CreateAttr(a.FullKey(), junk)
		}
		damaged, err := tree.WriteToString()
		require.NoError(t, err)
		doc, err := metadata.Read(strings.NewReader(damaged), unsigned())
		require.NoError(t, err)

		findings := doc.Lint()
		repairs := slices.DeleteFunc(slices.Clone(findings), func(f metadata.Finding) bool {
			return !slices.Contains([]metadata.FindingCode{"bad-attribute", "bad-endpoint", "bad-certificate"}, f.Code)
		})
		require.Subset(t, doc.Warnings(), repairs, "the load misses no repair")
		require.NotContains(t, fmt.Sprint(findings), "at all")
		response, err := crewjamLogin(t, doc, keys)
		if err != nil {
			refused++
			require.Regexp(t, "expired|no date|not a date|no usable encryption key|no SAML 2.0|no usable signing|SSODescriptor in the namespace", fmt.Sprint(findings), err)
			return
		}
		worked++
		require.Contains(t, response, "EncryptedAssertion")
	})
	assert.Greater(t, worked, 400)
	assert.Greater(t, refused, 10)
}

// scribble changes all that can be reached from v.
func scribble(v reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer:
		if !v.IsNil() {
			scribble(v.Elem())
		}
	case reflect.Slice:
		for i := range v.Len() {
			scribble(v.Index(i))
		}
	case reflect.Struct:
		for i := range v.NumField() {
			scribble(v.Field(i))
		}
	default:
	}
	if v.CanSet() {
		v.SetZero()
	}
}

func TestEachDescriptorIsTheCallersOwnAndFollowsTheClock(t *testing.T) {
	c := &clock{}
	doc := read(t, strings.Replace(everything(newSigner(t)), `"false" `+saml2+` validUntil="2030`, `"false" `+saml2+` validUntil="2027`, 1), metadata.Options{InsecureUnsigned: true, Now: c.now})
	for _, id := range []string{idpID, "sp"} {
		first := descriptorOf(t, doc, id)
		want, err := xml.Marshal(first)
		require.NoError(t, err)
		scribble(reflect.ValueOf(first))
		got, err := xml.Marshal(descriptorOf(t, doc, id))
		require.NoError(t, err)
		assert.Equal(t, string(want), string(got))
	}
	d := descriptorOf(t, doc, idpID)
	assert.Same(t, &d.ContactPersons[0], d.ContactPerson) //nolint:staticcheck // crewjam still reads it
	assert.Len(t, d.IDPSSODescriptors, 1)
	c.advance(2 * 365 * 24 * time.Hour)
	assert.Empty(t, descriptorOf(t, doc, idpID).IDPSSODescriptors)
}
