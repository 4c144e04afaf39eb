package fetch

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"
)

// A cacheFile is where a source's last good document is kept, byte for byte as
// it arrived, so that it is verified again like any other. Its modification
// time is when the source last gave or confirmed it. Empty means nowhere.
type cacheFile string

// The name is part of the stored format.
func (o *Origin[D]) cache() cacheFile {
	if o.CacheDir == "" {
		return ""
	}
	return cacheFile(filepath.Join(o.CacheDir, fmt.Sprintf("%x.v1.metadata", sha256.Sum256([]byte(cmp.Or(o.URL, o.File))))))
}

// readCache returns os.ErrNotExist if there is no copy. It may have expired.
func (o *Origin[D]) readCache(ctx context.Context) (*Copy[D], error) {
	if o.cache() == "" {
		return nil, os.ErrNotExist
	}
	body, info, err := o.openFile(string(o.cache()))
	if err != nil {
		return nil, err
	}
	defer body.close()
	sum, err := checksum(body.reader(ctx))
	if err != nil {
		return nil, err
	}
	confirmed := info.ModTime()
	if now := o.Now(); confirmed.After(now) {
		confirmed = now
	}
	cached, err := o.parse(body.reader(ctx), sum, confirmed)
	return o.unconfirmed(cached, false), err
}

// validCache is readCache for a copy that is to be used.
func (o *Origin[D]) validCache(ctx context.Context) (*Copy[D], error) {
	cached, err := o.readCache(ctx)
	if err == nil {
		err = cached.Check(o.Now())
	}
	if err != nil {
		return nil, err
	}
	return cached, nil
}

// checksum returns zero if there is no copy.
func (c cacheFile) checksum() (sum [sha256.Size]byte) {
	if f, err := os.Open(string(c)); err == nil {
		defer f.Close()
		sum, _ = checksum(f) // a failed read matches no document
	}
	return sum
}

func (o *Origin[D]) writesCache() bool { return o.CacheDir != "" && !o.ReadOnly }

func (o *Origin[D]) cacheIsEmpty() bool {
	if !o.writesCache() {
		return false
	}
	_, err := os.Stat(string(o.cache()))
	return err != nil
}

// changeCache is the only way to a write. It logs a failure.
func (o *Origin[D]) changeCache(change func(cacheFile) error) (err error) {
	if o.writesCache() {
		err = change(o.cache())
	}
	if err != nil {
		o.Logger.Warn("metadata: cannot write the cache", "source", o.Name, "error", err)
	}
	return err
}

// confirmCache renews the file's date, which counts for a copy that has none of its own.
func (o *Origin[D]) confirmCache(at time.Time) {
	_ = o.changeCache(func(c cacheFile) error { return c.date(string(c), at) }) // failing that, it lapses earlier
}

// date sets the time of a file that is, or is to be, c. A clock that is behind must
// not make it older than c was, unless the machine's own clock shows c's time to be wrong.
func (c cacheFile) date(path string, at time.Time) error {
	if was, err := os.Stat(string(c)); err == nil && was.ModTime().After(at) && time.Until(was.ModTime()) < ClockSkew {
		at = was.ModTime()
	}
	return os.Chtimes(path, at, at)
}

// save replaces the copy atomically.
func (c cacheFile) save(r io.Reader, confirmed time.Time) error {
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
	if err := errors.Join(err, f.Sync(), f.Close(), c.date(f.Name(), confirmed)); err != nil {
		return err
	}
	return os.Rename(f.Name(), string(c))
}

func (c cacheFile) remove() error {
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
