package xmlstream

import (
	"bytes"
	"encoding/xml"
	"errors"
	"strings"
)

// A tag is a start or end tag as it was written, before its prefixes are
// resolved. It depends on nothing but its own bytes, and never changes.
type tag struct {
	name       xml.Name
	attrs      []xml.Attr
	end, empty bool
}

// tags remembers what the decoder made of recent tags, by their bytes. Most of
// a federation's tags are repeats, and decoding is most of the time.
type tags map[string]*tag

const maxTags, maxTagSize = 4096, 512

func (m *tags) remember(raw []byte, t *tag) *tag {
	if *m == nil {
		*m = tags{}
	} else if len(*m) == maxTags {
		clear(*m)
	}
	if len(raw) <= maxTagSize {
		(*m)[string(raw)] = t
	}
	return t
}

// find returns the known tag with which rest starts, if any, and its size.
func (m *tags) find(rest []byte) (*tag, int) {
	size := bytes.IndexByte(rest[:min(len(rest), maxTagSize)], '>') + 1
	return (*m)[string(rest[:size])], size
}

// normalize is XML 1.0 §3.3.3: in a value, a literal tab or line end is a space
// and a character reference is not. The decoder gives both alike, so such a
// tag is decoded again with its literal ones replaced.
func normalize(attrs []xml.Attr, raw []byte) ([]xml.Attr, error) {
	broken, rest := false, raw
	for _, a := range attrs {
		broken = broken || strings.IndexByte(a.Value, '\n') >= 0 || strings.IndexByte(a.Value, '\t') >= 0
		// Step over the quoted value; the decoder has checked that it is there.
		rest = bytes.TrimLeft(rest[bytes.IndexByte(rest, '=')+1:], " \t\r\n")
		rest = rest[bytes.IndexByte(rest[1:], rest[0])+2:]
		if c := rest[0]; c > ' ' && c != '/' && c != '>' {
			return nil, errors.New("no space between two attributes")
		}
	}
	if !broken {
		return attrs, nil
	}
	spaced := strings.NewReplacer("\r\n", " ", "\r", " ", "\n", " ", "\t", " ").Replace(string(raw))
	token, err := xml.NewDecoder(strings.NewReader(spaced)).RawToken()
	again, _ := token.(xml.StartElement)
	return again.Attr, err
}
