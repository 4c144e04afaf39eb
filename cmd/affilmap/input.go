package main

import (
	"cmp"
	"crypto/rsa"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/affilmap/affilmap/cmd/affilmap/internal/login"
	"github.com/affilmap/affilmap/cmd/affilmap/internal/show"
	"github.com/affilmap/affilmap/internal/spool"
	"github.com/affilmap/affilmap/internal/textfile"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

// withFile calls read on the named file, or on standard input for "-", and puts
// the name before its error.
func withFile(cmd *cobra.Command, path string, read func(io.Reader) error) error {
	in, name := cmd.InOrStdin(), "standard input"
	if path != "-" {
		f, err := textfile.Open(path)
		if err != nil {
			return err
		}
		defer f.Close()
		in, name = f, path
	}
	if err := read(in); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// byPath is for readers that take only a path.
func byPath(path string) string {
	if path == "-" {
		return os.Stdin.Name()
	}
	return path
}

func readKey(cmd *cobra.Command, path string) (key *rsa.PrivateKey, err error) {
	if path == "" {
		return nil, nil
	}
	err = withFile(cmd, path, func(in io.Reader) error {
		data, err := textfile.ReadAll(in)
		if err == nil {
			key, err = login.ParseKey(data)
		}
		return err
	})
	return key, err
}

func readLogin(cmd *cobra.Command, path string, key *rsa.PrivateKey) (decoded login.Login, err error) {
	err = withFile(cmd, path, func(in io.Reader) error {
		decoded, err = login.Read(in, key)
		return err
	})
	return decoded, err
}

// readLink reads a stored Login, which has the key "v", or else accepts a captured login.
func readLink(cmd *cobra.Command, path string, key *rsa.PrivateKey, mapper *samlmap.Mapper) (link samlmap.Login, err error) {
	err = withFile(cmd, path, func(in io.Reader) error {
		captured, err := login.Read(in, key)
		var keys map[string]json.RawMessage
		if err != nil {
			return err
		} else if json.Unmarshal(captured.Claims, &keys) == nil && keys["v"] != nil {
			return json.Unmarshal(captured.Claims, &link)
		}
		link, _, err = accept(cmd.Context(), mapper, captured)
		return err
	})
	return link, err
}

func (c *common) readMetadata(cmd *cobra.Command, path string) (doc *metadata.Document, err error) {
	if c.signers == nil { // only once: one of them may be standard input
		for _, name := range c.certs {
			certs, err := metadata.ReadCertificates(byPath(name))
			if err != nil {
				return nil, err
			}
			c.signers = append(c.signers, certs...)
		}
	}
	opts := metadata.Options{Certs: c.signers, InsecureUnsigned: c.insecureUnsigned, AllowWeakCrypto: c.allowWeakCrypto, MaxSize: c.maxSize, Now: c.at.now}
	err = withFile(cmd, path, func(in io.Reader) error {
		f, size, done, err := c.sized(in)
		if err != nil {
			return err
		}
		defer done()
		defer show.Progress(cmd.ErrOrStderr(), func() string {
			offset, _ := f.Seek(0, io.SeekCurrent)
			return fmt.Sprintf("reading %s: %d%%", filepath.Base(path), 100*offset/max(size, 1))
		})()
		doc, err = metadata.Read(f, opts)
		return err
	})
	return doc, err
}

// sized returns in as a regular file, so that even from a pipe an oversized
// document is refused before it is parsed.
func (c *common) sized(in io.Reader) (f *os.File, size int64, done func(), err error) {
	if f, ok := in.(*os.File); ok {
		if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
			return f, info.Size(), func() {}, nil
		}
	}
	if f, done, err = spool.New(); err != nil {
		return nil, 0, nil, err
	}
	if size, err = io.Copy(f, io.LimitReader(in, min(cmp.Or(c.maxSize, 1<<30), 1<<60)+1)); err == nil {
		_, err = f.Seek(0, io.SeekStart)
	}
	if err != nil {
		done()
	}
	return f, size, done, err
}
