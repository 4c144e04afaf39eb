package sso_test

import (
	"bytes"
	"compress/flate"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"html"
	"io"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/signer"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

// This file makes messages as other software does, which the kit does not.

var formField = regexp.MustCompile(`name="(\w+)" value="([^"]*)"`)

// answerIn returns the fields of the form that goes to a service, and the status
// of its response, as the last words of the codes.
func answerIn(t *testing.T, page string) (fields url.Values, status string) {
	t.Helper()
	fields = url.Values{}
	for _, m := range formField.FindAllStringSubmatch(page, -1) {
		fields.Set(m[1], html.UnescapeString(m[2]))
	}
	response, err := base64.StdEncoding.DecodeString(fields.Get("SAMLResponse"))
	require.NoError(t, err)
	return fields, statusOf(response)
}

func statusOf(response []byte) string {
	var codes []string
	for _, m := range regexp.MustCompile(`StatusCode Value="[^"]*:(\w+)"`).FindAllSubmatch(response, -1) {
		codes = append(codes, string(m[1]))
	}
	return strings.Join(codes, " ")
}

func (w *world) sp() *saml.ServiceProvider {
	sp := samlsp.DefaultServiceProvider(w.ServiceOptions())
	return &sp
}

// request returns an unsigned AuthnRequest of the service.
func (w *world) request(edits ...func(*saml.AuthnRequest)) *saml.AuthnRequest {
	req, err := w.sp().MakeAuthenticationRequest(w.opts.URL+"/sso", saml.HTTPRedirectBinding, saml.HTTPPostBinding)
	require.NoError(w.t, err)
	for _, edit := range edits {
		edit(req)
	}
	return req
}

func (w *world) text(el *etree.Element) string {
	text, err := etree.NewDocumentWithRoot(el).WriteToString()
	require.NoError(w.t, err)
	return text
}

func deflated(text string) string {
	var packed bytes.Buffer
	out, _ := flate.NewWriter(&packed, flate.BestSpeed)
	_, _ = out.Write([]byte(text))
	_ = out.Close()
	return packed.String()
}

func encode(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }

// ask sends a request by HTTP-Redirect, and returns the page at which the browser stops.
func (w *world) ask(b *ssotest.Browser, request, moreQuery string) string {
	_, page := w.fetch(b, w.opts.URL+"/sso?SAMLRequest="+url.QueryEscape(encode(deflated(request)))+moreQuery, nil)
	return page
}

// post sends a request by HTTP-POST, and returns the status that the service gets.
func (w *world) post(b *ssotest.Browser, encoded string) string {
	_, page := w.fetch(b, w.opts.URL+"/sso", url.Values{"SAMLRequest": {encoded}})
	_, status := answerIn(w.t, page)
	return status
}

// logInAt plays ada on an IdP's page, and returns the form for the proxy.
func (w *world) logInAt(b *ssotest.Browser, idp, page string) url.Values {
	fields, _ := answerIn(w.t, page)
	fields.Set("account", "ada")
	_, page = w.fetch(b, strings.TrimSuffix(idp, "/idp")+"/sso", fields)
	fields, _ = answerIn(w.t, page)
	return fields
}

// standardECDSA signs as XML Signature says: r and s side by side.
type standardECDSA struct{ *ecdsa.PrivateKey }

func (k standardECDSA) Sign(random io.Reader, digest []byte, _ crypto.SignerOpts) ([]byte, error) {
	r, s, err := ecdsa.Sign(random, k.PrivateKey, digest)
	return append(r.FillBytes(make([]byte, 32)), s.FillBytes(make([]byte, 32))...), err
}

func newKeys(t *testing.T) signer.Signer {
	t.Helper()
	keys, err := signer.New()
	require.NoError(t, err)
	return keys
}

func newECDSAKeys(t *testing.T) (der, standard signer.Signer) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	der, err = signer.ForKey(key)
	require.NoError(t, err)
	return der, signer.Signer{Key: standardECDSA{key}, Cert: der.Cert}
}

// withSerial returns another certificate for the same key. Ours have the serial number 1.
func withSerial(keys signer.Signer, serial byte) signer.Signer {
	cert := *keys.Cert
	cert.Raw = bytes.Replace(cert.Raw, []byte{2, 1, 2, 2, 1, 1}, []byte{2, 1, 2, 2, 1, serial}, 1)
	return signer.Signer{Key: keys.Key, Cert: &cert}
}

func methodOf(keys signer.Signer) string {
	if keys.Cert.PublicKeyAlgorithm == x509.ECDSA {
		return dsig.ECDSASHA256SignatureMethod
	}
	return dsig.RSASHA256SignatureMethod
}

// signingWith is ada, at an IdP that signs with other keys than its own.
func signingWith(keys signer.Signer) ssotest.User {
	return adaWith(func(req *saml.IdpAuthnRequest) {
		idp := *req.IDP
		idp.Signer, idp.Certificate, idp.SignatureMethod, req.IDP = keys.Key, keys.Cert, methodOf(keys), &idp
	})
}

func publish(role *saml.RoleDescriptor, use string, keys signer.Signer) {
	key := saml.KeyDescriptor{Use: use}
	key.KeyInfo.X509Data.X509Certificates = []saml.X509Certificate{{Data: base64.StdEncoding.EncodeToString(keys.Cert.Raw)}}
	role.KeyDescriptors = []saml.KeyDescriptor{key}
}

// withClockOff is ada, at an IdP whose clock is wrong.
func withClockOff(by time.Duration) ssotest.User {
	return adaWith(func(req *saml.IdpAuthnRequest) {
		a, data := req.Assertion, req.Assertion.Subject.SubjectConfirmations[0].SubjectConfirmationData
		for _, t := range []*time.Time{&req.Now, &a.IssueInstant, &a.Conditions.NotBefore, &a.Conditions.NotOnOrAfter, &data.NotOnOrAfter, &a.AuthnStatements[0].AuthnInstant} {
			*t = t.Add(by)
		}
	})
}

func withClass(class string) ssotest.User {
	return adaWith(func(req *saml.IdpAuthnRequest) {
		req.Assertion.AuthnStatements[0].AuthnContext.AuthnContextClassRef.Value = class
	})
}

func wanting(comparison string, classes ...string) func(*saml.AuthnRequest) {
	return func(r *saml.AuthnRequest) {
		r.RequestedAuthnContext = &saml.RequestedAuthnContext{Comparison: comparison, AuthnContextClassRefs: classes}
	}
}

func from(idps ...string) func(*saml.AuthnRequest) {
	return func(r *saml.AuthnRequest) {
		r.Scoping = &saml.Scoping{IDPList: &saml.IDPList{}}
		for _, id := range idps {
			r.Scoping.IDPList.IDPEntries = append(r.Scoping.IDPList.IDPEntries, saml.IDPEntry{ProviderID: id})
		}
	}
}

func editResponse(b *ssotest.Browser, edit func(string) string) {
	atACS(b, func(fields url.Values) {
		text, _ := base64.StdEncoding.DecodeString(fields.Get("SAMLResponse"))
		fields.Set("SAMLResponse", encode(edit(string(text))))
	})
}
