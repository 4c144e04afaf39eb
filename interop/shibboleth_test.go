package interop

import (
	"bytes"
	"fmt"
	"html"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/need"
	"github.com/affilmap/affilmap/metadata"
)

const stockMap = "/etc/shibboleth/attribute-map.xml"

// resolve returns the attributes that a Shibboleth SP with its stock filter
// keeps. resolvertest starts no daemon and opens no connection.
func resolve(t *testing.T, idpMetadata, assertion []byte, attributeMap string) map[string][]string {
	t.Helper()
	dir := t.TempDir()
	config := fmt.Appendf(nil, `<SPConfig xmlns="urn:mace:shibboleth:3.0:native:sp:config"><ApplicationDefaults entityID="https://sp.example.com">
		<Sessions cookieProps="https" redirectLimit="exact"/>
		<MetadataProvider type="XML" path=%q validate="false"/>
		<AttributeExtractor type="XML" path=%q/>
		<AttributeFilter type="XML" path="attribute-policy.xml"/>
		</ApplicationDefaults><SecurityPolicyProvider type="XML" path="security-policy.xml"/></SPConfig>`,
		write(t, dir, "metadata.xml", idpMetadata), need.File(t, attributeMap))
	config = bytes.ReplaceAll(config, []byte(`type="XML"`), []byte(`type="XML" reloadChanges="false"`))
	out, err := run(t, assertion, "SHIBSP_CONFIG="+write(t, dir, "shibboleth2.xml", config), "resolvertest")
	require.NoError(t, err)
	kept := map[string][]string{}
	for line := range strings.Lines(out) {
		if id, values, ok := strings.Cut(strings.TrimSpace(line), ": "); ok && !strings.Contains(id, " ") {
			kept[id] = strings.Split(values, ";")
		}
	}
	return kept
}

func parse(t *testing.T, text []byte) *etree.Document {
	t.Helper()
	doc := etree.NewDocument()
	require.NoError(t, doc.ReadFromBytes(text))
	return doc
}

// alone returns an element as a document, with its ancestors' prefixes.
func alone(t *testing.T, el *etree.Element) []byte {
	t.Helper()
	root := el.Copy()
	for parent := el.Parent(); parent != nil; parent = parent.Parent() {
		for _, a := range parent.Attr {
			if strings.HasPrefix(a.FullKey(), "xmlns") && root.SelectAttr(a.FullKey()) == nil {
				root.CreateAttr(a.FullKey(), a.Value)
			}
		}
	}
	text, err := etree.NewDocumentWithRoot(root).WriteToBytes()
	require.NoError(t, err)
	return text
}

func TestShibbolethAsTheService(t *testing.T) {
	d := start(t, setup{})
	served := d.get(t, "/idp")
	assertion := alone(t, parse(t, d.login(t, foreignScope()).Response).FindElement("//Assertion"))
	community := []string{"member@community.example"}
	user := []string{parse(t, assertion).FindElement("//Attribute[@FriendlyName='pairwise-id']/AttributeValue").Text()}
	assert.Equal(t, map[string][]string{"affiliation": community, "pairwise-id": user}, resolve(t, served, assertion, stockMap))

	mapped := write(t, t.TempDir(), "attribute-map.xml",
		bytes.Replace(read(t, stockMap), []byte("</Attributes>"), append(read(t, "testdata/shibboleth-attributes.xml"), "</Attributes>"...), 1))
	want := map[string][]string{
		"affiliation":          community,
		"pairwise-id":          user,
		"external-affiliation": {"member@example.org", "staff@example.org"},
		"assurance":            {freshness.CommunityDay, freshness.CommunityMonth, freshness.HomeMonth},
	}
	assert.Equal(t, want, resolve(t, served, assertion, mapped))

	// The control, and the guideline's whole reason: a home value in ePSA is lost.
	naive := parse(t, assertion)
	epsa := naive.FindElement("//Attribute[@FriendlyName='eduPersonScopedAffiliation']")
	for _, value := range []string{"member@example.org", "alum@community.example"} {
		epsa.CreateElement("saml:AttributeValue").SetText(value)
	}
	want["affiliation"] = append(want["affiliation"], "alum@community.example")
	assert.Equal(t, want, resolve(t, served, alone(t, naive.Root()), mapped))
}

// disagreements returns the scopes that only we, and only Shibboleth, allow.
func disagreements(t *testing.T, idp metadata.Entity, entityXML []byte, scopes []string) (ours, theirs []string) {
	t.Helper()
	var values string
	for _, scope := range scopes {
		values += "<AttributeValue>member@" + html.EscapeString(scope) + "</AttributeValue>"
	}
	// With an entitlement, since resolvertest aborts when no attribute is left.
	kept := resolve(t, entityXML, fmt.Appendf(nil, `<Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="_1" Version="2.0" IssueInstant="2026-01-05T09:00:00Z">
		<Issuer>%s</Issuer><Subject><NameID>someone</NameID></Subject><AttributeStatement>
		<Attribute Name="urn:oid:1.3.6.1.4.1.5923.1.1.1.7"><AttributeValue>urn:example:any</AttributeValue></Attribute>
		<Attribute Name="urn:oid:1.3.6.1.4.1.5923.1.1.1.9">%s</Attribute></AttributeStatement></Assertion>`, html.EscapeString(idp.ID), values), stockMap)
	for _, scope := range scopes {
		switch we, they := idp.Scopes.Allows(affiliation.Scope(scope)), slices.Contains(kept["affiliation"], "member@"+scope); {
		case we && !they:
			ours = append(ours, scope)
		case they && !we:
			theirs = append(theirs, scope)
		}
	}
	return ours, theirs
}

func TestWhereWeDifferFromShibbolethOnPurpose(t *testing.T) {
	entity := []byte(`<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:s="urn:mace:shibboleth:metadata:1.0" entityID="urn:example:idp">
		<IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"><Extensions>
		<s:Scope>example.org</s:Scope><s:Scope> padded.example </s:Scope><s:Scope regexp="true">.+\.a\.example</s:Scope></Extensions>
		<SingleSignOnService Binding="urn:example:binding" Location="https://idp.example.org/"/></IDPSSODescriptor></EntityDescriptor>`)
	doc, err := metadata.Read(bytes.NewReader(entity), metadata.Options{InsecureUnsigned: true})
	require.NoError(t, err)
	ours, theirs := disagreements(t, slices.Collect(doc.IdPs())[0], entity,
		[]string{"example.org", "EXAMPLE.org", "padded.example", "x.a.example", "x.a.example.other.test", "other.test"})
	assert.Equal(t, []string{"EXAMPLE.org", "padded.example"}, ours)
	assert.Equal(t, []string{"x.a.example.other.test"}, theirs)
}

func TestScopeCheckAgreesWithShibbolethOnRealIdPs(t *testing.T) {
	for _, f := range need.Federations(t) {
		t.Run(f.Name, func(t *testing.T) {
			t.Parallel()
			doc, err := metadata.ReadFile(f.XML, metadata.Options{InsecureUnsigned: true, Now: func() time.Time { return f.ValidAt }})
			require.NoError(t, err)
			entities := map[string]*etree.Element{}
			for _, el := range slices.Backward(parse(t, read(t, f.XML)).FindElements("//EntityDescriptor")) {
				el.RemoveAttr("validUntil") // resolvertest has only today's clock
				entities[el.SelectAttrValue("entityID", "")] = el
			}
			var compared, values, laxer, stricter int
			for idp := range doc.IdPs() {
				el := entities[idp.ID]
				// Many of them spoke only SAML 1, which has no bearing on their scopes.
				el.SelectElement("IDPSSODescriptor").CreateAttr("protocolSupportEnumeration", "urn:oasis:names:tc:SAML:2.0:protocol")
				written, scopes := []string{}, []string{"other.test"}
				for _, scope := range el.FindElements(".//Scope") { // wherever it stands
					text := strings.ToLower(strings.TrimSpace(scope.Text()))
					_, parent, _ := strings.Cut(text, ".")
					written, scopes = append(written, scope.Text()), append(scopes, text, "sub."+text, "not"+text, text+".other.test", parent)
				}
				scopes = slices.Compact(slices.Sorted(slices.Values(scopes)))
				ours, theirs := disagreements(t, idp, alone(t, el), scopes)
				for _, scope := range theirs {
					assert.Contains(t, scope, "@", "%s: only a second @ may make us stricter", idp.ID)
				}
				for _, scope := range ours {
					assert.NotContains(t, written, scope, "%s: only case or padding may make us laxer", idp.ID)
				}
				compared, values, laxer, stricter = compared+1, values+len(scopes), laxer+len(ours), stricter+len(theirs)
			}
			t.Logf("%d IdPs, %d values, %d that only we keep, %d that only Shibboleth keeps", compared, values, laxer, stricter)
			assert.Equal(t, f.IdPs, compared)
		})
	}
}
