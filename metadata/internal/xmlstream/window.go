package xmlstream

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
)

const (
	maxToken      = 8 << 20
	maxAttributes = 1 << 16
	readSize      = 64 << 10
)

var (
	errTokenSize  = errors.New("one XML token (a tag, text or comment) is larger than the limit of 8 MiB")
	errAttributes = errors.New("one XML tag has more than the limit of 65,536 attributes")
)

// A window feeds the decoder and holds the bytes of the current token: they
// bound its size, and tell what the decoder does not.
type window struct {
	r          io.Reader
	buf        []byte
	start, pos int   // buf[start:pos] has been read for the current token
	base       int64 // bytes dropped before buf
	lines      int   // line ends among them
	err        error
	plain      [256]bool // see plainText
}

func newWindow(r io.Reader) window {
	w := window{r: r}
	for c := range w.plain {
		w.plain[c] = ' ' <= c && c <= '~' && c != '&' && c != '>' || c == '\n' || c == '\t'
	}
	return w
}

func (w *window) ReadByte() (byte, error) {
	if w.pos == len(w.buf) {
		if err := w.fill(); err != nil {
			return 0, err
		}
	}
	w.pos++
	return w.buf[w.pos-1], nil
}

// Read is there for xml.NewDecoder's signature; the decoder uses ReadByte.
func (w *window) Read([]byte) (int, error) { return 0, errors.ErrUnsupported }

func (w *window) fill() error {
	token := w.buf[w.start:]
	switch {
	case w.err != nil:
		return w.err
	case len(token) > maxToken:
		return w.fail(errTokenSize)
	// The decoder would hold all of a tag's attributes before we could count them.
	case len(token) > maxAttributes && token[0] == '<' && token[1] != '!' && token[1] != '?' &&
		bytes.Count(token, []byte("=")) > maxAttributes:
		return w.fail(errAttributes)
	}
	w.lines += bytes.Count(w.buf[:w.start], []byte("\n"))
	w.base += int64(w.start)
	w.start, w.pos = 0, copy(w.buf, token)
	w.buf = slices.Grow(w.buf[:w.pos], readSize)
	for len(w.buf) < w.pos+readSize && w.err == nil {
		var n int
		n, w.err = w.r.Read(w.buf[len(w.buf) : w.pos+readSize])
		w.buf = w.buf[:len(w.buf)+n]
	}
	if len(w.buf) == w.pos {
		return w.err
	}
	return nil
}

// fail keeps err, which the decoder may replace with a complaint about the cut.
func (w *window) fail(err error) error {
	w.err = fmt.Errorf("line %d: %w", w.line(), err)
	return w.err
}

// plainText returns the text up to the next "<" if decoding would leave it as
// it is: printable ASCII, tabs and line feeds, with no "&" and no ">". Such
// text (certificates, indentation) is half of a federation's bytes.
func (w *window) plainText() []byte {
	rest := w.buf[w.pos:]
	text := rest[:max(0, bytes.IndexByte(rest, '<'))]
	for _, c := range text {
		if !w.plain[c] {
			return nil
		}
	}
	return text
}

func (w *window) line() int { return 1 + w.lines + bytes.Count(w.buf[:w.pos], []byte("\n")) }
