package fetch

import (
	"bytes"
	"context"
	"crypto/sha256"
	"io"
	"os"

	"github.com/affilmap/affilmap/internal/spool"
	"github.com/affilmap/affilmap/internal/textfile"
	"github.com/affilmap/affilmap/metadata/internal/content"
)

// validators let a server say that a copy is still its current one.
type validators struct{ etag, lastModified string }

// A body is all of a document as it arrived, gzipped or not.
type body struct {
	data       io.ReaderAt
	size       int64
	validators validators
	close      func()
}

// reader reads the body from its start, and fails once ctx is done.
func (b *body) reader(ctx context.Context) io.ReadSeeker {
	return io.NewSectionReader(readerAtFunc(func(p []byte, offset int64) (int, error) {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		return b.data.ReadAt(p, offset)
	}), 0, b.size)
}

type readerAtFunc func([]byte, int64) (int, error)

func (f readerAtFunc) ReadAt(p []byte, offset int64) (int, error) { return f(p, offset) }

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func checksum(r io.Reader) (sum [sha256.Size]byte, err error) {
	h := sha256.New()
	_, err = io.Copy(h, r)
	return [sha256.Size]byte(h.Sum(nil)), err
}

func (o *Origin[D]) open(ctx context.Context, known validators) (*body, error) {
	if o.URL != "" {
		return o.download(ctx, known)
	}
	b, _, err := o.openFile(o.File)
	return b, err
}

func (o *Origin[D]) openFile(path string) (*body, os.FileInfo, error) {
	file, err := textfile.Open(path)
	if err != nil {
		return nil, nil, err
	}
	info, err := file.Stat()
	if err == nil && info.Mode().IsRegular() && info.Size() <= o.MaxSize {
		return &body{data: file, size: info.Size(), close: func() { _ = file.Close() }}, info, nil
	}
	defer file.Close()
	if err != nil {
		return nil, nil, err
	} else if info.Size() > o.MaxSize {
		return nil, nil, content.TooLarge(o.MaxSize)
	}
	b, err := o.collect(file) // a pipe
	return b, info, err
}

// collect reads r to its end: nothing is parsed until all of it is there.
func (o *Origin[D]) collect(r io.Reader) (*body, error) {
	r = content.Limit(r, o.MaxSize)
	if o.Small {
		data, err := io.ReadAll(r)
		return &body{data: bytes.NewReader(data), size: int64(len(data)), close: func() {}}, err
	}
	file, remove, err := spool.New()
	if err != nil {
		return nil, err
	}
	size, err := io.Copy(file, r)
	if err != nil {
		remove()
		return nil, err
	}
	return &body{data: file, size: size, close: remove}, nil
}
