package main

import (
	"cmp"
	"slices"

	"github.com/spf13/cobra"

	"github.com/affilmap/affilmap/cmd/affilmap/internal/show"
	"github.com/affilmap/affilmap/metadata"
)

func newLint() *cobra.Command {
	return metadataCommand(&cobra.Command{
		Use:   "lint (--cert FILE... | --insecure-unsigned) METADATA",
		Short: "Report faults in a federation's scopes, each with its mend",
		Long:  "Report faults in a federation's scopes, each with its mend.\nOnly errors give exit status 1.",
		Example: `  affilmap lint --cert signer.pem federation.xml
  affilmap lint --insecure-unsigned --json my-idp.xml`,
	}, printLint)
}

func printLint(cmd *cobra.Command, doc *metadata.Document, asJSON bool) error {
	result := struct {
		Findings []metadata.Finding `json:"findings"`
		IdPs     int                `json:"idps"`
		Errors   int                `json:"errors"`
		Warnings int                `json:"warnings"`
	}{Findings: show.List(doc.Lint())}
	slices.SortStableFunc(result.Findings, func(a, b metadata.Finding) int { return cmp.Compare(a.EntityID, b.EntityID) })
	for range doc.IdPs() {
		result.IdPs++
	}
	for _, f := range result.Findings {
		if f.Severity == metadata.SeverityError {
			result.Errors++
		} else {
			result.Warnings++
		}
	}
	out := cmd.OutOrStdout()
	if asJSON {
		return cmp.Or(show.JSON(out, result), foundIf(result.Errors > 0))
	}
	for i, f := range result.Findings {
		if i == 0 || f.EntityID != result.Findings[i-1].EntityID {
			show.Line(out, "%s", cmp.Or(f.EntityID, "(no entityID)"))
		}
		show.Line(out, "  %s %s: %s", f.Severity, f.Code, f.Problem)
		show.Line(out, "    mend: %s", f.Mend)
	}
	show.Line(out, "%s: %s, %s", show.Count(result.IdPs, "IdP"), show.Count(result.Errors, "error"), show.Count(result.Warnings, "warning"))
	return foundIf(result.Errors > 0)
}
