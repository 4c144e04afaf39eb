package interop

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"strings"
	"testing"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

func TestIdentifiersAgainstShibboleth(t *testing.T) {
	entity := []byte(`<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="urn:example:idp">
		<IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
		<Extensions><Scope xmlns="urn:mace:shibboleth:metadata:1.0">example.org</Scope></Extensions>
		<SingleSignOnService Binding="urn:example:binding" Location="https://idp.example.org/"/></IDPSSODescriptor></EntityDescriptor>`)
	doc, err := metadata.Read(bytes.NewReader(entity), metadata.Options{InsecureUnsigned: true})
	require.NoError(t, err)
	kinds := []identifier.Kind{identifier.SubjectID, identifier.PairwiseID, identifier.EPPN, identifier.PersistentID}
	mapper, err := samlmap.New(samlmap.Config{
		Metadata: doc, Community: samlmap.Community{Scopes: []string{"community.example"}},
		Identity: samlmap.IdentityPolicy{EntityID: "https://sp.example.com", Accept: kinds},
	})
	require.NoError(t, err)

	compare := func(subject, attribute string) (ours, theirs string) {
		text := fmt.Appendf(nil, `<Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="_1" Version="2.0" IssueInstant="2026-01-05T09:00:00Z">
			<Issuer>urn:example:idp</Issuer><Subject>%s</Subject><AttributeStatement>
			<Attribute Name="urn:oid:1.3.6.1.4.1.5923.1.1.1.7"><AttributeValue>urn:example:any</AttributeValue></Attribute>%s</AttributeStatement></Assertion>`, subject, attribute)
		var assertion saml.Assertion
		require.NoError(t, xml.Unmarshal(text, &assertion))
		identity, err := mapper.Identify(t.Context(), &assertion)
		require.NoError(t, err)
		var we, they []string
		for _, id := range identity.Identifiers {
			we = append(we, id.Value())
		}
		kept := resolve(t, entity, text, stockMap)
		for _, kind := range kinds {
			they = append(they, kept[string(kind)]...)
		}
		return strings.Join(we, " "), strings.Join(they, " ")
	}
	attribute := func(name string, values ...string) string {
		return `<Attribute Name="` + name + `"><AttributeValue>` + strings.Join(values, "</AttributeValue><AttributeValue>") + "</AttributeValue></Attribute>"
	}
	const transient, eppn = "<NameID>someone</NameID>", "urn:oid:1.3.6.1.4.1.5923.1.1.1.6"

	for _, name := range []string{"urn:oasis:names:tc:SAML:attribute:subject-id", "urn:oasis:names:tc:SAML:attribute:pairwise-id", eppn} {
		dotted := ""
		if name == eppn {
			dotted = "a.b@example.org"
		}
		for _, tt := range []struct{ sent, ours, theirs string }{
			{"a1@example.org", "a1@example.org", "a1@example.org"},
			{"a1@other.test", "", ""},
			{"a1@sub.example.org", "", ""},
			{"a1@example.org.other.test", "", ""},
			{"a1", "", ""},
			{"a1@", "", ""},
			{"a1@other.test@example.org", "", ""},
			{"a1@example.org@other.test", "", ""},
			// The differences that docs/conformance.md lists.
			{"A1@example.org", "a1@example.org", "A1@example.org"},
			{"a1@Example.ORG", "a1@example.org", ""},
			{" a1@example.org ", "a1@example.org", ""},
			{"a.b@example.org", dotted, "a.b@example.org"},
			{"a b@example.org", "", "a b@example.org"},
			{"a1@other.test|a1@example.org", "", "a1@example.org"},
			{"a1@example.org|b2@example.org", "", "a1@example.org b2@example.org"},
		} {
			ours, theirs := compare(transient, attribute(name, strings.Split(tt.sent, "|")...))
			assert.Equal(t, [2]string{tt.ours, tt.theirs}, [2]string{ours, theirs}, "%s %q", name, tt.sent)
		}
	}

	const key = "urn:example:idp!https://sp.example.com!"
	long := strings.Repeat("x", 257)
	for _, tt := range []struct{ qualifiers, value, ours, theirs string }{
		{"", "AbC", key + "AbC", key + "AbC"},
		{`NameQualifier="urn:example:idp"`, "a!b", key + "a!b", key + "a!b"},
		{`NameQualifier="urn:example:idp" SPNameQualifier="https://sp.example.com"`, "AbC", key + "AbC", key + "AbC"},
		{`NameQualifier="urn:example:other"`, "AbC", "", ""},
		{`SPNameQualifier="urn:example:other"`, "AbC", "", ""},
		{"", "", "", ""},
		// The differences.
		{"", " AbC", key + "AbC", key + " AbC"},
		{"", long, "", key + long},
	} {
		nameID := fmt.Sprintf(`<NameID Format=%q %s>%s</NameID>`, saml.PersistentNameIDFormat, tt.qualifiers, tt.value)
		for _, parts := range [][2]string{{nameID, ""}, {transient, attribute("urn:oid:1.3.6.1.4.1.5923.1.1.1.10", nameID)}} {
			ours, theirs := compare(parts[0], parts[1])
			assert.Equal(t, [2]string{tt.ours, tt.theirs}, [2]string{ours, theirs}, parts)
		}
	}
}
