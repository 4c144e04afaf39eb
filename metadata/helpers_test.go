package metadata_test

import (
	"bytes"
	"compress/gzip"
	"crypto/x509"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/signer"
	"github.com/affilmap/affilmap/metadata"
)

const (
	idpID      = "https://idp.example.org/idp"
	namespaces = `xmlns="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:s="urn:mace:shibboleth:metadata:1.0"`
	inTwoWeeks = `validUntil="2026-01-19T09:00:00Z"`
)

func today() time.Time { return time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC) }

// A clock starts today, and moves only when told to.
type clock struct{ passed atomic.Int64 }

func (c *clock) now() time.Time          { return today().Add(time.Duration(c.passed.Load())) }
func (c *clock) advance(d time.Duration) { c.passed.Add(int64(d)) }

func group(attributes string, children ...string) string {
	return fmt.Sprintf(`<EntitiesDescriptor %s %s>%s</EntitiesDescriptor>`, namespaces, attributes, strings.Join(children, "\n"))
}

func entity(id, attributes, children string) string {
	return fmt.Sprintf(`<EntityDescriptor %s entityID="%s" %s>%s</EntityDescriptor>`, namespaces, id, attributes, children)
}

func scope(text string) string   { return "<s:Scope>" + text + "</s:Scope>" }
func pattern(text string) string { return `<s:Scope regexp="true">` + text + "</s:Scope>" }
func extensions(children ...string) string {
	return "<Extensions>" + strings.Join(children, "") + "</Extensions>"
}
func role(scopes ...string) string {
	return "<IDPSSODescriptor>" + extensions(scopes...) + "</IDPSSODescriptor>"
}
func idp(id, literal string) string { return entity(id, "", role(scope(literal))) }

func unsigned() metadata.Options { return metadata.Options{InsecureUnsigned: true, Now: today} }

func trusting(signers ...signer.Signer) metadata.Options {
	opts := metadata.Options{Now: today, Certs: []*x509.Certificate{}}
	for _, s := range signers {
		opts.Certs = append(opts.Certs, s.Cert)
	}
	return opts
}

func newSigner(t *testing.T) signer.Signer {
	t.Helper()
	s, err := signer.New()
	require.NoError(t, err)
	return s
}

func sign(t *testing.T, s signer.Signer, document string) string {
	t.Helper()
	signed, err := s.Sign([]byte(document))
	require.NoError(t, err)
	return string(signed)
}

func read(t *testing.T, document string, opts metadata.Options) *metadata.Document {
	t.Helper()
	doc, err := metadata.Read(strings.NewReader(document), opts)
	require.NoError(t, err)
	return doc
}

func refusal(document string, opts metadata.Options) error {
	_, err := metadata.Read(strings.NewReader(document), opts)
	return err
}

// scopesOf lists each IdP as "entityID: scopes".
func scopesOf(doc *metadata.Document) []string {
	var all []string
	for e := range doc.IdPs() {
		all = append(all, e.ID+": "+e.Scopes.String())
	}
	return all
}

// answer is an IdP's scopes, or the error of looking it up.
func answer(t *testing.T, src metadata.Source, id string) string {
	t.Helper()
	e, err := metadata.LookupIdP(t.Context(), src, id)
	if err != nil {
		return err.Error()
	}
	return e.Scopes.String()
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return out.String()
}
