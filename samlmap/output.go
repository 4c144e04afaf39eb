package samlmap

import (
	"errors"
	"slices"
	"strings"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/internal/attr"
)

// Attributes returns the release as SAML attributes (G025 §3.1), with sorted
// values and none that is empty. With Community.RAF, prefer [Release.Apply],
// which sees the other attributes that RAF speaks for.
func (r Release) Attributes() []saml.Attribute {
	attributes := make([]saml.Attribute, 0, 4)
	add := func(id attr.ID, name string, texts []string) {
		if len(texts) == 0 {
			return
		}
		values := make([]saml.AttributeValue, len(texts))
		for i, text := range texts {
			values[i] = saml.AttributeValue{Type: "xs:string", Value: text}
		}
		attributes = append(attributes, saml.Attribute{FriendlyName: id.Names().Short, Name: name, NameFormat: attr.URIFormat, Values: values})
	}
	add(attr.EPSA, attr.EPSA.Names().OID, r.epsa)
	add(attr.VPEA, attr.VPEA.Names().OID, r.vpea)
	if r.grant.legacyName {
		add(attr.VPEA, attr.VPEA.Names().Old, r.vpea)
	}
	add(attr.Assurance, attr.Assurance.Names().OID, r.assurance)
	return attributes
}

// Claims returns the release as OIDC claims (G025 §3.2), with sorted values and
// none that is empty.
func (r Release) Claims() map[string][]string {
	claims := map[string][]string{}
	for id, values := range map[attr.ID][]string{attr.EPSA: r.epsa, attr.VPEA: r.vpea, attr.Assurance: r.assurance} {
		if len(values) > 0 {
			claims[id.Names().Claim] = slices.Clone(values)
		}
	}
	return claims
}

// Apply writes the release into an outgoing assertion, before it is signed.
// It replaces every ePSA, vPEA and freshness value already there, moves the
// other assurance values into one attribute, and keeps all else. Applying twice
// changes nothing.
//
// It returns the final decisions: those of the release, with the RAF values
// judged against the assertion's unscoped affiliations, and one for each value
// that it removed.
func (r Release) Apply(assertion *saml.Assertion) ([]Decision, error) {
	if assertion == nil {
		return nil, errors.New("the assertion is nil")
	}
	host := sortOut(assertion.AttributeStatements)
	r.context.Unscoped = host.unscoped
	r.decisions = slices.DeleteFunc(r.Decisions(), func(d Decision) bool { return d.Attribute == attr.Assurance.Names().Short })
	r.deriveAssurance()

	written := [attr.Count][]string{attr.EPSA: r.epsa, attr.VPEA: r.vpea, attr.Assurance: r.assurance}
	for _, v := range host.replaced {
		if _, again := slices.BinarySearch(written[v.id], v.text); !again {
			r.decisions.drop(v.id, v.text, refusal{NotReleased, "it was in the outgoing assertion, and only the release decides such values"})
		}
	}

	r.assurance = append(r.assurance, host.assurance...)
	slices.Sort(r.assurance)
	r.assurance = slices.Compact(r.assurance)
	if ours := r.Attributes(); len(host.statements) > 0 {
		host.statements[0].Attributes = append(host.statements[0].Attributes, ours...)
	} else if len(ours) > 0 {
		host.statements = []saml.AttributeStatement{{Attributes: ours}}
	}
	assertion.AttributeStatements = host.statements
	return r.decisions, nil
}

// hostAttributes are what an outgoing assertion held before Apply.
type hostAttributes struct {
	statements []saml.AttributeStatement // without our attributes; the schema allows no empty one
	assurance  []string                  // other than freshness values
	replaced   []sent
	unscoped   []affiliation.Kind
}

// sortOut builds new slices: the old ones may belong to a session.
func sortOut(statements []saml.AttributeStatement) hostAttributes {
	var host hostAttributes
	for _, statement := range statements {
		var kept []saml.Attribute
		for _, attribute := range statement.Attributes {
			id := attr.Resemble(attribute.Name)
			if !id.Ours() {
				kept = append(kept, attribute)
			}
			for _, v := range attribute.Values {
				host.note(id, attr.Trim(v.Value))
			}
		}
		if len(kept) > 0 {
			host.statements = append(host.statements, saml.AttributeStatement{Attributes: kept})
		}
	}
	return host
}

func (host *hostAttributes) note(id attr.ID, text string) {
	switch {
	case id == attr.EPSA, id == attr.VPEA, id == attr.Assurance && attr.IsATP(text):
		host.replaced = append(host.replaced, sent{id: id, text: text})
	case id == attr.Assurance && text != "":
		host.assurance = append(host.assurance, text)
	case id == attr.EPA, id == attr.EPPA: // folded widely, as a lax service would
		host.unscoped = append(host.unscoped, affiliation.Kind(strings.ToLower(text)))
	}
}
