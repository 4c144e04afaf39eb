package metadata_test

import (
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/metadata"
)

func TestScopeSet(t *testing.T) {
	for _, tt := range []struct {
		scope         metadata.Scope
		allows, other []affiliation.Scope
	}{
		{metadata.Scope{Value: " Example.org\n"}, []affiliation.Scope{"example.org", "EXAMPLE.ORG"}, []affiliation.Scope{"cs.example.org", "org", "example-org", ""}},
		{metadata.Scope{Value: `.+\.A\.example`, Regexp: true}, []affiliation.Scope{"x.a.example"}, []affiliation.Scope{"x.a.example.other.test", "a.example", "x;y.a.example"}},
		{metadata.Scope{Value: `a\.example|b\.example`, Regexp: true}, []affiliation.Scope{"a.example", "b.example"}, []affiliation.Scope{"a.example.test", "xb.example"}},
		{metadata.Scope{Value: `a|a\.example.*?`, Regexp: true}, []affiliation.Scope{"a", "a.example", "a.examples"}, []affiliation.Scope{"a.other", "b.a"}},
		{metadata.Scope{Value: `^([a-z0-9-]{1,63}\.){0,8}example\.org$`, Regexp: true}, []affiliation.Scope{"a.b.example.org"}, []affiliation.Scope{"aexample.org"}},
		{metadata.Scope{Value: `\Qa.example`, Regexp: true}, []affiliation.Scope{"a.example"}, []affiliation.Scope{"a-example", "a.examples"}},
	} {
		set, err := metadata.NewScopeSet(tt.scope)
		require.NoError(t, err)
		for _, s := range tt.allows {
			assert.True(t, set.Allows(s), "%s allows %s", tt.scope, s)
		}
		for _, s := range tt.other {
			assert.False(t, set.Allows(s), "%s allows %s", tt.scope, s)
		}
	}
	for expr, want := range map[string]string{`a)|(.*`: "unexpected )", "": "empty", strings.Repeat("a", 1025): "limit of 1 KiB",
		strings.Repeat("[a-z]{1000}", 90): "limit of 4,096 steps"} {
		_, err := metadata.NewScopeSet(metadata.Scope{Value: expr, Regexp: true})
		require.ErrorContains(t, err, want)
	}
	assert.False(t, metadata.ScopeSet{}.Allows("example.org"))
}

func TestWhichScopesCount(t *testing.T) {
	doc := read(t, group("",
		extensions(scope("group.example"), idp("hidden", "hidden.example")),
		group("", group("", entity("nested", "", extensions(scope("entity.example"))+role(scope("a.example"), scope("A.example"))+role(scope("b.example"))+
			"<AttributeAuthorityDescriptor>"+extensions(scope("aa.example"))+"</AttributeAuthorityDescriptor>"))),
		`<md:EntityDescriptor xmlns:md="urn:oasis:names:tc:SAML:2.0:metadata" entityID="prefixed"><md:IDPSSODescriptor><md:Extensions>
			<Scope xmlns="urn:mace:shibboleth:metadata:1.0">c.<!-- x --><![CDATA[exam]]>&#112;le</Scope><Scope>wrong.example</Scope>
		</md:Extensions></md:IDPSSODescriptor></md:EntityDescriptor>`,
		entity("odd", "", role(scope(""), pattern("["), scope("a<b/>.example"), scope("d.example"))),
		entity("service", "", extensions(scope("sp.example"))+"<SPSSODescriptor/>"),
		idp("odd", "second.example"),
	), unsigned())
	assert.Equal(t, []string{"nested: entity.example, a.example, b.example", "prefixed: c.example", "odd: d.example"}, scopesOf(doc))
	assert.Len(t, doc.Warnings(), 4)
	assert.Equal(t, `unknown entity "service": it has no IDPSSODescriptor, so it is no IdP`, answer(t, doc, "service"))
}

func TestValidUntilAtEveryLevelAndLookup(t *testing.T) {
	const soon = `validUntil="2026-01-05T10:00:00Z"`
	expiring := strings.Replace(role(scope("old.example")), ">", " "+soon+">", 1)
	var c clock
	doc := read(t, group(inTwoWeeks,
		group(soon, entity("in group", `validUntil="2030-01-01T00:00:00Z"`, role(scope("a.example")))),
		entity("own", `validUntil="2026-01-05T11:00:00+01:00"`, role(scope("a.example"))),
		entity("role", "", expiring), entity("two roles", "", expiring+role(scope("new.example"))),
		entity("undated", `validUntil="soon"`, role(scope("a.example"))),
	), metadata.Options{InsecureUnsigned: true, Now: c.now})

	c.advance(time.Hour + 3*time.Minute)
	assert.Len(t, scopesOf(doc), 4, "within the skew")
	c.advance(time.Second)
	assert.Equal(t, []string{"two roles: new.example"}, scopesOf(doc))
	for _, id := range []string{"in group", "own", "role", "undated"} {
		_, err := metadata.LookupIdP(t.Context(), doc, id)
		require.ErrorIs(t, err, metadata.ErrExpired, id)
	}
	e, err := doc.Lookup(t.Context(), "two roles")
	require.NoError(t, err)
	descriptor, err := e.Descriptor()
	require.NoError(t, err)
	assert.Len(t, descriptor.IDPSSODescriptors, 1)

	c.advance(14 * 24 * time.Hour)
	assert.Equal(t, "metadata expired: the document's validUntil is 2026-01-19T09:00:00Z", answer(t, doc, "nobody"))
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	s := newSigner(t)
	clean := sign(t, s, entity(idpID, "", role(scope("example.org"))+"\n<Organization><OrganizationDisplayName>Université</OrganizationDisplayName></Organization>\n"))
	encode := func(e encoding.Encoding, text string) string {
		encoded, err := e.NewEncoder().String(text)
		require.NoError(t, err)
		return encoded
	}
	const declaration = `<?xml version="1.0" encoding="UTF-8"?>`
	for name, saved := range map[string]string{
		"byte-order mark":       "\ufeff" + declaration + clean,
		"blank lines first":     "\r\n\n" + declaration + clean,
		"CRLF":                  strings.ReplaceAll(clean, "\n", "\r\n"),
		"UTF-16":                encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), declaration+clean),
		"UTF-16 without a mark": encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean),
		"Latin-1":               encode(charmap.ISO8859_1, "\n"+`<?xml version="1.0" encoding="ISO-8859-1"?>`+clean),
		"gzip":                  gzipped(clean),
	} {
		doc, err := metadata.Read(iotest.OneByteReader(strings.NewReader(saved)), trusting(s))
		require.NoError(t, err, name)
		e, err := doc.Lookup(t.Context(), idpID)
		require.NoError(t, err, name)
		assert.Equal(t, "Université example.org", e.Name+" "+e.Scopes.String(), name)
	}
	require.ErrorContains(t, refusal(encode(charmap.ISO8859_1, clean), trusting(s)), "line 2: invalid UTF-8; declare the file's encoding")
}

func TestNotMetadata(t *testing.T) {
	for document, want := range map[string]string{
		"":                                     "the document is empty",
		"Service Unavailable":                  "not XML",
		"<!DOCTYPE html><html></html>":         "an HTML page",
		"<html><p>Sorry</p></html>":            "not SAML metadata: the root element is <html>",
		`<EntityDescriptor entityID="a"/>`:     `in namespace ""`,
		group(`validUntil="never"`):            `the validUntil "never"`,
		gzipped(idp(idpID, "a.example"))[:100]: "cut short",
	} {
		require.ErrorContains(t, refusal(document, unsigned()), want)
	}
	require.ErrorContains(t, refusal(group(""), metadata.Options{}), "give the signer's certificate, or waive the check with insecure_unsigned")
}

func TestLimits(t *testing.T) {
	huge := strings.Repeat("a", 8<<20+1)
	var attributes strings.Builder
	for i := range 80000 {
		fmt.Fprintf(&attributes, ` a%d=""`, i)
	}
	for _, tt := range [][2]string{
		{"a DOCTYPE is not allowed", `<!DOCTYPE a [<!ENTITY b "c">]>` + group("")},
		{"deeper than the limit of 100", group("", strings.Repeat("<a>", 100))},
		{"token (a tag, text or comment) is larger than the limit of 8 MiB", group("", huge)},
		{"token (a tag, text or comment) is larger than the limit of 8 MiB", group("", "<!--"+huge+"-->")},
		{`entity "big" is larger than the limit of 8 MiB`, group("", entity("big", "", strings.Repeat("<a>"+huge[:1024]+"</a>", 8192)))},
		{"limit of 65,536 attributes", group(attributes.String())},
	} {
		require.ErrorContains(t, refusal(tt[1], unsigned()), tt[0])
	}
	read(t, group("", strings.Repeat("<a>", 99)+strings.Repeat("</a>", 99)), unsigned())

	opts, document := unsigned(), group("", strings.Repeat(" ", 5000))
	opts.MaxSize = int64(len(document))
	read(t, document, opts)
	opts.MaxSize = 5000
	for _, r := range []io.Reader{strings.NewReader(document), strings.NewReader(gzipped(document)), iotest.HalfReader(strings.NewReader(gzipped(document)))} {
		_, err := metadata.Read(r, opts)
		require.ErrorContains(t, err, "larger than the limit of 5000 bytes (max_size)")
	}
}

func TestDescriptorsOnDemand(t *testing.T) {
	s := newSigner(t)
	var entities []string
	for i := range 500 { // several blocks
		entities = append(entities, fmt.Sprintf(`<EntityDescriptor entityID="e%d"><SPSSODescriptor>%s<AssertionConsumerService index="0"
			Binding="%s" Location="https://sp%[1]d.example/?a&amp;b"/></SPSSODescriptor></EntityDescriptor>`, i, strings.Repeat(" ", 300), saml.HTTPPostBinding))
	}
	doc := read(t, sign(t, s, group(inTwoWeeks, group("", entities...), idp(idpID, "example.org"))), trusting(s))
	services := metadata.ServiceProviders(doc)
	for i := range 500 {
		d, err := services.GetServiceProvider(nil, fmt.Sprint("e", i))
		require.NoError(t, err)
		assert.Equal(t, fmt.Sprintf("https://sp%d.example/?a&b", i), d.SPSSODescriptors[0].AssertionConsumerServices[0].Location)
		assert.Equal(t, today().AddDate(0, 0, 14), d.ValidUntil)
	}
	for _, id := range []string{"nobody", idpID} {
		_, err := services.GetServiceProvider(nil, id)
		require.ErrorIs(t, err, os.ErrNotExist)
	}

	e, err := doc.Lookup(t.Context(), idpID)
	require.NoError(t, err)
	d, err := e.Descriptor()
	require.NoError(t, err)
	again, err := metadata.FromDescriptors(today, d)
	require.NoError(t, err)
	assert.Equal(t, []string{idpID + ": example.org"}, scopesOf(again))
	_, err = metadata.FromDescriptors(nil, nil)
	require.EqualError(t, err, "descriptor 0 is nil")
}

func TestChain(t *testing.T) {
	first := read(t, group("", idp("a", "first.example"), entity("b", `validUntil="2020-01-01T00:00:00Z"`, role())), unsigned())
	second, err := metadata.Local(map[string][]string{"a": {"second.example"}, "b": {"second.example"}, "c": {"second.example"}})
	require.NoError(t, err)
	chain := metadata.Chain(first, second)
	assert.Equal(t, "first.example", answer(t, chain, "a"))
	assert.Contains(t, answer(t, chain, "b"), "metadata expired")
	assert.Equal(t, "second.example", answer(t, chain, "c"))
	assert.Contains(t, answer(t, chain, "d"), "unknown entity")

	_, err = metadata.Local(map[string][]string{"a": {"*.example"}})
	require.ErrorContains(t, err, `issuer "a": scope "*.example"`)
}
