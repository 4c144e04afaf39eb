package xmlstream_test

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/metadata/internal/c14n"
	"github.com/affilmap/affilmap/metadata/internal/xmlstream"
)

func each(document string, visit func(*xmlstream.Token)) error {
	for r := xmlstream.NewReader(strings.NewReader(document)); ; {
		t, err := r.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		visit(t)
	}
}

func canonical(document string, method c14n.Method) (string, error) {
	var out []byte
	w := c14n.Writer{Method: method}
	err := each(document, func(t *xmlstream.Token) { out = w.Append(out, t) })
	return string(out), err
}

func TestStrictness(t *testing.T) {
	for document, want := range map[string]string{
		`<a b="1" b="2"/>`: "duplicate attribute",
		`<a xmlns:p="u" xmlns:q="u" p:b="1" q:b="2"/>`: "duplicate attribute",
		`<a xmlns="u" xmlns="v"/>`:                     "duplicate attribute",
		`<p:a/>`:                                       `the prefix of "p:a" is not declared`,
		`<a p:b="1"/>`:                                 `the prefix of "p:b" is not declared`,
		`<a><b xmlns:p="u"><p:c/></b><p:c/></a>`:       `the prefix of "p:c" is not declared`,
		`<a xmlns:p=""/>`:                              "cannot be bound",
		`<a xmlns:xml="u"/>`:                           "cannot be bound",
		`<a b="1"c="2"/>`:                              "no space between",
		`<a/><a/>`:                                     "a second root",
		`<a/>b`:                                        "outside the root",
		`<a/><![CDATA[ ]]>`:                            "outside the root",
		"<a><b></b>\n\n</b></a>":                       "line 3: </b> does not match",
		`<a><?xml version="1.0"?></a>`:                 "an XML declaration after",
		`<a><!ENTITY b "c"></a>`:                       "DOCTYPE",
		`<a>&b;</a>`:                                   "not well-formed",
		`<a>]]></a>`:                                   "not well-formed",
		"<a>\x01</a>":                                  "not well-formed",
		`<a><b/>`:                                      "cut short",
	} {
		require.ErrorContains(t, each(document, func(*xmlstream.Token) {}), want, document)
	}
}

func TestCanonicalForms(t *testing.T) {
	const namespaces = `<a xmlns="d" xmlns:p="u" xmlns:q="v"><p:b xmlns:p="u" q:y="1" z="2"><c xmlns=""/></p:b></a>`
	for _, tt := range []struct {
		method   c14n.Method
		in, want string
	}{
		{c14n.Method{}, "<a  b = 'x\r\n\ty&#10;&#9;\"'/>", `<a b="x  y&#xA;&#x9;&quot;"></a>`},
		{c14n.Method{}, "<a>\r\n&#13;<![CDATA[<&]]>>é</a>", "<a>\n&#xD;&lt;&amp;&gt;é</a>"},
		{c14n.Method{}, "<?xml version='1.0'?> <?a  b\r\n?><a><!--c--></a> <?z?>", "<?a b\n?>\n<a></a>\n<?z?>"},
		{c14n.Method{Comments: true}, "<a><!--c--></a><!--d-->", "<a><!--c--></a>\n<!--d-->"},
		{c14n.Method{}, namespaces, `<a xmlns="d" xmlns:p="u" xmlns:q="v"><p:b z="2" q:y="1"><c xmlns=""></c></p:b></a>`},
		{c14n.Method{Exclusive: true}, namespaces, `<a xmlns="d"><p:b xmlns:p="u" xmlns:q="v" z="2" q:y="1"><c xmlns=""></c></p:b></a>`},
		{c14n.Method{Exclusive: true, Prefixes: map[string]bool{"q": true}}, namespaces,
			`<a xmlns="d" xmlns:q="v"><p:b xmlns:p="u" z="2" q:y="1"><c xmlns=""></c></p:b></a>`},
	} {
		got, err := canonical(tt.in, tt.method)
		require.NoError(t, err)
		assert.Equal(t, tt.want, got)
	}
}

// blur hides the one thing that the Reader does to values and the decoder does not.
func blur(value string) string { return strings.NewReplacer("\n", " ", "\t", " ").Replace(value) }

// slowly is the Reader's twin: encoding/xml alone, with no fast path.
func slowly(t *testing.T, document string) (events []string) {
	t.Helper()
	d := xml.NewDecoder(strings.NewReader(document))
	d.CharsetReader = func(_ string, in io.Reader) (io.Reader, error) { return in, nil }
	for depth := 0; ; {
		token, err := d.RawToken()
		if errors.Is(err, io.EOF) {
			return events
		}
		require.NoError(t, err)
		switch token := token.(type) {
		case xml.StartElement:
			var attrs []string
			for _, a := range token.Attr {
				if a.Name.Space != "xmlns" && a.Name != (xml.Name{Local: "xmlns"}) {
					attrs = append(attrs, a.Name.Space+":"+a.Name.Local+"="+blur(a.Value))
				}
			}
			slices.Sort(attrs)
			depth, events = depth+1, append(events, fmt.Sprint("<", token.Name.Space, ":", token.Name.Local, attrs))
		case xml.EndElement:
			depth, events = depth-1, append(events, ">"+token.Name.Local)
		case xml.CharData:
			if depth > 0 {
				events = append(events, string(token))
			}
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add("<?xml version='1.0'?><a xmlns='d' xmlns:p='u'>x<p:b c='>' p:d='\n'/>&lt;<p:b c='>' p:d='\n'/><e>y</e><e>\r<![CDATA[z]]></e><!--c--><?p i?></a>")
	f.Add("<a>" + strings.Repeat(`<b c="d">text</b><b/>`, 8000) + "</a>") // several windows
	f.Fuzz(func(t *testing.T, document string) {
		var events []string
		if each(document, func(t *xmlstream.Token) {
			switch t.Kind {
			case xmlstream.Start:
				var attrs []string
				for _, a := range t.Attrs {
					attrs = append(attrs, a.Prefix+":"+a.Local+"="+blur(a.Value))
				}
				slices.Sort(attrs)
				events = append(events, fmt.Sprint("<", t.Name.Prefix, ":", t.Name.Local, attrs))
			case xmlstream.End:
				events = append(events, ">"+t.Name.Local)
			case xmlstream.Text:
				events = append(events, string(t.Data))
			case xmlstream.Comment, xmlstream.ProcInst:
			}
		}) != nil {
			return
		}
		require.Equal(t, slowly(t, document), events)
		for _, method := range []c14n.Method{{}, {Exclusive: true}} {
			once, err := canonical(document, method)
			require.NoError(t, err)
			twice, err := canonical(once, method)
			require.NoError(t, err)
			require.Equal(t, once, twice)
		}
	})
}
