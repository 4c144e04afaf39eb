package xmlstream_test

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/metadata/internal/c14n"
	"github.com/affilmap/affilmap/metadata/internal/xmlstream"
)

const seed = "<?xml version='1.0' standalone=\"no\"?>\n<!--c--><a xmlns='urn:d' xmlns:p=\"urn:u\">x<p:b c = '>\"' p:d='\r\n&#10;&amp;é'/>&lt;&#xE9;𝄞" +
	"<é\u00b7 xml:lang='en'>\r\n<![CDATA[z&]]]></é\u00b7 ><?p i?></a>\n<?q?>"

// mutants returns seeded variations of the seed, of which many are well-formed.
func mutants(count int) (all []string) {
	pieces := []string{
		"", " ", "\t", "\r", "\x01", "\x7f", "\u0085", "\xff", "\xc3", "\xed\xa0\x80", "\ufffe", "\ufffd", "\u2c00", "\u00d7", "\u0300", "a", "1", "-", "--", ".", ":", "p:", "q:", "=",
		"<", ">", "/", "?", "!", "'", `"`, "&", ";", "]]>", "]]", "<a>", "</a>", "<e/>", "<!---->", "<?xml?>", "<?XmL a?>", "<![CDATA[]]>", " c='2'", " p:c='2'", " xmlns=''", " xmlns:p=''",
		" xmlns:q='urn:u' q:d='3'", " xmlns:xml='urn:u'", " xmlns:xmlns='urn:u'", "&#0;", "&#9;", "&#xD800;", "&#x110000;", "&#X41;", "&#+65;", "&#x;", "&#00065;", "&nbsp;", "&apos;",
	}
	random := rand.New(rand.NewPCG(13, 25)) //nolint:gosec // seeded on purpose
	for range count {
		text := seed
		for range 1 + random.IntN(2) {
			at := random.IntN(len(text))
			text = text[:at] + pieces[random.IntN(len(pieces))] + text[at+random.IntN(2):]
		}
		all = append(all, text)
	}
	return all
}

// blur hides the one thing that the Reader does to values and encoding/xml does not.
func blur(value string) string { return strings.NewReplacer("\n", " ", "\t", " ").Replace(value) }

func ourEvents(document string) (events []string, err error) {
	err = each(document, func(t *xmlstream.Token) {
		switch t.Kind {
		case xmlstream.Start:
			var attrs []string
			for _, a := range t.Attrs {
				attrs = append(attrs, a.Prefix+":"+string(a.Local())+"="+blur(string(a.Value)))
			}
			slices.Sort(attrs)
			events = append(events, fmt.Sprint("<", t.Name.Prefix, ":", string(t.Name.Local()), attrs))
		case xmlstream.End:
			events = append(events, ">"+string(t.Name.Local()))
		case xmlstream.Text:
			events = append(events, string(t.Data))
		case xmlstream.Comment, xmlstream.ProcInst:
		}
	})
	return events, err
}

func theirEvents(document string) (events []string, err error) {
	d := xml.NewDecoder(strings.NewReader(document))
	d.CharsetReader = func(_ string, in io.Reader) (io.Reader, error) { return in, nil }
	for depth := 0; ; {
		token, err := d.RawToken()
		if errors.Is(err, io.EOF) {
			return events, nil
		} else if err != nil {
			return nil, err
		}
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

// encoding/xml has the fourth edition's names, and no version but 1.0.
var olderEdition = regexp.MustCompile(`invalid XML name: .*[^\x00-\x7f]|unsupported version "1\.`)

// compare holds one document against encoding/xml, and against itself with the
// edge of the Reader's buffer at the given byte. It reports whether it is well-formed.
func compare(t *testing.T, document string, edge int) bool {
	t.Helper()
	const buffer = 64 << 10
	once, err := canonical(document, c14n.Method{Comments: true})
	shifted, shiftedErr := canonical(strings.Repeat(" ", buffer-edge%buffer)+document, c14n.Method{Comments: true})
	require.Equal(t, err == nil, shiftedErr == nil, "%q at %d: %v, %v", document, edge, err, shiftedErr)
	if err != nil {
		return false
	}
	require.Equal(t, once, shifted)
	twice, err := canonical(once, c14n.Method{Comments: true})
	require.NoError(t, err)
	require.Equal(t, once, twice)

	ours, err := ourEvents(document)
	require.NoError(t, err)
	if theirs, err := theirEvents(document); err == nil || !olderEdition.MatchString(err.Error()) {
		require.NoError(t, err, "%q", document)
		require.Equal(t, theirs, ours, "%q", document)
	}
	return true
}

func TestAgainstEncodingXMLAndAcrossBufferEdges(t *testing.T) {
	for edge := range len(seed) {
		require.True(t, compare(t, seed, edge))
	}
	accepted := 0
	for i, document := range mutants(4000) {
		if compare(t, document, i%len(seed)) {
			accepted++
		}
	}
	require.Greater(t, accepted, 300)
}

func FuzzReader(f *testing.F) {
	for i, document := range append(mutants(50), seed) {
		f.Add(document, uint16(i))
	}
	f.Fuzz(func(t *testing.T, document string, edge uint16) { compare(t, document, int(edge)%(len(document)+1)) })
}
