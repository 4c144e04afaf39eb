package metadata

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/metadata/internal/descriptor"
	"github.com/affilmap/affilmap/metadata/internal/scan"
)

// Lint returns the [Document.Warnings] and every other fault that a federation
// should fix, entity by entity.
func (d *Document) Lint() []Finding { return Lint(d) }

// Lint is [Document.Lint] for every entity in a source, or for the given ones
// alone. It skips what a [Filter] leaves out, and MDQ services.
func Lint(src Source, entityIDs ...string) []Finding {
	wanted := func(id string) bool { return len(entityIDs) == 0 || slices.Contains(entityIDs, id) }
	return append(lintSource(src, wanted, func(e Entity) (Entity, bool) { return e, true }), sharedScopes(src, wanted)...)
}

// A view returns an entity with the roles that the filters leave, if they leave it at all.
type view func(Entity) (_ Entity, stays bool)

func lintSource(src Source, wanted func(entityID string) bool, outer view) (all []Finding) {
	switch src := src.(type) {
	case *Document:
		return src.lint(wanted, outer)
	case *Feed:
		doc, _ := src.valid()
		return doc.lint(wanted, outer)
	case *filter:
		return lintSource(src.src, wanted, func(e Entity) (Entity, bool) {
			if e, stays := src.view(e); stays {
				return outer(e)
			}
			return e, false
		})
	case chain:
		for _, link := range src {
			all = append(all, lintSource(link, wanted, outer)...)
		}
	}
	return all
}

func (d *Document) lint(wanted func(entityID string) bool, filtered view) []Finding {
	if !d.made() {
		return nil
	}
	var groups findings
	for _, s := range d.declared.GroupScopes {
		if wanted("") {
			groups.misplaced(s.Text, s.Misplaced)
		}
	}
	all := groups.list
	var cursor scan.Cursor
	for _, e := range d.declared.Entities {
		if !wanted(e.ID) {
			continue
		}
		seen, stays := filtered((&record{Entity: e}).entity(time.Time{}))
		f := findings{entityID: e.ID, hideIdP: seen.hideIdP}
		if !stays {
			continue
		} else if r := d.skipped(&f, e); r != nil {
			kept := r.decode(&cursor)
			if f.repairs(kept); !seen.hideIdP {
				f.scopes(r)
			}
			f.logins(r, kept.descriptor, seen)
		}
		all = append(all, f.list...)
	}
	return all
}

// logins says why no login can work with a role.
func (f *findings) logins(r *record, d *saml.EntityDescriptor, seen Entity) {
	if d == nil {
		return
	}
	speaks := func(role Role) bool {
		return slices.ContainsFunc(r.Roles, func(r scan.Role) bool { return roleOf(r) == role && r.SAML2 && r.Endpoint })
	}
	if len(d.IDPSSODescriptors) > 0 && !seen.hideIdP {
		sp := saml.ServiceProvider{IDPMetadata: d}
		if !speaks(RoleIdP) || sp.GetSSOBindingLocation(saml.HTTPRedirectBinding)+sp.GetSSOBindingLocation(saml.HTTPPostBinding) == "" {
			f.warn("no-saml2", "the IdP offers no SAML 2.0 login, so no user can log in with it",
				"list the SAML 2.0 protocol, and a SingleSignOnService with HTTP-Redirect or HTTP-POST")
		}
		if !slices.ContainsFunc(d.IDPSSODescriptors, func(idp saml.IDPSSODescriptor) bool { return descriptor.CanVerify(&idp.RoleDescriptor) }) {
			f.warn("no-certificate", "the IdP has no usable signing certificate, so none of its logins can be verified", "add a KeyDescriptor with an X509Certificate")
		}
	}
	if seen.hideSP {
		return
	}
	var signs, verifiable, reachable bool
	for _, sp := range d.SPSSODescriptors {
		signs, verifiable = signs || sp.AuthnRequestsSigned != nil && *sp.AuthnRequestsSigned, verifiable || descriptor.CanVerify(&sp.RoleDescriptor)
		reachable = reachable || slices.ContainsFunc(sp.AssertionConsumerServices, func(acs saml.IndexedEndpoint) bool {
			return acs.Binding == saml.HTTPPostBinding || acs.Binding == saml.HTTPPostSimpleSignBinding
		})
	}
	if len(d.SPSSODescriptors) > 0 && (!speaks(RoleSP) || !reachable) {
		f.warn("no-saml2", "the service takes no SAML 2.0 response from a browser", "list the SAML 2.0 protocol, and an AssertionConsumerService with HTTP-POST")
	}
	if signs && !verifiable {
		f.warn("no-certificate", "the service must sign its requests, and has no usable signing certificate", "add a KeyDescriptor with an X509Certificate")
	}
}

// sharedScopes finds the scopes that several IdPs may assert: each of them can
// log in as the others' users.
func sharedScopes(src Source, wanted func(entityID string) bool) (all []Finding) {
	var idps []Entity
	owners := map[Scope][]string{}
	entities, _ := Entities(src)
	for e := range entities {
		for s := range e.Scopes.All() {
			owners[s] = append(owners[s], e.ID)
		}
		if e.Scopes.Len() > 0 {
			idps = append(idps, e)
		}
	}
	literals := slices.DeleteFunc(slices.Collect(maps.Keys(owners)), func(s Scope) bool { return s.Regexp })
	for _, e := range idps {
		if len(e.Scopes.regexps) == 0 {
			continue
		}
		for _, s := range literals {
			if !e.Scopes.has(s) && e.Scopes.matchesRegexp(s.Value) {
				owners[s] = append(owners[s], e.ID)
			}
		}
	}
	for _, e := range idps {
		f := findings{entityID: e.ID}
		for s := range e.Scopes.All() {
			if ids := owners[s]; len(ids) > 1 && wanted(e.ID) {
				other := ids[slices.IndexFunc(ids, func(id string) bool { return id != e.ID })]
				f.warn("shared-scope", fmt.Sprintf("%d IdPs may assert scope %.100q, among them %.200q", len(ids), s, other),
					"unless one organisation runs them all, give each a scope of its own")
			}
		}
		all = append(all, f.list...)
	}
	return all
}
