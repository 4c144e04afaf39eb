// Package xmlstream is a strict scanner for XML 1.0 (fifth edition) with
// Namespaces in XML 1.0, and without DOCTYPE. It reads a stream in bounded
// memory, and allocates nothing for a token. Numbers in brackets are those of
// the specification's productions.
//
// It departs from the specification in one way: white space may come before the
// XML declaration, where pasting leaves it.
package xmlstream

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
)

const (
	maxDepth      = 100
	maxToken      = 8 << 20
	maxAttributes = 1 << 16
	maxName       = 1 << 10 // of an element, an attribute or a namespace
	maxBindings   = 1 << 12 // in force at once
	readSize      = 64 << 10
)

var (
	// errShort means that the token goes on past the buffer. A production changes
	// no state until it has seen all of its token, so it can start over with more.
	errShort     = errors.New("the document is cut short")
	errTokenSize = errors.New("one XML token (a tag, text or comment) is larger than the limit of 8 MiB")
)

func malformed(format string, args ...any) error {
	return fmt.Errorf("not well-formed XML: "+format, args...)
}

// A Reader reads the tokens of one document.
type Reader struct {
	in    io.Reader
	inErr error
	buf   []byte
	pos   int   // of the next token in buf
	base  int64 // bytes dropped before buf
	lines int   // line ends among them

	class   [256]class
	tok     Token
	scratch []byte // for the token's text, where it differs from the input

	open     []Name
	names    []byte // holds those of open
	spaces   Namespaces
	interned map[string]string
	empty    bool // the last token was <a/>, whose End is still to come
	started  bool // something other than white space has been read
	rooted   bool
}

// NewReader reads UTF-8, whatever encoding the document declares.
func NewReader(utf8 io.Reader) *Reader {
	return &Reader{in: utf8, class: classes(), interned: map[string]string{}}
}

// Offset returns the number of bytes up to the end of the last token.
func (r *Reader) Offset() int64 { return r.base + int64(r.pos) }

// Lookup returns the namespace that a prefix has in the last token, or "".
func (r *Reader) Lookup(prefix string) string { return r.spaces.Lookup(prefix) }

// Next returns the next token, valid until the next call, or io.EOF after a
// whole document. The XML declaration and white space outside the root are
// left out.
func (r *Reader) Next() (*Token, error) {
	for {
		t := &r.tok
		t.Depth, t.Attrs, t.Bindings, t.Data, r.scratch = len(r.open), t.Attrs[:0], t.Bindings[:0], nil, r.scratch[:0]
		if r.empty {
			r.empty = false
			r.closeElement()
			return t, nil
		}
		size, silent, err := r.token(r.buf[r.pos:])
		switch {
		case err == errShort: //nolint:errorlint // never wrapped
			if err := r.fill(); err != nil {
				return nil, err
			}
		case err != nil:
			return nil, r.at(size, err)
		case size > maxToken:
			return nil, r.at(0, errTokenSize)
		default:
			if r.pos += size; !silent {
				r.started = true
				return t, nil
			}
		}
	}
}

// at puts before err the line of a byte of the current token.
func (r *Reader) at(offset int, err error) error {
	return fmt.Errorf("line %d: %w", 1+r.lines+bytes.Count(r.buf[:r.pos+offset], []byte("\n")), err)
}

// fill at least doubles what the buffer holds of the current token, so that
// starting over costs no more than reading it twice.
func (r *Reader) fill() error {
	held := len(r.buf) - r.pos
	switch {
	case held > maxToken:
		return r.at(0, errTokenSize)
	case r.inErr == nil:
	case r.inErr != io.EOF: //nolint:errorlint // a wrapped EOF is a failed read
		return r.inErr
	case held > 0 || len(r.open) > 0:
		return r.at(held, errShort)
	case !r.rooted:
		return errors.New("the document is empty")
	default:
		return io.EOF
	}
	r.lines += bytes.Count(r.buf[:r.pos], []byte("\n"))
	r.base += int64(r.pos)
	copy(r.buf, r.buf[r.pos:])
	want := min(held+max(held, readSize), maxToken+readSize)
	r.buf, r.pos = slices.Grow(r.buf[:held], want-held), 0
	for len(r.buf) < want && r.inErr == nil {
		var n int
		n, r.inErr = r.in.Read(r.buf[len(r.buf):want])
		r.buf = r.buf[:len(r.buf)+n]
	}
	return nil
}

// token reads one item of [1] document or [43] content from the start of b. Like
// each production, it returns the token's size, or else where the error lies.
func (r *Reader) token(b []byte) (size int, silent bool, err error) {
	switch inRoot := len(r.open) > 0; {
	case len(b) > 0 && b[0] != '<' && inRoot:
		size, err = r.text(b)
	case len(b) > 0 && b[0] != '<':
		if size = skipSpace(b, 0); size == 0 {
			return 0, false, fmt.Errorf("not XML: text %.40q outside the root element", bytes.TrimSpace(b))
		}
		return size, true, nil
	case len(b) < 2:
		err = errShort
	case b[1] == '/':
		size, err = r.endTag(b)
	case b[1] == '?':
		return r.instruction(b)
	case b[1] == '!':
		size, err = r.declaration(b)
	default:
		size, err = r.startTag(b)
	}
	return size, false, err
}
