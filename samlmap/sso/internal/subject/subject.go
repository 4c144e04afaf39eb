// Package subject derives the identifiers that a service gets from the
// community's own key for a user.
package subject

import (
	"cmp"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
)

// Requirement is the entity attribute by which a service says which identifier
// it needs (Subject Identifier Attributes Profile §4.3.1).
const Requirement = "urn:oasis:names:tc:SAML:profiles:subject-id:req"

// HMAC returns the default derivation of pairwise values, which is SimpleSAMLphp's.
// Services store the values, so it never changes: see testdata/golden/pairwise-v1.txt.
func HMAC(secret []byte) func(id, service string) string {
	secret = slices.Clone(secret)
	return func(id, service string) string {
		mac := hmac.New(sha256.New, secret)
		mac.Write([]byte(id + "|" + service))
		return hex.EncodeToString(mac.Sum(nil))
	}
}

// Names are what one service may be told of who a user is. Each may be empty.
type Names struct {
	subjectID, pairwiseID identifier.ID
	persistent            string
}

// Derive returns the names of the user with an ID, which may be "". pairwise may be nil.
func Derive(id, scope, service string, pairwise func(id, service string) string) (n Names, err error) {
	if id == "" {
		return n, nil
	}
	if n.subjectID, err = scoped(identifier.SubjectID, id, scope); err != nil {
		return n, fmt.Errorf("User.ID cannot be part of a subject-id: %w", err)
	}
	if pairwise == nil {
		return n, nil
	}
	n.persistent = pairwise(id, service)
	if n.pairwiseID, err = scoped(identifier.PairwiseID, n.persistent, scope); err != nil {
		return n, fmt.Errorf("the value of Options.Pairwise cannot be part of a pairwise-id: %w", err)
	}
	return n, nil
}

func scoped(kind identifier.Kind, local, scope string) (identifier.ID, error) {
	if local != attr.Trim(local) { // New would trim it, and make two users one
		return identifier.ID{}, errors.New("it has white space around it")
	}
	return identifier.New(kind, local+"@"+scope)
}

// AddTo returns the host's attributes with the identifier that the service asks
// for, unless the host has given that one itself. ok is false if it is lacking.
func (n Names) AddTo(attributes []saml.Attribute, d demand.Demand) (_ []saml.Attribute, ok bool) {
	kind, id := attr.PairwiseID, n.pairwiseID
	switch required := requirementOf(d); {
	case required == "none":
		return attributes, true
	case required == "subject-id", required == "any" && id.Value() == "":
		kind, id = attr.SubjectID, n.subjectID
	}
	if slices.ContainsFunc(attributes, func(a saml.Attribute) bool { return attr.Identify(a.Name) == kind }) {
		return attributes, true
	} else if id.Value() == "" {
		return attributes, false
	}
	return attr.Append(slices.Clip(attributes), kind, kind.Names().OID, []string{id.Value()}), true
}

func requirementOf(d demand.Demand) string {
	extensions := cmp.Or(d.ServiceProviderMetadata.Extensions, &saml.Extensions{})
	for _, list := range extensions.Other {
		if list.XMLName.Space != "urn:oasis:names:tc:SAML:metadata:attribute" || list.XMLName.Local != "EntityAttributes" {
			continue
		}
		for _, attribute := range list.Children {
			for _, a := range attribute.Attrs {
				if a.Name.Space == "" && a.Name.Local == "Name" && attr.Trim(a.Value) == Requirement && len(attribute.Children) > 0 {
					return attr.Trim(attribute.Children[0].CharData)
				}
			}
		}
	}
	return ""
}

// NameID returns the host's own, if it has a Value, or else one in the format
// that the request or the service's metadata asks for. An error is a *saml.StatusError.
func (n Names) NameID(own saml.NameID, d demand.Demand) (saml.NameID, error) {
	asked, _ := d.NameIDPolicy()
	if asked == saml.UnspecifiedNameIDFormat {
		asked = ""
	}
	have := func(format saml.NameIDFormat) bool {
		return format == saml.TransientNameIDFormat || format == saml.PersistentNameIDFormat && n.persistent != ""
	}
	format, value := asked, own.Value
	switch {
	case own.Value != "":
		format = cmp.Or(saml.NameIDFormat(own.Format), saml.UnspecifiedNameIDFormat)
		if d.IDP.EnforceNameIDPolicy && asked != "" && asked != format {
			return saml.NameID{}, cannotGive(asked)
		}
	case asked == "":
		format = saml.TransientNameIDFormat
		for _, listed := range slices.Backward(d.SPSSODescriptor.NameIDFormats) {
			if listed = saml.NameIDFormat(attr.Trim(string(listed))); have(listed) {
				format = listed
			}
		}
	case !have(asked):
		return saml.NameID{}, cannotGive(asked)
	}
	name := saml.NameID{Format: string(format), Value: value}
	switch format {
	case saml.PersistentNameIDFormat:
		name.Value = cmp.Or(value, n.persistent)
	case saml.TransientNameIDFormat:
		name.Value = cmp.Or(value, rand.Text())
	default:
		return name, nil
	}
	name.NameQualifier, name.SPNameQualifier = d.IDP.MetadataURL.String(), d.Service() // SAML Core §8.3.7 and §8.3.8
	return name, nil
}

func cannotGive(format saml.NameIDFormat) error {
	return demand.Faulty(saml.StatusInvalidNameIDPolicy, fmt.Sprintf("there is no NameID of the format %.100s for this user", format))
}
