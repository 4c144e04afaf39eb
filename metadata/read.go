package metadata

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"os"

	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/internal/textfile"
	"github.com/affilmap/affilmap/metadata/internal/scan"
)

// Read reads one entity or an aggregate, gzipped or not, as a stream. It
// returns the document only if its signature holds and it has not expired.
func Read(r io.Reader, opts Options) (*Document, error) {
	var errs field.Errors
	if opts.check(&errs); len(errs) > 0 {
		return nil, errs
	}
	if file, ok := r.(io.ReadSeeker); ok {
		if err := checkSize(file, opts.MaxSize); err != nil {
			return nil, err
		}
	}
	return read(r, &opts)
}

// ReadFile is [Read] for a named file.
func ReadFile(path string, opts Options) (*Document, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	doc, err := Read(f, opts)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return doc, nil
}

func read(r io.Reader, opts *Options) (*Document, error) {
	r, _, err := inflate(r, opts.MaxSize)
	if err != nil {
		return nil, err
	}
	if r, err = textfile.NewReader(r); err != nil {
		return nil, err
	}
	var declared *scan.Document
	if opts.InsecureUnsigned {
		declared, err = scan.Unsigned(r)
	} else {
		declared, err = scan.Signed(r, opts.trust())
	}
	if err != nil {
		return nil, err
	}
	doc := newDocument(declared, opts.Now)
	if err := doc.check(opts.Now()); err != nil {
		return nil, err
	}
	return doc, nil
}

// checkSize refuses an oversized file before it costs the time and memory of
// parsing up to the limit. It leaves the file where it was.
func checkSize(file io.ReadSeeker, limit int64) error {
	start, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil //nolint:nilerr // a pipe: the limit is met while reading
	}
	content, gzipped, err := inflate(file, limit)
	if err != nil {
		return err
	}
	if gzipped {
		if _, err := io.Copy(io.Discard, content); err != nil {
			return err
		}
	} else if end, err := file.Seek(0, io.SeekEnd); err == nil && end-start > limit {
		return tooLarge(limit)
	}
	_, err = file.Seek(start, io.SeekStart)
	return err
}

// inflate returns r's content, which fails past the limit.
func inflate(r io.Reader, limit int64) (content io.Reader, gzipped bool, err error) {
	in := bufio.NewReaderSize(&limited{r, limit, limit}, 32<<10)
	magic, err := in.Peek(2)
	if err != nil && err != io.EOF { //nolint:errorlint // io.Reader's EOF is never wrapped
		return nil, false, err
	}
	if string(magic) != "\x1f\x8b" {
		return in, false, nil
	}
	plain, err := gzip.NewReader(in)
	return &limited{plain, limit, limit}, true, err
}

type limited struct {
	r           io.Reader
	left, limit int64
}

func (l *limited) Read(p []byte) (int, error) {
	n, err := l.r.Read(p)
	if l.left -= int64(n); l.left < 0 {
		return 0, tooLarge(l.limit)
	}
	if err == io.ErrUnexpectedEOF { //nolint:errorlint // as gzip and net/http return it
		err = fmt.Errorf("the document is cut short: %w", err)
	}
	return n, err
}

func tooLarge(limit int64) error {
	size := fmt.Sprintf("%d bytes", limit)
	if limit%(1<<30) == 0 {
		size = fmt.Sprintf("%d GiB", limit>>30)
	}
	return fmt.Errorf("the metadata is larger than the limit of %s (max_size)", size)
}
