// Package spool gives temporary files that hold a stream until its size is known.
package spool

import (
	"fmt"
	"os"
)

// New returns an empty temporary file and the function that removes it.
func New() (*os.File, func(), error) {
	f, err := os.CreateTemp("", "affilmap-*")
	if err != nil {
		return nil, nil, fmt.Errorf("a temporary file is needed (set TMPDIR): %w", err)
	}
	// Where an open file can be unlinked, not even a crash leaves it behind.
	unlinked := os.Remove(f.Name()) == nil
	return f, func() {
		_ = f.Close()
		if !unlinked {
			_ = os.Remove(f.Name())
		}
	}, nil
}
