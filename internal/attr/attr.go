// Package attr holds the names of the attributes that affilmap reads or writes.
package attr

import (
	"fmt"
	"strings"
)

// An ID is one attribute, whatever it is called.
type ID uint8

// The attributes: our three, those for inference and RAF, then identifiers.
const (
	Other ID = iota
	EPSA
	VPEA
	Assurance
	EPA
	EPPA
	HomeOrganization
	EPPN
	SubjectID
	PairwiseID
	UniqueID
	TargetedID
	Count
)

// Ours reports whether id is one of the three attributes that affilmap writes.
func (id ID) Ours() bool { return id == EPSA || id == VPEA || id == Assurance }

// MaxValues is the limit for an attribute that we read.
const MaxValues = 1024

// CheckCount returns an error if id has too many values.
func (id ID) CheckCount(values int) error {
	if values > MaxValues {
		return fmt.Errorf("%s has more than the limit of 1,024 values", id.Names().Short)
	}
	return nil
}

// LinkedLogin stands in for the attribute in the decision on a whole linked login.
const LinkedLogin = "linked-login"

// URIFormat is the NameFormat of an attribute that is named by its OID.
const URIFormat = "urn:oasis:names:tc:SAML:2.0:attrname-format:uri"

// Names are what one attribute is called.
type Names struct {
	OID   string // the Name that we write
	Old   string // an older Name, if any
	Short string // the FriendlyName, which some IdPs use as the Name
	Claim string // the OIDC claim, and the scope that asks for it; may be empty
}

// Names returns id's names.
func (id ID) Names() Names {
	const eduPerson, mace = "urn:oid:1.3.6.1.4.1.5923.1.1.1.", "urn:mace:dir:attribute-def:"
	switch id {
	case EPSA:
		return Names{eduPerson + "9", mace + "eduPersonScopedAffiliation", "eduPersonScopedAffiliation", "eduperson_scoped_affiliation"}
	case VPEA: // voPerson 2.0.0 moved it from the OID of 1.1.0, which the guideline cites
		return Names{"urn:oid:1.3.6.1.4.1.25178.4.1.11", "urn:oid:1.3.6.1.4.1.34998.3.3.1.11", "voPersonExternalAffiliation", "voperson_external_affiliation"}
	case Assurance:
		return Names{eduPerson + "11", mace + "eduPersonAssurance", "eduPersonAssurance", "eduperson_assurance"}
	case EPA:
		return Names{eduPerson + "1", mace + "eduPersonAffiliation", "eduPersonAffiliation", "eduperson_affiliation"}
	case EPPA:
		return Names{eduPerson + "5", mace + "eduPersonPrimaryAffiliation", "eduPersonPrimaryAffiliation", "eduperson_primary_affiliation"}
	case HomeOrganization:
		return Names{"urn:oid:1.3.6.1.4.1.25178.1.2.9", "urn:mace:terena.org:attribute-def:schacHomeOrganization", "schacHomeOrganization", "schac_home_organization"}
	case EPPN:
		return Names{eduPerson + "6", mace + "eduPersonPrincipalName", "eduPersonPrincipalName", "eduperson_principal_name"}
	case SubjectID:
		return Names{OID: "urn:oasis:names:tc:SAML:attribute:subject-id", Short: "subject-id"}
	case PairwiseID:
		return Names{OID: "urn:oasis:names:tc:SAML:attribute:pairwise-id", Short: "pairwise-id"}
	case UniqueID:
		return Names{OID: eduPerson + "13", Short: "eduPersonUniqueId", Claim: "eduperson_unique_id"}
	case TargetedID:
		return Names{OID: eduPerson + "10", Old: mace + "eduPersonTargetedID", Short: "eduPersonTargetedID"}
	default:
		return Names{}
	}
}

// Identify returns the attribute that a SAML Name stands for.
func Identify(name string) ID {
	for id := EPSA; id < Count && name != ""; id++ {
		if n := id.Names(); name == n.OID || name == n.Old || equalFold(name, n.Short) {
			return id
		}
	}
	return Other
}

// IsATP reports whether an assurance value lies under the ATP prefix of AARC or
// of RAF, padded or in any case.
func IsATP(value string) bool {
	value = strings.ToLower(Trim(value))
	return strings.HasPrefix(value, "https://aarc-community.org/assurance/atp/") || strings.HasPrefix(value, "https://refeds.org/assurance/atp/")
}

// equalFold folds ASCII only: a rune that folds to an ASCII letter is longer.
func equalFold(s, ascii string) bool { return len(s) == len(ascii) && strings.EqualFold(s, ascii) }

// Trim removes XML white space from both ends of s.
func Trim(s string) string { return strings.Trim(s, " \t\r\n") }
