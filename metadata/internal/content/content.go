// Package content unpacks a gzipped document, within a limit on its size.
package content

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
)

// Inflate returns r's content, which fails past the limit. A .gz file that a
// server compresses in transit has two layers.
func Inflate(r io.Reader, limit int64) (content io.Reader, gzipped bool, err error) {
	const maxLayers = 2
	for layers := 0; ; layers++ {
		in := bufio.NewReader(Limit(r, limit))
		magic, err := in.Peek(2)
		if err != nil && err != io.EOF { //nolint:errorlint // io.Reader's EOF is never wrapped
			return nil, false, err
		}
		if string(magic) != "\x1f\x8b" {
			return in, layers > 0, nil
		} else if layers == maxLayers {
			return nil, true, errors.New("the metadata has more than the limit of 2 layers of gzip")
		}
		if r, err = gzip.NewReader(in); err != nil {
			return nil, true, err
		}
	}
}

// Measure refuses an oversized file before it costs the time of parsing up to
// the limit. The file is at start, and Measure leaves it there.
func Measure(file io.ReadSeeker, start, limit int64) error {
	content, gzipped, err := Inflate(file, limit)
	if err != nil {
		return err
	}
	if gzipped {
		if _, err := io.Copy(io.Discard, content); err != nil {
			return err
		}
	} else if end, err := file.Seek(0, io.SeekEnd); err == nil && end-start > limit {
		return TooLarge(limit)
	}
	_, err = file.Seek(start, io.SeekStart)
	return err
}

// Limit returns a reader that fails past the limit.
func Limit(r io.Reader, limit int64) io.Reader { return &limited{r: r, left: limit, limit: limit} }

type limited struct {
	r           io.Reader
	left, limit int64
}

func (l *limited) Read(p []byte) (int, error) {
	n, err := l.r.Read(p)
	if l.left -= int64(n); l.left < 0 {
		return 0, TooLarge(l.limit)
	}
	if err == io.ErrUnexpectedEOF { //nolint:errorlint // as gzip and net/http return it
		err = fmt.Errorf("the document is cut short: %w", err)
	}
	return n, err
}

// TooLarge is the error past a limit.
func TooLarge(limit int64) error {
	size := fmt.Sprintf("%d bytes", limit)
	if limit%(1<<30) == 0 {
		size = fmt.Sprintf("%d GiB", limit>>30)
	}
	return fmt.Errorf("the metadata is larger than the limit of %s (max_size)", size)
}
