package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/affilmap/affilmap/cmd/affilmap/internal/login"
	"github.com/affilmap/affilmap/cmd/affilmap/internal/show"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap/conformance"
)

type check struct {
	common
	metadata, entity, key string
}

func newCheck() *cobra.Command {
	var c check
	cmd := &cobra.Command{
		Use:   "check --metadata PROXY_METADATA (--cert FILE... | --insecure-unsigned) OUTPUT",
		Short: "Judge what any proxy released against AARC-G025",
		Long: `Judge what any proxy released against AARC-G025.

OUTPUT is an assertion or claims, in any form that explain reads. Its signature
is not verified. A broken MUST or SHOULD gives exit status 1; advice does not.`,
		Example: `  affilmap check --metadata proxy.xml --insecure-unsigned response.xml
  affilmap check --metadata federation.xml --cert signer.pem --entity https://proxy.example/idp claims.json`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if c.metadata == "" {
				return errors.New("give the proxy's metadata with --metadata")
			}
			if err := c.checkUsage(file(args), c.metadata, c.key); err != nil {
				return err
			}
			return refuse(c.run(cmd, file(args)))
		},
	}
	cmd.Flags().StringVar(&c.metadata, "metadata", "", "the metadata `FILE` that has the proxy's scopes")
	cmd.Flags().StringVar(&c.entity, "entity", "", "the proxy's entityID, if that `ID` is not the output's issuer")
	cmd.Flags().StringVar(&c.key, "key", "", "decrypt the assertion with the private key in `FILE`")
	c.register(cmd)
	return cmd
}

func (c *check) run(cmd *cobra.Command, path string) error {
	key, err := readKey(cmd, c.key)
	if err != nil {
		return err
	}
	output, err := readLogin(cmd, path, key)
	if err != nil {
		return err
	}
	if slices.Contains(output.Closed, "EncryptedAttribute") { // it could hold any violation
		return errors.New("an attribute is encrypted, so a key is needed: give the receiver's private key with --key")
	}
	doc, err := c.readMetadata(cmd, c.metadata)
	if err != nil {
		return err
	}
	proxy, err := c.findProxy(cmd.Context(), doc, output)
	if err != nil {
		return err
	}
	var findings []conformance.Finding
	if output.Assertion != nil {
		findings, err = conformance.CheckAssertion(output.Assertion, proxy.Scopes)
	} else {
		findings, err = conformance.CheckClaims(output.Claims, proxy.Scopes)
	}
	if err != nil {
		return err
	}
	count := map[conformance.Level]int{}
	for _, f := range findings {
		count[f.Level]++
	}
	violations := count[conformance.Must] + count[conformance.Should]

	out := cmd.OutOrStdout()
	if c.json {
		return cmp.Or(show.JSON(out, struct {
			Proxy      string                `json:"proxy"`
			Findings   []conformance.Finding `json:"findings"`
			Violations int                   `json:"violations"`
		}{proxy.ID, show.List(findings), violations}), foundIf(violations > 0))
	}
	label := map[conformance.Level]string{conformance.Must: "MUST", conformance.Should: "SHOULD", conformance.Advice: "advice"}
	for _, f := range findings {
		show.Line(out, "%s %s (%s)", label[f.Level], f.Code, f.Source)
		show.Line(out, "  %s %.400q: %s", f.Attribute, f.Value, f.Problem)
	}
	show.Line(out, "%s: %s, %d advisory", proxy.ID, show.Count(violations, "violation"), count[conformance.Advice])
	return foundIf(violations > 0)
}

func (c *check) findProxy(ctx context.Context, doc *metadata.Document, output login.Login) (metadata.Entity, error) {
	proxy, err := metadata.LookupIdP(ctx, doc, cmp.Or(c.entity, output.Issuer))
	if !errors.Is(err, metadata.ErrUnknown) || c.entity != "" {
		return proxy, err
	}
	// A proxy's OIDC issuer is seldom its entityID.
	if idps := slices.Collect(doc.IdPs()); output.Assertion == nil && len(idps) == 1 {
		return idps[0], nil
	}
	return proxy, fmt.Errorf("issuer: %w; name the proxy with --entity", err)
}
