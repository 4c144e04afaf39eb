package judge

import (
	"cmp"
	"slices"
	"strings"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/internal/ascii"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/samlmap/internal/decision"
	"github.com/affilmap/affilmap/samlmap/internal/policy"
	"github.com/affilmap/affilmap/samlmap/internal/wire"
)

// AttributeOf returns the attribute that carries a kind of identifier, if any.
func AttributeOf(kind identifier.Kind) attr.ID {
	return map[identifier.Kind]attr.ID{
		identifier.SubjectID: attr.SubjectID, identifier.PairwiseID: attr.PairwiseID, identifier.UniqueID: attr.UniqueID,
		identifier.EPPN: attr.EPPN, identifier.PersistentID: attr.TargetedID,
	}[kind]
}

// Identifier decides whether an identifier counts, in a new login or a stored
// identity. flaw says why one of that kind could not be read.
func Identifier(kind identifier.Kind, id identifier.ID, flaw decision.Why, t *policy.Trust) decision.Why {
	switch {
	case kind != identifier.Sub && !slices.Contains(t.Accept, kind):
		return decision.NotAccepted.Because(string(kind) + " is not in identity.accept")
	case kind == identifier.PersistentID && t.EntityID == "":
		return decision.NotAccepted.Because("a persistent-id needs identity.entity_id")
	case flaw.Refused():
		return flaw
	case id.Scope() != "":
		return t.CheckScope(id.Scope())
	case strings.Contains(t.Issuer, "!"): // or it could spell another issuer's identifiers
		return decision.Malformed.Because("the issuer has ! in its name, which would make the identifier ambiguous")
	case !strings.HasPrefix(id.Value(), t.Issuer+"!"):
		return decision.ForeignQualifier.Because("its NameQualifier is not the issuer")
	case kind == identifier.PersistentID && !strings.HasPrefix(id.Value(), t.Issuer+"!"+t.EntityID+"!"):
		return decision.ForeignQualifier.Because("its SPNameQualifier is not " + t.EntityID)
	}
	return decision.Why{}
}

// Organization decides whether a home organisation counts. A proxy speaks for
// them in any scope, as it does in vPEA.
func Organization(scope affiliation.Scope, t *policy.Trust) decision.Why {
	if t.Role != policy.IdP || scope == "" {
		return decision.Why{}
	}
	return t.CheckScope(scope)
}

// An Identity says who the user of a login is. Its Log never holds a text that
// failed to parse, since any part of that may name the user.
type Identity struct {
	Identifiers  identifier.List
	Organization affiliation.Scope
	Log          decision.Log
}

// Identify judges the identifiers in a new login.
func Identify(msg *wire.Message, t *policy.Trust) (who Identity, err error) {
	if err := read(msg, attr.HomeOrganization, attr.TargetedID, &who.Log); err != nil {
		return Identity{}, err
	}
	for _, sub := range msg.Sub {
		id, flaw := parse(identifier.Sub, msg.Issuer+"!"+sub.Text)
		who.take("sub", identifier.Sub, id, cmp.Or(single(msg.Sub), flaw), t)
	}
	for _, kind := range []identifier.Kind{identifier.SubjectID, identifier.PairwiseID, identifier.UniqueID, identifier.EPPN} {
		if values := msg.Of(AttributeOf(kind)); len(values) > 0 {
			id, flaw := parseScoped(kind, values)
			who.take(values[0].ID.Names().Short, kind, id, flaw, t)
		}
	}
	if msg.Subject != nil {
		who.takeNameID("NameID", *msg.Subject, t)
	}
	for _, name := range msg.Targeted {
		who.takeNameID(attr.TargetedID.Names().Short, name, t)
	}
	if len(msg.Of(attr.TargetedID)) > 0 {
		who.Log.Drop(attr.TargetedID, "", decision.Malformed.Because("the value is not a NameID element"))
	}
	scope, flaw := parseOrganization(msg.Of(attr.HomeOrganization))
	if !who.Log.Drop(attr.HomeOrganization, string(scope), cmp.Or(flaw, Organization(scope, t))) && scope != "" {
		who.Organization = scope
		who.Log.Keep(attr.HomeOrganization, string(scope), decision.Accepted.Because("the home organisation"))
	}
	order := append([]identifier.Kind{identifier.Sub}, t.Accept...)
	slices.SortFunc(who.Identifiers, func(a, b identifier.ID) int {
		return cmp.Or(slices.Index(order, a.Kind())-slices.Index(order, b.Kind()), strings.Compare(a.Value(), b.Value()))
	})
	who.Identifiers = slices.Compact(who.Identifiers)
	return who, nil
}

func (who *Identity) take(attribute string, kind identifier.Kind, id identifier.ID, flaw decision.Why, t *policy.Trust) {
	why, shown := Identifier(kind, id, flaw, t), ""
	if id.Scope() != "" && why.Reason != decision.NotAccepted {
		shown = "@" + string(id.Scope())
	}
	if !why.Refused() {
		who.Identifiers = append(who.Identifiers, id)
	}
	who.Log.Add(attribute, shown, !why.Refused(), cmp.Or(why, decision.Accepted.Because("an identifier of the kind "+string(kind))))
}

// saml-core §8.3.7: a qualifier may be left out where the message implies it.
func (who *Identity) takeNameID(attribute string, name saml.NameID, t *policy.Trust) {
	if attr.Trim(name.Format) != string(saml.PersistentNameIDFormat) {
		who.Log.Add(attribute, "", false, decision.NotAnIdentifier.Because("the NameID's Format is not persistent"))
		return
	}
	// In a foreign qualifier, a ! must not pass for the end of ours.
	qualifier := func(given, implied string) string {
		return cmp.Or(strings.ReplaceAll(attr.Trim(given), "!", "%21"), implied)
	}
	id, flaw := parse(identifier.PersistentID, qualifier(name.NameQualifier, t.Issuer)+"!"+qualifier(name.SPNameQualifier, t.EntityID)+"!"+attr.Trim(name.Value))
	who.take(attribute, identifier.PersistentID, id, flaw, t)
}

func parse(kind identifier.Kind, text string) (identifier.ID, decision.Why) {
	id, err := identifier.New(kind, text)
	if err != nil {
		return id, decision.Malformed.Because(err.Error())
	}
	return id, decision.Why{}
}

// single refuses an attribute unless all its values are one string, in whatever ASCII case.
func single(values []wire.Value) decision.Why {
	for _, v := range values {
		if v.NotString {
			return notString()
		} else if ascii.Lower(v.Text) != ascii.Lower(values[0].Text) {
			return decision.SeveralValues.Because("the attribute has different values, so none of them counts")
		}
	}
	return decision.Why{}
}

func parseScoped(kind identifier.Kind, values []wire.Value) (identifier.ID, decision.Why) {
	if why := single(values); why.Refused() || len(values) == 0 {
		return identifier.ID{}, why
	}
	return parse(kind, values[0].Text)
}

func parseOrganization(values []wire.Value) (affiliation.Scope, decision.Why) {
	if why := single(values); why.Refused() || len(values) == 0 {
		return "", why
	}
	scope, err := affiliation.ParseScope(values[0].Text)
	if err != nil {
		return "", malformed(err)
	}
	return scope, decision.Why{}
}
