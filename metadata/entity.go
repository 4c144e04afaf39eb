package metadata

import (
	"fmt"
	"slices"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata/internal/scan"
)

// clockSkew is how long metadata still counts after its validUntil.
const clockSkew = 3 * time.Minute

func expired(validUntil, now time.Time) bool {
	return !validUntil.IsZero() && now.Sub(validUntil) > clockSkew
}

// An Entity is what metadata says of one entityID at the time of a lookup.
type Entity struct {
	ID                    string
	IdP                   bool     // it has a valid IDPSSODescriptor
	Name                  string   // an IdP's display name, in English if there is a choice; may be empty
	Scopes                ScopeSet // the scopes that it may assert as an IdP
	RegistrationAuthority string   // from mdrpi:RegistrationInfo; may be empty

	declared *scan.Entity
	at       time.Time
}

// Descriptor parses the entity's signed XML, for ServiceProvider.IDPMetadata.
// Each call returns a new descriptor, without the roles that have expired.
func (e Entity) Descriptor() (*saml.EntityDescriptor, error) {
	if e.declared == nil {
		return nil, fmt.Errorf("entity %.200q has no descriptor: it was not read from metadata", e.ID)
	}
	d, err := e.declared.XML.Decode()
	if err != nil {
		return nil, fmt.Errorf("entity %.200q: crewjam/saml cannot read its descriptor: %w", e.ID, err)
	}
	// encoding/xml would take these from an attribute of that name in any namespace.
	d.EntityID, d.ValidUntil = e.declared.ID, e.declared.ValidUntil
	over := func(role saml.RoleDescriptor) bool {
		return role.ValidUntil != nil && e.at.Sub(*role.ValidUntil) > clockSkew
	}
	d.IDPSSODescriptors = slices.DeleteFunc(d.IDPSSODescriptors, func(r saml.IDPSSODescriptor) bool { return over(r.RoleDescriptor) })
	d.SPSSODescriptors = slices.DeleteFunc(d.SPSSODescriptors, func(r saml.SPSSODescriptor) bool { return over(r.RoleDescriptor) })
	d.AttributeAuthorityDescriptors = slices.DeleteFunc(d.AttributeAuthorityDescriptors,
		func(r saml.AttributeAuthorityDescriptor) bool { return over(r.RoleDescriptor) })
	return d, nil
}

// A record is an entity with its scopes compiled.
type record struct {
	*scan.Entity
	scopes ScopeSet
}

// compileScopes returns the usable scopes that count at the given time.
func compileScopes(e *scan.Entity, now time.Time) ScopeSet {
	var set ScopeSet
	for _, s := range e.Scopes {
		if len(e.IdPRoles) > 0 && s.Misplaced == "" && !s.Markup && !expired(s.ValidUntil, now) {
			_ = set.add(scopeOf(s)) // Document.Warnings reports an unusable one
		}
	}
	return set
}

func scopeOf(s *scan.Scope) Scope {
	flag := attr.Trim(s.Regexp)
	return Scope{Value: s.Text, Regexp: flag == "true" || flag == "1"}
}

func (r record) at(now time.Time) (Entity, error) {
	if r.Err != nil {
		return Entity{}, fmt.Errorf("%w: %.200q: %w", ErrExpired, r.ID, r.Err)
	}
	if expired(r.ValidUntil, now) {
		return Entity{}, fmt.Errorf("%w: %.200q was valid until %s", ErrExpired, r.ID, r.ValidUntil.Format(time.RFC3339))
	}
	valid := 0
	for _, until := range r.IdPRoles {
		if !expired(until, now) {
			valid++
		}
	}
	e := Entity{
		ID: r.ID, IdP: valid > 0, Name: r.Name, RegistrationAuthority: r.Registrar,
		declared: r.Entity, at: now,
	}
	if valid == len(r.IdPRoles) {
		e.Scopes = r.scopes
	} else if e.IdP {
		e.Scopes = compileScopes(r.Entity, now)
	}
	return e, nil
}
