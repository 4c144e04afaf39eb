package metadata

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// A cacheFile is where a source's last good document is kept, byte for byte as
// it arrived, so that it is verified again like any other. Empty means nowhere.
type cacheFile string

// The name is part of the stored format.
func newCacheFile(dir, source string) cacheFile {
	if dir == "" {
		return ""
	}
	return cacheFile(filepath.Join(dir, fmt.Sprintf("%x.v1.metadata", sha256.Sum256([]byte(source)))))
}

// load returns os.ErrNotExist if there is no copy.
func (c cacheFile) load(limit int64, parse func(io.Reader) (*Document, error)) (*Document, error) {
	if c == "" {
		return nil, os.ErrNotExist
	}
	f, err := os.Open(string(c))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if err := checkSize(f, limit); err != nil {
		return nil, err
	}
	return parse(f)
}

// save replaces the copy atomically.
func (c cacheFile) save(r io.Reader) error {
	if c == "" {
		return nil
	}
	dir := filepath.Dir(string(c))
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	f, err := os.CreateTemp(dir, "partial-*")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_, err = io.Copy(f, r)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), string(c))
}

func (c cacheFile) remove() error {
	if c == "" {
		return nil
	}
	if err := os.Remove(string(c)); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}

// withCacheError adds to a source's failure why its cached copy did not help.
func withCacheError(failure, cacheErr error) error {
	if cacheErr == nil || errors.Is(cacheErr, os.ErrNotExist) {
		return failure
	}
	return fmt.Errorf("%w; and its cached copy: %w", failure, cacheErr)
}
