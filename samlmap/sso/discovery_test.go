package sso_test

import (
	"bytes"
	"context"
	"encoding/xml"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"testing"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/sample"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

// searcher stops at the discovery page, and returns a way to search on it.
func (w *world) searcher() func(text string) (names []string, page string) {
	b := w.NewBrowser()
	got, err := b.Login(w.t.Context(), "", ssotest.User{})
	require.Error(w.t, err)
	trip := regexp.MustCompile(`name="trip" value="(\w+)"`).FindStringSubmatch(got.Page)[1]
	return func(text string) (names []string, page string) {
		_, page = w.fetch(b, w.url("/login?"+url.Values{"trip": {trip}, "q": {text}}.Encode()).String(), nil)
		for _, m := range regexp.MustCompile(`<bdi>(.*?)</bdi>`).FindAllStringSubmatch(page, -1) {
			names = append(names, html.UnescapeString(m[1]))
		}
		return names, page
	}
}

// register adds copies of an IdP under other names. Nobody logs in there.
func (w *world) register(name, scope string, edits ...func(*saml.EntityDescriptor)) {
	w.change(w.lab, func(e *saml.EntityDescriptor) {
		e.EntityID, e.Organization.OrganizationDisplayNames[0].Value = "urn:example:"+scope, name
		e.Organization.OrganizationNames[0].Value = name
		e.IDPSSODescriptors[0].Extensions.ShibbolethScopes[0].Value = scope
		for _, edit := range edits {
			edit(e)
		}
	})
}

func hide(e *saml.EntityDescriptor) {
	e.Extensions = &saml.Extensions{}
	_ = xml.Unmarshal([]byte(`<Extensions xmlns="urn:oasis:names:tc:SAML:2.0:metadata"><EntityAttributes xmlns="urn:oasis:names:tc:SAML:metadata:attribute">
		<Attribute xmlns="urn:oasis:names:tc:SAML:2.0:assertion" Name="http://macedir.org/entity-category">
		<AttributeValue>http://refeds.org/category/hide-from-discovery</AttributeValue></Attribute></EntityAttributes></Extensions>`), e.Extensions)
}

func TestSearch(t *testing.T) {
	w := newWorld(t)
	const zurich, markup = "Universität Zürich", `<script>alert("x")</script>`
	w.register("Alumni", "alumni.uni.example")
	w.register(markup, "markup.example")
	w.register("Old", "old.example", func(e *saml.EntityDescriptor) {
		e.IDPSSODescriptors[0].ProtocolSupportEnumeration = "urn:oasis:names:tc:SAML:1.1:protocol"
	})
	w.change(w.lab, hide)
	search := w.searcher()
	for text, want := range map[string][]string{
		"":                       {markup, "Alumni", zurich},
		"ZURICH  univ":           {zurich},
		"zu\u0308rich":           {zurich},
		"uni.example":            {zurich, "Alumni"},
		"ada@cs.uni.example":     {zurich},
		"bob@alumni.uni.example": {"Alumni", zurich},
		`"><script>`:             nil,
		"old":                    nil,
		"lab":                    nil,
		"community.example":      nil,
		w.lab:                    {"Lab"},
	} {
		names, page := search(text)
		assert.Equal(t, want, names, text)
		assert.NotContains(t, page, "<script")
		assert.Equal(t, want == nil, bytes.Contains([]byte(page), []byte("Nothing matches")), text)
	}
	_, err := w.NewBrowser().Login(t.Context(), w.lab, ada())
	require.NoError(t, err, "a hidden IdP can still log in")
}

func crowd(t require.TestingT, entities int) *metadata.Document {
	var text bytes.Buffer
	require.NoError(t, sample.Write(&text, entities))
	doc, err := metadata.Read(&text, metadata.Options{InsecureUnsigned: true})
	require.NoError(t, err)
	return doc
}

func TestAPageStaysShort(t *testing.T) {
	w := newWorld(t)
	w.restart(func(o *sso.Options) { o.Metadata = metadata.Chain(o.Metadata, crowd(t, 200)) })
	search := w.searcher()
	names, page := search("")
	assert.Empty(t, names)
	assert.Regexp(t, `Search among 1\d\d organisations`, page)
	names, page = search("example")
	assert.Len(t, names, 50)
	assert.Regexp(t, `These are 50 of 1\d\d`, page)
}

// unlisted is a source that answers lookups only, as MDQ does.
type unlisted struct{ src metadata.Source }

func (u unlisted) Lookup(ctx context.Context, id string) (metadata.Entity, error) {
	return u.src.Lookup(ctx, id)
}

func TestWithOneIdPThereIsNoPage(t *testing.T) {
	w := newWorld(t)
	one, err := metadata.Filter(w.Federation, nil, []metadata.Matcher{{EntityID: w.lab}})
	require.NoError(t, err)
	w.restart(func(o *sso.Options) { o.Metadata = one })
	_, err = w.NewBrowser().Login(t.Context(), "", ada())
	require.ErrorContains(t, err, "Zürich: pick an account")

	w.restart(func(o *sso.Options) { o.Metadata = metadata.Chain(one, unlisted{src: w.Federation}) })
	names, page := w.searcher()(w.lab)
	assert.Equal(t, []string{"Lab"}, names)
	assert.Contains(t, page, "You can also enter the entityID")
}

func TestDiscoveryService(t *testing.T) {
	w := newWorld(t)
	choices := make(chan string, 1)
	service := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		// As a real one does, it checks the way back against our metadata.
		entity, err := metadata.LookupSP(r.Context(), w, r.FormValue("entityID"))
		assert.NoError(t, err)
		descriptor, err := entity.Descriptor()
		assert.NoError(t, err)
		endpoint := descriptor.SPSSODescriptors[0].Extensions.Other[0]
		assert.Equal(t, xml.Name{Space: "urn:oasis:names:tc:SAML:profiles:SSO:idp-discovery-protocol", Local: "DiscoveryResponse"}, endpoint.XMLName)
		assert.Contains(t, endpoint.Attrs, xml.Attr{Name: xml.Name{Local: "Location"}, Value: w.opts.URL + "/login"})
		assert.Regexp(t, "^"+w.opts.URL+`/login\?trip=\w+$`, r.FormValue("return"))
		assert.Equal(t, "de", r.FormValue("lang"))
		http.Redirect(rw, r, r.FormValue("return")+<-choices, http.StatusFound)
	}))
	defer service.Close()
	w.restart(func(o *sso.Options) { o.Discovery = service.URL + "/ds?lang=de" })

	choices <- "&entityID=" + url.QueryEscape(w.lab)
	got, err := w.NewBrowser().Login(t.Context(), w.uni, ssotest.User{EPSA: []string{"member@uni.example", "member@lab.example"}})
	require.NoError(t, err)
	assert.Equal(t, "[member@lab.example]", fmt.Sprint(got.Home.Values()))

	choices <- "" // the user chose nothing there
	assert.False(t, w.hasSession(w.NewBrowser()))
}

// One search on the page, among 6,000 IdPs and as many services.
func BenchmarkDiscovery(b *testing.B) {
	fed := ssotest.New()
	defer fed.Close()
	opts := fed.ProxyOptions(&samlmap.Mapper{})
	opts.Metadata = crowd(b, 12_000)
	home, err := sso.NewHome(opts)
	require.NoError(b, err)
	started := httptest.NewRecorder()
	require.NoError(b, home.Start(started, httptest.NewRequestWithContext(b.Context(), http.MethodGet, "/", nil), sso.Trip{}))
	for _, text := range []string{"", "university 42", "example"} {
		b.Run("q="+text, func(b *testing.B) {
			r := httptest.NewRequestWithContext(b.Context(), http.MethodGet, started.Header().Get("Location")+"&q="+url.QueryEscape(text), nil)
			r.Header.Set("Cookie", started.Header().Get("Set-Cookie"))
			for b.Loop() {
				require.NoError(b, home.Choose(httptest.NewRecorder(), r))
			}
		})
	}
}
