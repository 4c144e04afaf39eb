package message

import (
	"bytes"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/russellhaering/goxmldsig/etreeutils"
)

// Serialize writes el so that a parser reads what was signed. crewjam writes a
// carriage return as it is, and a parser then reads a line feed.
func Serialize(el *etree.Element) []byte {
	return write(el, etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true})
}

// exclusive is goxmldsig's canonicaliser of that name, without its copy of the tree.
type exclusive struct{}

func (exclusive) Algorithm() dsig.AlgorithmID { return dsig.CanonicalXML10ExclusiveAlgorithmId }

func (exclusive) Canonicalize(el *etree.Element) ([]byte, error) {
	err := etreeutils.TransformExcC14n(el, "", false)
	return write(el, etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true, CanonicalEndTags: true}), err
}

func write(el *etree.Element, settings etree.WriteSettings) []byte {
	text := bytes.NewBuffer(make([]byte, 0, sizeOf(el)))
	el.WriteTo(text, &settings)
	return text.Bytes()
}

// sizeOf is enough unless much needs escaping.
func sizeOf(el *etree.Element) int {
	size := 2*(len(el.Space)+len(el.Tag)) + len("<:></:>")
	for _, a := range el.Attr {
		size += len(a.Space) + len(a.Key) + len(a.Value) + len(` :=""`)
	}
	for _, child := range el.Child {
		switch child := child.(type) {
		case *etree.Element:
			size += sizeOf(child)
		case *etree.CharData:
			size += len(child.Data)
		}
	}
	return size
}
