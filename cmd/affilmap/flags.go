package main

import (
	"crypto/x509"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

// common holds the flags that every command has.
type common struct {
	certs            []string
	insecureUnsigned bool
	allowWeakCrypto  bool
	maxSize          int64
	at               instant
	json             bool

	signers []*x509.Certificate // once they are read
}

func (c *common) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVar(&c.certs, "cert", nil, "trust metadata signed by the certificate in `FILE` (PEM or DER; repeatable)")
	flags.BoolVar(&c.insecureUnsigned, "insecure-unsigned", false, "trust metadata without checking a signature")
	flags.BoolVar(&c.allowWeakCrypto, "allow-weak-crypto", false, "admit SHA-1 and RSA-1024 in the metadata's signature")
	flags.Int64Var(&c.maxSize, "max-size", 0, "limit the metadata to this many `BYTES` (default 1 GiB)")
	flags.Var(&c.at, "at", "act as of this `TIME`, such as 2026-01-05T09:00:00Z (default now)")
	flags.BoolVar(&c.json, "json", false, "print JSON")
	cmd.Args = c.files(1)
}

// files wants so many files. It also takes the further certificates of "--cert *.pem".
func (c *common) files(count int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		for len(args) > count && len(c.certs) > 0 && slices.Contains([]string{".pem", ".crt", ".cer", ".der", ".p7b"}, filepath.Ext(args[0])) {
			c.certs, args = append(c.certs, args[0]), args[1:]
		}
		if len(args) != count {
			return fmt.Errorf("%s takes %s, or - for standard input, and got %d", cmd.Name(), [...]string{1: "one file", 2: "two files"}[count], len(args))
		}
		return nil
	}
}

func (c *common) hasTrustFlags() bool {
	return len(c.certs) > 0 || c.insecureUnsigned || c.allowWeakCrypto || c.maxSize != 0
}

func file(args []string) string { return args[len(args)-1] }

// checkUsage is for a command line that reads metadata and the given files.
func (c *common) checkUsage(paths ...string) error {
	switch {
	case len(c.certs) == 0 && !c.insecureUnsigned:
		return errors.New("give the metadata's signer with --cert, or waive the check with --insecure-unsigned")
	case len(c.certs) > 0 && c.insecureUnsigned:
		return errors.New("--cert and --insecure-unsigned contradict each other")
	case c.maxSize < 0:
		return errors.New("--max-size must not be negative")
	}
	return c.checkStdin(paths...)
}

// checkStdin refuses a command line that would read standard input twice.
func (c *common) checkStdin(paths ...string) error {
	if len(slices.DeleteFunc(append(paths, c.certs...), func(path string) bool { return path != "-" })) > 1 {
		return errors.New("only one file can be standard input")
	}
	return nil
}

// An instant is a flag's time. Unset, it is the clock's.
type instant struct{ fixed *time.Time }

func (i *instant) now() time.Time {
	if i.fixed == nil {
		return time.Now()
	}
	return *i.fixed
}

func (i *instant) Set(text string) error {
	t, err := time.Parse(time.RFC3339, strings.ToUpper(text))
	if err != nil {
		return errors.New("want an RFC 3339 time, such as 2026-01-05T09:00:00Z")
	}
	i.fixed = &t
	return nil
}

func (*instant) String() string { return "" }
func (*instant) Type() string   { return "time" }
