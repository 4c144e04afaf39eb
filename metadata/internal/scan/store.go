package scan

import (
	"bytes"
	"encoding/xml"
	"io"
	"slices"

	"github.com/crewjam/saml"
	"github.com/golang/snappy"
)

const blockSize = 64 << 10

// A block holds the canonical XML of a few whole entities.
type block struct {
	data   []byte
	packed bool
}

// A store keeps entities' XML for later. Kept as it is, a federation would
// take twice its file size in heap, so full blocks are compressed, on a second
// goroutine while the first reads on.
type store struct {
	current *block
	full    chan *block
	spare   chan []byte
	done    chan struct{}
}

func (s *store) begin(parent *group) Fragment {
	if s.current != nil && len(s.current.data) >= blockSize {
		if s.full == nil {
			s.full, s.spare, s.done = make(chan *block, 2), make(chan []byte, 4), make(chan struct{})
			go s.pack()
		}
		s.full <- s.current
		s.current = nil
	}
	if s.current == nil {
		s.current = &block{}
		select {
		case s.current.data = <-s.spare:
		default:
		}
	}
	return Fragment{block: s.current, start: len(s.current.data), parent: parent}
}

func (s *store) pack() {
	defer close(s.done)
	var out []byte
	for b := range s.full {
		out = snappy.Encode(out[:cap(out)], b.data)
		select {
		case s.spare <- b.data[:0]:
		default:
		}
		b.data, b.packed = bytes.Clone(out), true
	}
}

// close waits until no block changes any more.
func (s *store) close() {
	if s.full != nil {
		close(s.full)
		<-s.done
	}
}

// A Fragment is one entity's XML: the very bytes that were digested.
type Fragment struct {
	block  *block
	start  int
	parent *group
}

// Decode parses the entity into a new descriptor.
func (f Fragment) Decode() (*saml.EntityDescriptor, error) {
	data := f.block.data
	if f.block.packed {
		var err error
		if data, err = snappy.Decode(nil, data); err != nil {
			return nil, err
		}
	}
	// The enclosing groups' start tags declare the prefixes that it inherits.
	parts := []io.Reader{bytes.NewReader(data[f.start:])}
	for g := f.parent; g != nil; g = g.parent {
		parts = append(parts, bytes.NewReader(g.tag))
	}
	slices.Reverse(parts)
	d := xml.NewDecoder(io.MultiReader(parts...))
	for range len(parts) - 1 {
		if _, err := d.Token(); err != nil {
			return nil, err
		}
	}
	descriptor := new(saml.EntityDescriptor)
	if err := d.Decode(descriptor); err != nil {
		return nil, err
	}
	return descriptor, nil
}
