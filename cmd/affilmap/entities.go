package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/cmd/affilmap/internal/show"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata"
)

// entities holds the question: an entity must pass all that is set.
type entities struct {
	id, scope string
	match     metadata.Matcher
}

func newEntities() *cobra.Command {
	var q entities
	cmd := &cobra.Command{
		Use:   "entities (--cert FILE... METADATA | --insecure-unsigned METADATA | --config POLICY)",
		Short: "Find entities by scope, role or tag, or show one in detail",
		Example: `  affilmap entities --cert signer.pem --scope example.org federation.xml
  affilmap entities --config policy.yaml --role idp --certification https://refeds.org/sirtfi
  affilmap entities --config policy.yaml --id https://idp.example.org/idp`,
		PreRunE: func(*cobra.Command, []string) error { return q.checkFlags() },
	}
	flags := cmd.Flags()
	flags.StringVar(&q.id, "id", "", "show the entity with this `ID` in detail")
	flags.StringVar(&q.scope, "scope", "", "the IdPs that may assert this `DOMAIN`")
	flags.StringVar((*string)(&q.match.Role), "role", "", "those with this `ROLE`: idp or sp")
	flags.StringVar(&q.match.Category, "category", "", "those in the entity category with this `URI`")
	flags.StringVar(&q.match.Supports, "supports", "", "those that support the category with this `URI`")
	flags.StringVar(&q.match.Certification, "certification", "", "those with the assurance certification with this `URI`")
	return metadataCommand(cmd, q.run)
}

func (q *entities) checkFlags() error {
	if _, err := affiliation.ParseScope(q.scope); err != nil && q.scope != "" {
		return fmt.Errorf("--scope: %w", err)
	} else if q.match != (metadata.Matcher{}) {
		return q.match.Validate()
	}
	return nil
}

func rolesOf(e metadata.Entity) []metadata.Role {
	roles := []metadata.Role{}
	if e.IdP {
		roles = append(roles, metadata.RoleIdP)
	}
	if e.SP {
		roles = append(roles, metadata.RoleSP)
	}
	return roles
}

func (q *entities) passes(e metadata.Entity) bool {
	inRole := q.match.Role == "" || slices.Contains(rolesOf(e), q.match.Role)
	tagged := q.match == metadata.Matcher{} || q.match.Matches(e, q.match.Role)
	return inRole && tagged && (q.scope == "" || e.Scopes.Allows(affiliation.Scope(q.scope)))
}

func (q *entities) find(cmd *cobra.Command, src source) (found []metadata.Entity, total int, err error) {
	id, named := attr.Trim(q.id), false
	all, _ := metadata.Entities(src.Source)
	for e := range all {
		if total++; id == "" || e.ID == id {
			if named, e = true, src.enforced(e); q.passes(e) {
				found = append(found, e)
			}
		}
	}
	if id == "" || named {
		return found, total, nil
	}
	e, err := src.Lookup(cmd.Context(), id) // an MDQ service may know it; else this says why not
	if e = src.enforced(e); err == nil && q.passes(e) {
		found = append(found, e)
	}
	return found, total, err
}

func (q *entities) run(cmd *cobra.Command, src source) error {
	found, total, err := q.find(cmd, src)
	out := cmd.OutOrStdout()
	switch {
	case err != nil:
		return err
	case src.json:
		return entitiesJSON(out, found)
	case q.id != "" && len(found) == 0:
		show.Line(out, "%s does not match the other flags", q.id)
	case q.id != "":
		for _, e := range found {
			err = errors.Join(err, printEntity(out, e, metadata.Lint(src.Source, e.ID)))
		}
	default:
		listEntities(out, found, total, src.parts)
	}
	return err
}

func entitiesJSON(out io.Writer, found []metadata.Entity) error {
	type entity struct {
		EntityID              string           `json:"entity_id"`
		Roles                 []metadata.Role  `json:"roles"`
		RegistrationAuthority string           `json:"registration_authority"`
		Categories            []string         `json:"categories"`
		Supports              []string         `json:"supports"`
		Certifications        []string         `json:"certifications"`
		Scopes                []metadata.Scope `json:"scopes"`
	}
	list := []entity{}
	for _, e := range found {
		list = append(list, entity{
			EntityID: e.ID, Roles: rolesOf(e), RegistrationAuthority: e.RegistrationAuthority,
			Categories: show.List(e.Categories()), Supports: show.List(e.Supports()), Certifications: show.List(e.Certifications()),
			Scopes: show.List(slices.Collect(e.Scopes.All())),
		})
	}
	return show.JSON(out, map[string][]entity{"entities": list})
}

func listEntities(out io.Writer, found []metadata.Entity, total int, parts []metadata.Status) {
	count := map[metadata.Role]int{}
	for _, e := range found {
		var roles []string
		for _, role := range rolesOf(e) {
			roles, count[role] = append(roles, string(role)), count[role]+1
		}
		name := e.Name
		if names := e.Names(); name == "" && len(names) > 0 {
			name = names[0]
		}
		fmt.Fprintf(out, "%s\t%s\t%s\n", show.Text(e.ID), cmp.Or(strings.Join(roles, ","), "-"), show.Text(cmp.Or(name, "-")))
	}
	show.Line(out, "%d of %d entities: %s, %s", len(found), total, show.Count(count[metadata.RoleIdP], "IdP"), show.Count(count[metadata.RoleSP], "service"))
	for _, part := range parts {
		show.Line(out, "%s: %s", part.Source, validity(part.ValidUntil))
	}
}

func validity(until time.Time) string {
	if until.IsZero() {
		return "no validUntil"
	}
	return "valid until " + until.UTC().Format(time.RFC3339)
}
