package main

import (
	"cmp"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/affilmap/affilmap/cmd/affilmap/internal/show"
	"github.com/affilmap/affilmap/metadata"
)

func newLint() *cobra.Command {
	return metadataCommand(&cobra.Command{
		Use:   "lint (--cert FILE... METADATA | --insecure-unsigned METADATA | --config POLICY)",
		Short: "Report faults in a federation's scopes, keys and endpoints, each with a suggested fix",
		Long:  "Report faults in a federation's scopes, keys and endpoints, each with a suggested fix.\nOnly errors give exit status 1.",
		Example: `  affilmap lint --cert signer.pem federation.xml
  affilmap lint --insecure-unsigned --json my-idp.xml`,
	}, printLint)
}

func printLint(cmd *cobra.Command, src source) error {
	result := struct {
		Findings []metadata.Finding `json:"findings"`
		IdPs     int                `json:"idps"`
		Errors   int                `json:"errors"`
		Warnings int                `json:"warnings"`
	}{Findings: show.List(metadata.Lint(src.Source)), IdPs: len(src.idps())}
	slices.SortStableFunc(result.Findings, func(a, b metadata.Finding) int { return cmp.Compare(a.EntityID, b.EntityID) })
	for _, f := range result.Findings {
		if f.Severity == metadata.SeverityError {
			result.Errors++
		} else {
			result.Warnings++
		}
	}
	out := cmd.OutOrStdout()
	if src.json {
		return cmp.Or(show.JSON(out, result), foundIf(result.Errors > 0))
	}
	printFindings(out, result.Findings)
	show.Line(out, "%s: %s, %s", show.Count(result.IdPs, "IdP"), show.Count(result.Errors, "error"), show.Count(result.Warnings, "warning"))
	return foundIf(result.Errors > 0)
}

// printFindings goes entity by entity, but gathers a fault that many have in one place.
func printFindings(out io.Writer, findings []metadata.Finding) {
	const many = 6
	kindOf := func(f metadata.Finding) metadata.Finding {
		return metadata.Finding{Severity: f.Severity, Code: f.Code, Mend: f.Mend}
	}
	alike := map[metadata.Finding][]metadata.Finding{}
	for _, f := range findings {
		alike[kindOf(f)] = append(alike[kindOf(f)], f)
	}
	var groups [][]metadata.Finding
	var heading string
	for _, f := range findings {
		if group := alike[kindOf(f)]; len(group) >= many {
			if !slices.ContainsFunc(groups, func(g []metadata.Finding) bool { return kindOf(g[0]) == kindOf(f) }) {
				groups = append(groups, group)
			}
			continue
		}
		if name := cmp.Or(f.EntityID, "(no entityID)"); name != heading {
			heading = name
			show.Line(out, "%s", name)
		}
		show.Line(out, "  %s %s: %s", f.Severity, f.Code, f.Problem)
		show.Line(out, "    fix: %s", f.Mend)
	}
	for _, group := range groups {
		printGroup(out, group)
	}
}

// printGroup shows every error, and a few of the warnings.
func printGroup(out io.Writer, group []metadata.Finding) {
	const few = 3
	first, shown := group[0], group
	if first.Severity == metadata.SeverityWarning {
		shown = group[:few]
	}
	show.Line(out, "%s %s, %d times", first.Severity, first.Code, len(group))
	for _, f := range shown {
		show.Line(out, "  %s: %s", cmp.Or(f.EntityID, "(no entityID)"), f.Problem)
	}
	if more := len(group) - len(shown); more > 0 {
		show.Line(out, "  and %d more, which --json lists", more)
	}
	show.Line(out, "    fix: %s", first.Mend)
}
