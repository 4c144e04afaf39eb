package fetch

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/affilmap/affilmap/internal/spool"
	"github.com/affilmap/affilmap/internal/textfile"
	"github.com/affilmap/affilmap/internal/version"
	"github.com/affilmap/affilmap/metadata/internal/content"
)

var errNotModified = errors.New("not modified")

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

func (o *Origin[D]) download(ctx context.Context, known validators) (*body, error) {
	limit := 40 * o.Timeout // a Pool gives its queries less
	ctx, stop := context.WithTimeoutCause(ctx, limit, fmt.Errorf("no whole answer within %s (timeout)", limit))
	defer stop()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(o.Timeout, func() { cancel(fmt.Errorf("the server was silent for %s (timeout)", o.Timeout)) })
	defer silence.Stop()

	req, err := http.NewRequestWithContext(ctx, http.MethodGet, o.URL, http.NoBody)
	if err != nil {
		return nil, err
	}
	for name, value := range map[string]string{
		"Accept": o.Accept, "Accept-Encoding": "gzip", "User-Agent": "affilmap/" + version.String(),
		"If-None-Match": known.etag, "If-Modified-Since": known.lastModified,
	} {
		if value != "" {
			req.Header.Set(name, value)
		}
	}
	resp, err := o.Client.Do(req) //nolint:bodyclose // it is, below
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), errors.Unwrap(err), err)
	}
	defer resp.Body.Close()
	if err := o.checkStatus(resp, known); err != nil {
		_, _ = io.CopyN(io.Discard, resp.Body, 64<<10) // or the connection cannot be used again
		return nil, err
	}
	b, err := o.collect(readerFunc(func(p []byte) (int, error) {
		silence.Reset(o.Timeout)
		return resp.Body.Read(p)
	}))
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	b.validators = validators{etag: resp.Header.Get("ETag"), lastModified: resp.Header.Get("Last-Modified")}
	return b, nil
}

func (o *Origin[D]) checkStatus(resp *http.Response, sent validators) error {
	switch status := resp.StatusCode; {
	case status == http.StatusNotModified && sent != validators{}:
		return errNotModified
	case status == http.StatusNotFound:
		return ErrNotFound
	case status != http.StatusOK:
		return fmt.Errorf("the server answered %d %s", status, http.StatusText(status))
	case resp.ContentLength > o.MaxSize:
		return content.TooLarge(o.MaxSize)
	}
	return nil
}
