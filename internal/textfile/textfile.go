// Package textfile turns files as people save them into UTF-8. Every file that
// affilmap reads passes through it.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const maxSize = 8 << 20

var declaration = regexp.MustCompile(`^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"']*)["']`)

// NewReader returns r as UTF-8 without a byte-order mark. The mark wins over an
// XML declaration, which editors leave as it was when they re-encode a file.
func NewReader(r io.Reader) (io.Reader, error) {
	in := bufio.NewReader(r)
	head, err := in.Peek(in.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	enc, mark := sniff(string(head[:min(len(head), 4)]))
	if enc == nil && mark == 0 {
		if enc, err = declared(head); err != nil {
			return nil, err
		}
	}
	if _, err := in.Discard(mark); err != nil {
		return nil, err
	}
	if enc == nil {
		return in, nil
	}
	return enc.NewDecoder().Reader(in), nil
}

// sniff returns the encoding that the first bytes show (nil for UTF-8 or none)
// and the length of the byte-order mark.
func sniff(head string) (enc encoding.Encoding, mark int) {
	switch {
	case head == "\xff\xfe\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case head == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case strings.HasPrefix(head, "\xef\xbb\xbf"):
		return nil, 3
	case strings.HasPrefix(head, "\xff\xfe"):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 2
	case strings.HasPrefix(head, "\xfe\xff"):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 2
	// All our formats start in ASCII and hold no NUL, so this is no guess.
	case len(head) == 4 && head[1] == 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 0
	case len(head) == 4 && head[0] == 0 && head[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 0
	}
	return nil, 0
}

func declared(head []byte) (encoding.Encoding, error) {
	m := declaration.FindSubmatch(head)
	if m == nil {
		return nil, nil
	}
	// A declaration that reads as ASCII is not UTF-16, whatever it says.
	name := strings.ToLower(string(m[1]))
	if strings.HasPrefix(name, "utf-16") || name == "utf-8" || name == "utf8" || name == "us-ascii" {
		return nil, nil
	}
	if enc, err := ianaindex.IANA.Encoding(name); err == nil && enc != nil {
		return enc, nil
	}
	if enc, err := htmlindex.Get(name); err == nil {
		return enc, nil
	}
	return nil, fmt.Errorf("the declared encoding %.50q is not supported; save the file as UTF-8", m[1])
}

// Decode is NewReader for bytes in memory. It does not guess at a code page.
func Decode(data []byte) ([]byte, error) {
	r, err := NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(r)
	if err != nil {
		return nil, err
	}
	number := 0
	for line := range bytes.Lines(text) {
		if number++; !utf8.Valid(line) {
			return nil, fmt.Errorf("line %d is not UTF-8 and the file names no other encoding; save it as UTF-8", number)
		}
	}
	return text, nil
}

// Pasting indents lines, and joining files leaves byte-order marks between them.
var pemPadding = regexp.MustCompile(`(?m)^[ \t\x{feff}]+`)

// PEM returns data as encoding/pem needs it. Text around the blocks may be in
// any code page.
func PEM(data []byte) []byte {
	if text, err := Decode(data); err == nil {
		data = text
	}
	data = bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	return pemPadding.ReplaceAll(data, nil)
}

// ReadAll reads a login, policy, certificate or key, which is at most 8 MiB.
// Like io.ReadAll, it returns what it read beside an error.
func ReadAll(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxSize+1))
	if len(data) > maxSize {
		return data, errors.New("the file is larger than the limit of 8 MiB")
	}
	return data, err
}

// Open is os.Open for what must not be a directory.
func Open(path string) (*os.File, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if info, err := f.Stat(); err == nil && info.IsDir() {
		_ = f.Close()
		return nil, fmt.Errorf("%s is a directory; name a file in it", path)
	}
	return f, nil
}

// ReadFile is ReadAll for a named file. Its errors name the file.
func ReadFile(path string) ([]byte, error) {
	f, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := ReadAll(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}
