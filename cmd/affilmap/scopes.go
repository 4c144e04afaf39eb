package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/affilmap/affilmap/cmd/affilmap/internal/show"
	"github.com/affilmap/affilmap/metadata"
)

func newScopes() *cobra.Command {
	return metadataCommand(&cobra.Command{
		Use:   "scopes (--cert FILE... METADATA | --insecure-unsigned METADATA | --config POLICY)",
		Short: "Verify metadata and list the scopes that each IdP may assert",
		Example: `  affilmap scopes --cert signer.pem federation.xml
  affilmap scopes --cert old.pem --cert new.pem --json federation.xml.gz`,
	}, printScopes)
}

func printScopes(cmd *cobra.Command, src source) error {
	printWarnings(cmd.ErrOrStderr(), src.warnings())
	type idp struct {
		EntityID string           `json:"entity_id"`
		Scopes   []metadata.Scope `json:"scopes"`
	}
	idps := []idp{}
	for _, e := range src.issuers() {
		idps = append(idps, idp{e.ID, show.List(slices.Collect(e.Scopes.All()))})
	}
	out := cmd.OutOrStdout()
	if src.json {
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
