package metadata

import (
	"errors"
	"fmt"
	"io"

	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/internal/textfile"
	"github.com/affilmap/affilmap/metadata/internal/content"
	"github.com/affilmap/affilmap/metadata/internal/scan"
	"github.com/affilmap/affilmap/metadata/internal/xmlsig"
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
	var start int64
	file, canRepeat := r.(io.ReadSeeker)
	if canRepeat {
		var err error
		if start, err = file.Seek(0, io.SeekCurrent); err != nil { // a pipe
			canRepeat = false
		} else if err := content.Measure(file, start, opts.MaxSize); err != nil {
			return nil, err
		}
	}
	declared, err := scanWith(scan.Signed, r, opts)
	if errors.Is(err, scan.ErrNoRoom) && canRepeat {
		if _, err = file.Seek(start, io.SeekStart); err == nil {
			declared, err = scanWith(scan.SignedAgain, r, opts)
		}
	} else if errors.Is(err, scan.ErrNoRoom) {
		err = fmt.Errorf("%w; give it as a file, which can be read twice", err)
	}
	if err != nil {
		return nil, err
	}
	return newDocument(declared, opts.Now, shared), nil
}

func scanWith(signed func(io.Reader, xmlsig.Trust) (*scan.Document, error), r io.Reader, opts *Options) (*scan.Document, error) {
	r, _, err := content.Inflate(r, opts.MaxSize)
	if err != nil {
		return nil, err
	}
	if r, err = textfile.NewReader(r); err != nil {
		return nil, err
	} else if opts.InsecureUnsigned {
		return scan.Unsigned(r)
	}
	return signed(r, opts.trust())
}
