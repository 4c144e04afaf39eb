package samlmap

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/internal/ascii"
	"github.com/affilmap/affilmap/internal/attr"
)

// attributeOf returns the attribute that carries a kind of identifier, if any.
func attributeOf(kind identifier.Kind) attr.ID {
	switch kind {
	case identifier.SubjectID:
		return attr.SubjectID
	case identifier.PairwiseID:
		return attr.PairwiseID
	case identifier.UniqueID:
		return attr.UniqueID
	case identifier.EPPN:
		return attr.EPPN
	case identifier.PersistentID:
		return attr.TargetedID
	default:
		return attr.Other
	}
}

// An identification turns one message into an Identity. Its decisions never
// hold a text that failed to parse, since any part of it may name the user.
type identification struct {
	from   upstream
	policy IdentityPolicy

	found     identifier.List
	decisions decisions
}

func identify(msg *message, from upstream, policy IdentityPolicy) (Identity, error) {
	if err := msg.checkLimit(attr.HomeOrganization, attr.TargetedID); err != nil {
		return Identity{}, err
	}
	in := identification{from: from, policy: policy}
	in.decisions.nearMisses(msg, attr.HomeOrganization, attr.TargetedID)
	for _, sub := range msg.sub {
		in.sub(msg.issuer, sub)
	}
	for _, kind := range []identifier.Kind{identifier.SubjectID, identifier.PairwiseID, identifier.UniqueID, identifier.EPPN} {
		in.scoped(kind, msg.of(attributeOf(kind)))
	}
	if msg.subject != nil {
		in.nameID("NameID", msg.issuer, *msg.subject)
	}
	for _, name := range msg.targeted {
		in.nameID(attr.TargetedID.Names().Short, msg.issuer, name)
	}
	if len(msg.of(attr.TargetedID)) > 0 {
		in.decisions.drop(attr.TargetedID, "", refusal{Malformed, "the value is not a NameID element"})
	}
	organization := in.organization(msg.of(attr.HomeOrganization))

	rank := func(id identifier.ID) int {
		if id.Kind() == identifier.Sub {
			return -1
		}
		return slices.Index(policy.Accept, id.Kind())
	}
	slices.SortFunc(in.found, func(a, b identifier.ID) int { return cmp.Or(rank(a)-rank(b), strings.Compare(a.Value(), b.Value())) })
	return Identity{Issuer: msg.issuer, Identifiers: slices.Compact(in.found), HomeOrganization: organization, Decisions: in.decisions}, nil
}

func (in *identification) kind(kind identifier.Kind) refusal {
	switch {
	case kind == identifier.Sub:
	case !slices.Contains(in.policy.Accept, kind):
		return refusal{NotAccepted, string(kind) + " is not in identity.accept"}
	case kind == identifier.PersistentID && in.policy.EntityID == "":
		return refusal{NotAccepted, "a persistent-id needs identity.entity_id"}
	}
	return refusal{}
}

// decide keeps id unless a check has failed. The first failure is the reason.
func (in *identification) decide(attribute string, id identifier.ID, checks ...refusal) {
	var shown string
	if id.Scope() != "" {
		shown = "@" + string(id.Scope())
	}
	if why := cmp.Or(checks...); why.refused() {
		in.decisions = append(in.decisions, why.of(attribute, shown))
		return
	}
	in.found = append(in.found, id)
	in.decisions = append(in.decisions, Decision{Attribute: attribute, Value: shown, Kept: true, Reason: Accepted, Detail: "an identifier of the kind " + string(id.Kind())})
}

func syntax(err error) refusal {
	if err != nil {
		return refusal{Malformed, err.Error()}
	}
	return refusal{}
}

// one refuses an attribute unless all its values are one string, in whatever ASCII case.
func one(values []sent) refusal {
	for _, v := range values {
		if v.notString {
			return notString()
		} else if ascii.Lower(v.text) != ascii.Lower(values[0].text) {
			return refusal{SeveralValues, "the attribute has different values, so none of them counts"}
		}
	}
	return refusal{}
}

func (in *identification) scoped(kind identifier.Kind, values []sent) {
	if len(values) == 0 {
		return
	}
	attribute := attributeOf(kind).Names().Short
	if why := cmp.Or(in.kind(kind), one(values)); why.refused() {
		in.decide(attribute, identifier.ID{}, why)
		return
	}
	id, err := identifier.New(kind, values[0].text)
	in.decide(attribute, id, syntax(err), in.from.checkScope(id.Scope()))
}

// qualified puts the issuer before a value. With a "!" in its name, an issuer
// could spell another's identifiers.
func qualified(kind identifier.Kind, issuer, rest string) (identifier.ID, error) {
	if strings.Contains(issuer, "!") {
		return identifier.ID{}, errors.New("the issuer has ! in its name, which would make the identifier ambiguous")
	}
	return identifier.New(kind, issuer+"!"+rest)
}

func (in *identification) sub(issuer string, sub attr.ClaimValue) {
	id, err := qualified(identifier.Sub, issuer, sub.Text)
	if sub.NotString {
		in.decide("sub", id, notString())
	} else {
		in.decide("sub", id, syntax(err))
	}
}

// saml-core §8.3.7: a qualifier may be left out where the message implies it.
func (in *identification) nameID(attribute, issuer string, name saml.NameID) {
	var format, qualifiers refusal
	if attr.Trim(name.Format) != string(saml.PersistentNameIDFormat) {
		format = refusal{NotAnIdentifier, "the NameID's Format is not persistent"}
	}
	if cmp.Or(attr.Trim(name.NameQualifier), issuer) != issuer {
		qualifiers = refusal{ForeignQualifier, "its NameQualifier is not the issuer"}
	} else if own := in.policy.EntityID; cmp.Or(attr.Trim(name.SPNameQualifier), own) != own {
		qualifiers = refusal{ForeignQualifier, "its SPNameQualifier is not " + own}
	}
	id, err := qualified(identifier.PersistentID, issuer, in.policy.EntityID+"!"+attr.Trim(name.Value))
	in.decide(attribute, id, format, in.kind(identifier.PersistentID), qualifiers, syntax(err))
}

// A proxy speaks for home organisations in any scope, as it does in vPEA.
func (in *identification) organizationScope(scope affiliation.Scope) refusal {
	if in.from.proxy {
		return refusal{}
	}
	return in.from.checkScope(scope)
}

func (in *identification) organization(values []sent) affiliation.Scope {
	if len(values) == 0 || !in.decisions.passes(attr.HomeOrganization, "", one(values)) {
		return ""
	}
	scope, err := affiliation.ParseScope(values[0].text)
	if err != nil {
		in.decisions.drop(attr.HomeOrganization, "", malformed(err))
		return ""
	}
	if !in.decisions.passes(attr.HomeOrganization, string(scope), in.organizationScope(scope)) {
		return ""
	}
	in.decisions.keep(attr.HomeOrganization, string(scope), Accepted, "the home organisation")
	return scope
}
