package metadata

import (
	"errors"
	"fmt"
	"strings"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/metadata/internal/scan"
)

// A Matcher picks entities. Every field that is set must match. Values are
// trimmed, then compared exactly. The zero Matcher is a mistake, and matches nothing.
type Matcher struct {
	EntityID              string
	RegistrationAuthority string
	Role                  Role   // the role that is being judged
	Category              string // among [Entity.Categories]
	Supports              string // among [Entity.Supports]
	Certification         string // among [Entity.Certifications]
}

// keys pairs each field with its key in the policy file.
func (m Matcher) keys() [6][2]string {
	return [...][2]string{
		{"entity_id", m.EntityID}, {"registration_authority", m.RegistrationAuthority}, {"role", string(m.Role)},
		{"category", m.Category}, {"supports", m.Supports}, {"certification", m.Certification},
	}
}

// Validate returns the matcher's mistakes, named by the keys of the policy file.
func (m Matcher) Validate() error {
	if m == (Matcher{}) {
		return errors.New("the matcher is empty; give entity_id, registration_authority, role, category, supports or certification")
	}
	var errs field.Errors
	for _, pair := range m.keys() {
		if errs.Add(pair[0], field.CheckOne(pair[1])); pair[1] != "" && attr.Trim(pair[1]) == "" {
			errs.Add(pair[0], errors.New("is only white space"))
		}
	}
	if m.Role != "" && m.Role != RoleIdP && m.Role != RoleSP {
		errs.Add("role", fmt.Errorf("%.100q is not a role: use idp or sp", m.Role))
	}
	return errs.Err()
}

// Matches reports whether an entity matches when it acts in a role.
func (m Matcher) Matches(e Entity, role Role) bool {
	return m != Matcher{} && m.mayMatch(e.ID, role) && is(m.RegistrationAuthority, e.RegistrationAuthority) &&
		e.tagged(scan.Category, m.Category) && e.tagged(scan.Supports, m.Supports) && e.tagged(scan.Certification, m.Certification)
}

// mayMatch is the part of Matches that needs no metadata.
func (m Matcher) mayMatch(entityID string, role Role) bool {
	return is(m.EntityID, entityID) && is(string(m.Role), string(role))
}

func (m Matcher) needsMetadata() bool { return m != Matcher{EntityID: m.EntityID, Role: m.Role} }

func is(wanted, value string) bool { return wanted == "" || attr.Trim(wanted) == value }

func (e Entity) tagged(kind scan.TagKind, wanted string) bool {
	if wanted == "" {
		return true
	}
	for tag := range e.record.tags {
		if tag.Kind == kind && is(wanted, tag.Value) {
			return true
		}
	}
	return false
}

// String returns the fields that are set, as in "role sp, category URI".
func (m Matcher) String() string {
	var parts []string
	for _, pair := range m.keys() {
		if pair[1] != "" {
			parts = append(parts, pair[0]+" "+pair[1][:min(len(pair[1]), maxEntityID)])
		}
	}
	return strings.Join(parts, ", ")
}
