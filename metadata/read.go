package metadata

import (
	"errors"
	"fmt"
	"io"

	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/internal/textfile"
	"github.com/affilmap/affilmap/metadata/internal/content"
	"github.com/affilmap/affilmap/metadata/internal/scan"
)

// Read reads one entity or an aggregate, gzipped or not, as a stream. It
// returns the document only if its signature holds and it has not expired.
func Read(r io.Reader, opts Options) (*Document, error) {
	var errs field.Errors
	if opts.check(&errs); len(errs) > 0 {
		return nil, errs
	}
	if r == nil {
		return nil, errors.New("the reader is nil")
	}
	doc, err := read(r, &opts, newCaches())
	if err == nil {
		_, err = doc.check()
	}
	if err != nil {
		return nil, err
	}
	return doc, nil
}

// ReadFile is [Read] for a named file.
func ReadFile(path string, opts Options) (*Document, error) {
	f, err := textfile.Open(path)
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

// read verifies a document, whether or not it has expired.
func read(r io.Reader, opts *Options, shared caches) (*Document, error) {
	if file, ok := r.(io.ReadSeeker); ok {
		if err := content.Measure(file, opts.MaxSize); err != nil {
			return nil, err
		}
	}
	r, _, err := content.Inflate(r, opts.MaxSize)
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
	return newDocument(declared, opts.Now, shared), nil
}
