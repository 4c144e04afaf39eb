package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/affilmap/affilmap/cmd/affilmap/internal/show"
	"github.com/affilmap/affilmap/metadata"
)

func newDiff() *cobra.Command {
	var c common
	cmd := &cobra.Command{
		Use:   "diff (--cert FILE... | --insecure-unsigned) OLD NEW",
		Short: "Show what changed between two copies of metadata",
		Long: `Show what changed between two copies of metadata: scopes and keys first.

Both are verified, and their expiry is ignored. A difference gives exit status 1.`,
		Example: `  affilmap diff --cert signer.pem yesterday.xml today.xml`,
		RunE: func(cmd *cobra.Command, args []string) error {
			paths := args[len(args)-2:]
			if err := c.checkUsage(paths[0], paths[1]); err != nil {
				return err
			}
			return refuse(c.diff(cmd, paths[0], paths[1]))
		},
	}
	c.register(cmd)
	cmd.Args = c.files(2)
	return cmd
}

func (c *common) diff(cmd *cobra.Command, oldPath, newPath string) error {
	c.at = instant{fixed: new(time.Time)} // before anything expired
	from, err := c.readMetadata(cmd, oldPath)
	if err != nil {
		return err
	}
	to, err := c.readMetadata(cmd, newPath)
	if err != nil {
		return err
	}
	changes, out := metadata.Diff(from, to), cmd.OutOrStdout()
	if c.json {
		return cmp.Or(show.JSON(out, map[string][]metadata.Change{"changes": show.List(changes)}), foundIf(len(changes) > 0))
	}
	var kinds []metadata.ChangeKind
	count := map[metadata.ChangeKind]int{}
	for _, change := range changes {
		fmt.Fprintln(out, strings.TrimSuffix(fmt.Sprintf("%s\t%s\t%s", change.Kind, show.Text(change.EntityID), show.Text(change.Value)), "\t"))
		if count[change.Kind]++; !slices.Contains(kinds, change.Kind) {
			kinds = append(kinds, change.Kind)
		}
	}
	var counts []string
	for _, kind := range kinds {
		counts = append(counts, fmt.Sprintf("%d %s", count[kind], kind))
	}
	show.Line(out, "%s", cmp.Or(strings.Join(counts, ", "), "no changes"))
	return foundIf(len(changes) > 0)
}
