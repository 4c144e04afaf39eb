//go:build external

package main

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/need"
	"github.com/affilmap/affilmap/metadata"
)

func TestExplainOnRealFederations(t *testing.T) {
	for _, f := range need.Federations(t) {
		doc, err := metadata.ReadFile(f.XML, metadata.Options{InsecureUnsigned: true, Now: func() time.Time { return f.ValidAt }})
		require.NoError(t, err)
		var issuer, value string
		for idp := range doc.IdPs() {
			for scope := range idp.Scopes.All() {
				if !scope.Regexp {
					issuer, value = idp.ID, "member@"+scope.Value
				}
			}
		}
		if f.Scopes == 0 {
			continue
		}
		login := `<Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion"><Issuer>` + issuer + `</Issuer><AttributeStatement>
			<Attribute Name="urn:oid:1.3.6.1.4.1.5923.1.1.1.9"><AttributeValue>` + value + `</AttributeValue><AttributeValue>member@other.test</AttributeValue></Attribute>
			</AttributeStatement></Assertion>`
		var out, said strings.Builder
		status := run(t.Context(), []string{
			"explain", "--metadata", f.XML, "--cert", f.Cert, "--allow-weak-crypto", "--at", f.ValidAt.Format(time.RFC3339), "--community-scope", "community.example", "-",
		}, strings.NewReader(login), &out, &said)
		require.Zero(t, status, said.String())
		assert.Contains(t, out.String(), "What the service gets:\n  voPersonExternalAffiliation  "+value+"\n", filepath.Base(f.XML))
		assert.Regexp(t, `member@other.test +scope-not-allowed`, out.String())
	}
}
