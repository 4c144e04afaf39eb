package scan

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/metadata/internal/xmlsig"
)

const root = `<EntitiesDescriptor xmlns="` + md + `" xmlns:s="urn:mace:shibboleth:metadata:1.0" xmlns:u="` + mdui + `" xmlns:r="` + mdrpi + `"`

func TestOnlySchemaPositionsCount(t *testing.T) {
	doc, err := Unsigned(strings.NewReader(root + ` validUntil="2030-01-01T01:00:00+01:00" cacheDuration="PT2H">
		<Extensions><r:PublicationInfo creationInstant="2026-01-01T00:00:00Z"/><EntityDescriptor entityID="hidden"/></Extensions>
		<EntityDescriptor entityID=" a " validUntil="2040-01-01T00:00:00Z">
			<Extensions><r:PublicationInfo creationInstant="2020-01-01T00:00:00Z"/><s:Scope regexp="1">one</s:Scope></Extensions>
			<SPSSODescriptor cacheDuration="PT1H"><Extensions><s:Scope>two</s:Scope><u:UIInfo><u:DisplayName xml:lang="en">Service</u:DisplayName></u:UIInfo></Extensions></SPSSODescriptor>
			<IDPSSODescriptor validUntil="0001-01-01T00:00:00Z" protocolSupportEnumeration="x urn:oasis:names:tc:SAML:2.0:protocol"><Extensions><s:Scope>th<s:Scope>x</s:Scope>ree</s:Scope>
				<u:UIInfo><u:DisplayName xml:lang="fr">Université</u:DisplayName><u:DisplayName xml:lang="en"> The
				University </u:DisplayName></u:UIInfo></Extensions></IDPSSODescriptor>
			<Organization><OrganizationDisplayName xml:lang="en">Université</OrganizationDisplayName></Organization>
		</EntityDescriptor></EntitiesDescriptor>`))
	require.NoError(t, err)
	year := func(y int) time.Time { return time.Date(y, 1, 1, 0, 0, 0, 0, time.UTC) }
	require.Len(t, doc.Entities, 1)
	e := doc.Entities[0]
	assert.Equal(t, []time.Time{year(2030), year(2026), year(2030)}, []time.Time{doc.ValidUntil, doc.Created, e.ValidUntil})
	assert.Equal(t, time.Hour, doc.CacheDuration)
	assert.Equal(t, []string{"a", "The University", "Service", "Université", "The University"}, append([]string{e.ID, e.Name}, e.Names...))
	assert.Equal(t, []Role{{}, {IdP: true, SAML2: true}}, e.Roles)
	assert.Equal(t, []Scope{{Text: "one", Regexp: "1"}, {Text: "two", Misplaced: "SPSSODescriptor/Extensions"}, {Text: "three", Markup: true}}, e.Scopes)
}

func TestTheStoreGivesBackWhatWasDigested(t *testing.T) {
	var want []string
	for i := range 60 {
		want = append(want, fmt.Sprintf(`<EntityDescriptor entityID="%d">%s</EntityDescriptor>`, i, strings.Repeat(fmt.Sprint(i, "é"), i*i*20)))
	}
	tag := `<EntitiesDescriptor xmlns="` + md + `">`
	for name, tt := range map[string]struct {
		room     int64
		tmp      string
		overflow bool
	}{
		"in memory":              {math.MaxInt64, t.TempDir(), false},
		"partly through a file":  {200, t.TempDir(), true},
		"with no temporary file": {200, t.TempDir() + "/missing", false},
	} {
		t.Setenv("TMPDIR", tt.tmp)
		s := newScanner(strings.NewReader(tag+strings.Join(want, "\n")+"</EntitiesDescriptor>"), maxIndex, tt.room)
		doc, err := s.finish(xmlsig.WalkUnsigned(s.in, s.visit))
		if strings.HasSuffix(tt.tmp, "missing") {
			require.ErrorIs(t, err, ErrNoRoom)
			assert.Less(t, len(slices.Concat(s.store.blocks...)), 200, "it has kept no more than its room")
			continue
		}
		require.NoError(t, err, name)
		assert.Equal(t, tt.overflow, len(s.store.waiting) > 0, name)
		var cursor Cursor
		for i := range want {
			i = i * 7 % len(want)
			text, groups, err := cursor.XML(doc.Entities[i])
			require.NoError(t, err)
			require.True(t, groups == 1 && string(text) == tag+want[i], "%s: entity %d", name, i)
		}
	}
}
