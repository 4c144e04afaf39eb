package attr

import (
	"fmt"
	"strings"
)

// Resemble returns the attribute that a lax reader could take name for: any of
// its names or its bare OID, padded or in any case. It is for removing and for
// warning.
func Resemble(name string) ID {
	if name = Trim(name); name == "" {
		return Other
	}
	if equalFold(name, "scopedAffiliation") { // the FriendlyName that older crewjam/saml writes
		return EPSA
	}
	for id := EPSA; id < Count; id++ {
		n := id.Names()
		for _, known := range [...]string{n.OID, n.Old, n.Short, n.Claim} {
			if equalFold(name, known) || equalFold(name, strings.TrimPrefix(known, "urn:oid:")) {
				return id
			}
		}
	}
	return Other
}

// A Miss is a name that is not read, though its sender probably meant ID by it.
// The zero Miss is none.
type Miss struct {
	ID     ID
	Name   string
	Detail string // with the right name
}

// meant adds to Resemble the URIs that end in a name, as ADFS makes them.
func meant(name string) ID {
	if id := Resemble(name); id != Other {
		return id
	}
	if last := strings.LastIndexAny(name, "/:#"); last >= 0 {
		return Resemble(name[last+1:])
	}
	return Other
}

// MissedAttribute says whether a SAML attribute is a near miss.
func MissedAttribute(name, friendlyName string) Miss {
	read := Identify(name)
	if read == Other {
		if id := meant(name); id != Other {
			return Miss{ID: id, Name: name, Detail: fmt.Sprintf("the Name %.100q is not read; %s is %s", name, id.Names().Short, id.Names().OID)}
		}
	}
	if id := Resemble(friendlyName); id != Other && id != read {
		return Miss{ID: id, Name: name, Detail: fmt.Sprintf("%s is only the FriendlyName of %.100q, and a FriendlyName identifies nothing; the issuer must send the Name %s",
			id.Names().Short, name, id.Names().OID)}
	}
	return Miss{}
}

// MissedClaim says whether an OIDC claim is a near miss.
func MissedClaim(name string) Miss {
	id := meant(name)
	if claim := id.Names().Claim; claim != "" && claim != name {
		return Miss{ID: id, Name: name, Detail: fmt.Sprintf("the claim %.100q is not read; its name must be %s", name, claim)}
	}
	return Miss{}
}
