package metadata_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/metadata"
)

const (
	category      = "http://macedir.org/entity-category"
	certification = "urn:oasis:names:tc:SAML:attribute:assurance-certification"
	service       = "<SPSSODescriptor/>"
)

func tags(name string, values ...string) string {
	return `<EntityAttributes xmlns="urn:oasis:names:tc:SAML:metadata:attribute"><Attribute xmlns="urn:oasis:names:tc:SAML:2.0:assertion" Name="` + name +
		`"><AttributeValue>` + strings.Join(values, "</AttributeValue><AttributeValue>") + `</AttributeValue></Attribute></EntityAttributes>`
}

func registrar(name string) string {
	return `<RegistrationInfo xmlns="urn:oasis:names:tc:SAML:metadata:rpi" registrationAuthority="` + name + `"/>`
}

func listing(src metadata.Source) string {
	var all []string
	entities, whole := metadata.Entities(src)
	for e := range entities {
		all = append(all, e.ID+map[bool]string{true: ":idp"}[e.IdP]+map[bool]string{true: ":sp"}[e.SP])
	}
	return fmt.Sprint(all, whole)
}

func filter(t *testing.T, src metadata.Source, include, exclude []metadata.Matcher) metadata.Source {
	t.Helper()
	filtered, err := metadata.Filter(src, include, exclude)
	require.NoError(t, err)
	return filtered
}

func TestTagsAreInheritedFromGroups(t *testing.T) {
	doc := read(t, group("", extensions(registrar("outer"), tags(category, "b")),
		group("", extensions(registrar("inner"), tags(certification, "sirtfi")),
			entity("own", "", extensions(registrar(" own "), tags(category, "\n a ", "b", "c<x/>"), tags(category+"-support", "s"), tags("other", "x"))+role(tags(category, "in a role"))),
			entity("nested", "", tags(category, "misplaced"))),
		entity("top", "", "")), unsigned())
	var got []string
	entities, _ := doc.Entities()
	for e := range entities {
		got = append(got, fmt.Sprint(e.RegistrationAuthority, e.Categories(), e.Supports(), e.Certifications()))
	}
	assert.Equal(t, []string{"own[a b] [s] [sirtfi]", "inner[b] [] [sirtfi]", "outer[b] [] []"}, got)
}

func TestFilter(t *testing.T) {
	type matchers = []metadata.Matcher
	doc := read(t, group("",
		entity("sirtfi", "", extensions(registrar("r"), tags(certification, "sirtfi"))+role(scope("a.example"))),
		entity("both", "", role(scope("b.example"))+service),
		entity("expired", `validUntil="2020-01-01T00:00:00Z"`, role(scope("c.example")))), unsigned())
	src := filter(t, doc, matchers{{Role: metadata.RoleSP}, {Certification: "sirtfi"}}, nil)
	assert.Equal(t, "[sirtfi:idp both:sp] true", listing(src))
	assert.Equal(t, `unknown entity "both": as idp, it is left out since nothing in include matches it (role sp; certification sirtfi)`, answer(t, metadata.Chain(src, read(t, group(""), unsigned())), "both"))
	both := descriptorOf(t, src, "both")
	assert.Equal(t, []int{0, 1}, []int{len(both.IDPSSODescriptors), len(both.SPSSODescriptors)})
	assert.Equal(t, `unknown entity "sirtfi": as idp, it is left out by exclude[1] (registration_authority r, role idp)`,
		answer(t, filter(t, doc, nil, matchers{{RegistrationAuthority: "r", Role: metadata.RoleSP}, {RegistrationAuthority: "r", Role: metadata.RoleIdP}}), "sirtfi"))
	assert.NotContains(t, fmt.Sprint(metadata.Lint(filter(t, doc, nil, matchers{{EntityID: "both"}}))), `"both"`)

	// What a source may not speak for, it cannot block either.
	next, err := metadata.Local(map[string][]string{"expired": {"next.example"}, "both": {"next.example"}})
	require.NoError(t, err)
	assert.Equal(t, "next.example", answer(t, metadata.Chain(src, next), "expired"))
	assert.Equal(t, "next.example", answer(t, metadata.Chain(src, next), "both"))
	down := filter(t, (*metadata.Feed)(nil), matchers{{EntityID: "both"}}, nil)
	assert.Equal(t, "next.example", answer(t, metadata.Chain(down, next), "expired"))
	assert.Contains(t, answer(t, metadata.Chain(down, next), "both"), "metadata unavailable")
	assert.Contains(t, answer(t, filter(t, doc, nil, matchers{{EntityID: "both"}}), "expired"), "metadata expired")
}

func TestChainGoesOnOnlyWhereTheRoleIsAbsent(t *testing.T) {
	const past = ` validUntil="2020-01-01T00:00:00Z"`
	first := read(t, group("", entity("a", "", service), idp("b", "first.example"),
		entity("c", "", "<IDPSSODescriptor"+past+"/><SPSSODescriptor"+past+"/>")), unsigned())
	second := read(t, group("", idp("a", "second.example"), entity("b", "", role(scope("second.example"))+service), entity("c", "", role()+service)), unsigned())
	chain := metadata.Chain(metadata.Chain(first), second)
	assert.Equal(t, "second.example", answer(t, chain, "a"))
	assert.Equal(t, "first.example", answer(t, chain, "b"))
	assert.Contains(t, answer(t, chain, "c"), "metadata expired")
	_, err := metadata.ServiceProviders(chain).GetServiceProvider(nil, "b")
	require.NoError(t, err)
	_, err = metadata.ServiceProviders(chain).GetServiceProvider(nil, "c")
	require.ErrorIs(t, err, metadata.ErrExpired)
	assert.Equal(t, "[a:sp b:idp c a:idp b:sp] true", listing(chain))
	assert.Equal(t, "[a:sp b:idp c] false", listing(metadata.Chain(first, &metadata.MDQ{})))
}

func TestSharedScopes(t *testing.T) {
	doc := read(t, group("", idp("a", "a.example"), idp("b", "A.example"), idp("c", "x.c.example"),
		entity("d", "", role(pattern(`^.+\.c\.example$`))), idp("e", "e.example")), unsigned())
	var got []string
	for _, f := range doc.Lint() {
		if f.Code == "shared-scope" {
			got = append(got, f.String())
		}
	}
	assert.Equal(t, []string{`"a": 2 IdPs may assert scope "a.example", among them "b"`, `"b": 2 IdPs may assert scope "a.example", among them "a"`,
		`"c": 2 IdPs may assert scope "x.c.example", among them "d"`}, got)
	assert.Equal(t, "no-saml2 no-certificate shared-scope", codes(metadata.Lint(doc, "c")))
}

func TestDiff(t *testing.T) {
	idpWith := func(tag, domain, cert, location string) string {
		return entity("a", "", extensions(tags(category, tag))+"<IDPSSODescriptor>"+extensions(scope(domain), scope("same.example"))+
			key(`use="signing"`, cert)+endpoint("SingleSignOnService", location, "")+"</IDPSSODescriptor>")
	}
	from := read(t, group("", idpWith("t1", "a.example", "AAAA", "https://a.example/1"), idp("gone", "g.example"), idp("same", "s.example")), unsigned())
	to := read(t, group("", idp("new", "n.example"), idp("same", " S.example"), idpWith("t2", "b.example", "AAAB", "https://a.example/2")), unsigned())
	var got []string
	for _, c := range metadata.Diff(from, to) {
		got = append(got, fmt.Sprintf("%s %s %.40s", c.Kind, c.EntityID, strings.Replace(c.Value, "SingleSignOnService urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST ", "", 1)))
	}
	assert.Equal(t, []string{
		"scope-added a b.example", "scope-removed a a.example",
		"key-added a IDPSSODescriptor signing sha256:cf7605ed", "key-removed a IDPSSODescriptor signing sha256:709e80c8",
		"added new ", "removed gone ", "endpoint-added a IDPSSODescriptor https://a.example/2", "endpoint-removed a IDPSSODescriptor https://a.example/1",
		"tag-added a category t2", "tag-removed a category t1",
	}, got)
	rewrapped := read(t, idpWith("t1", "a.example", "\n AA\nAA\n", " https://a.example/1"), unsigned())
	assert.False(t, slices.ContainsFunc(metadata.Diff(from, rewrapped), func(c metadata.Change) bool { return c.EntityID == "a" }))
}
