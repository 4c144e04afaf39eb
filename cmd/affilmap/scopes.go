package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/affilmap/affilmap/cmd/affilmap/internal/show"
	"github.com/affilmap/affilmap/metadata"
)

// metadataCommand completes a command whose one file is metadata.
func metadataCommand(cmd *cobra.Command, report func(*cobra.Command, *metadata.Document, bool) error) *cobra.Command {
	var c common
	c.register(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := c.checkUsage(file(args)); err != nil {
			return err
		}
		doc, err := c.readMetadata(cmd, file(args))
		if err != nil {
			return refuse(err)
		}
		return refuse(report(cmd, doc, c.json))
	}
	return cmd
}

func newScopes() *cobra.Command {
	return metadataCommand(&cobra.Command{
		Use:   "scopes (--cert FILE... | --insecure-unsigned) METADATA",
		Short: "Verify metadata and list the scopes that each IdP may assert",
		Example: `  affilmap scopes --cert signer.pem federation.xml
  affilmap scopes --cert old.pem --cert new.pem --json federation.xml.gz`,
	}, printScopes)
}

func printScopes(cmd *cobra.Command, doc *metadata.Document, asJSON bool) error {
	for _, warning := range doc.Warnings() {
		show.Line(cmd.ErrOrStderr(), "warning: %s", warning)
	}
	type idp struct {
		EntityID string           `json:"entity_id"`
		Scopes   []metadata.Scope `json:"scopes"`
	}
	idps := []idp{}
	for e := range doc.IdPs() {
		idps = append(idps, idp{e.ID, show.List(slices.Collect(e.Scopes.All()))})
	}
	out := cmd.OutOrStdout()
	if asJSON {
		return show.JSON(out, map[string][]idp{"idps": idps})
	}
	pairs := 0
	for _, e := range idps {
		if pairs += len(e.Scopes); len(e.Scopes) == 0 {
			fmt.Fprintf(out, "%s\t(no scope)\n", show.Text(e.EntityID))
		}
		for _, scope := range e.Scopes {
			fmt.Fprintf(out, "%s\t%s\n", show.Text(e.EntityID), show.Text(scope.String()))
		}
	}
	show.Line(out, "%s, %s", show.Count(len(idps), "IdP"), show.Count(pairs, "scope"))
	return nil
}
