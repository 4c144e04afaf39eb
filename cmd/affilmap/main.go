// Command affilmap explains logins, reads, compares and lints federation metadata, and
// checks a proxy's output against AARC-G025. See docs/command.md.
package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/affilmap/affilmap/cmd/affilmap/internal/show"
	"github.com/affilmap/affilmap/internal/version"
	"github.com/affilmap/affilmap/metadata"
)

func main() { os.Exit(run(context.Background(), os.Args[1:], os.Stdin, os.Stdout, os.Stderr)) }

// A refusal gives exit status 1. Any other error is wrong usage, and gives 2.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

// errFound is a refusal that the command's output has already explained.
var errFound = errors.New("found a violation")

func foundIf(found bool) error {
	if found {
		return errFound
	}
	return nil
}

func refuse(err error) error {
	if err == nil {
		return nil
	}
	return refusal{err}
}

func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	out := bufio.NewWriter(stdout)
	root := newRoot()
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(out)
	root.SetErr(stderr)
	cmd, err := root.ExecuteContextC(ctx)
	if err = cmp.Or(refuse(out.Flush()), err); err == nil {
		return 0
	} else if errors.Is(err, errFound) {
		return 1
	}
	for line := range strings.Lines(err.Error()) {
		if line = strings.TrimSpace(line); line != "" {
			show.Line(stderr, "affilmap: %s", line)
		}
	}
	if !errors.As(err, new(refusal)) {
		show.Line(stderr, "hint: see %s --help", cmd.CommandPath())
		return 2
	}
	switch {
	case errors.Is(err, metadata.ErrExpired):
		show.Line(stderr, "hint: fetch a fresh copy, or give --at to read it as of an earlier time")
	case strings.Contains(err.Error(), "allow_weak_crypto") && !cmd.Flags().Changed("config"):
		show.Line(stderr, "hint: on the command line that is --allow-weak-crypto")
	}
	return 1
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "affilmap",
		Short: "Explain and check affiliations in a SAML proxy (AARC-G025)",
		Long: `Explain and check affiliations in a SAML proxy (AARC-G025).

A file named - is standard input.
Exit status: 0 done, 1 refused, or found a violation or difference, 2 wrong usage.`,
		Example: `  affilmap explain --config policy.yaml --member member login.xml
  affilmap scopes --cert signer.pem federation.xml
  affilmap entities --config policy.yaml --scope example.org
  affilmap diff --cert signer.pem yesterday.xml today.xml
  affilmap lint --cert signer.pem federation.xml
  affilmap check --metadata proxy.xml --insecure-unsigned response.xml`,
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
		RunE: func(*cobra.Command, []string) error {
			return errors.New("name a command: explain, scopes, entities, diff, lint or check")
		},
	}
	root.AddCommand(newExplain(), newScopes(), newEntities(), newDiff(), newLint(), newCheck())
	return root
}
