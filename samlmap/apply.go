package samlmap

import (
	"errors"
	"slices"
	"strings"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/internal/attr"
)

// Apply writes the release into an outgoing assertion, which must not be signed
// yet. It replaces every ePSA, vPEA and freshness value already there, moves the
// other assurance values into one attribute, and keeps all else, though not a
// FriendlyName that is one of ours. It passes the login's ProxyRestriction on.
// Applying twice changes nothing.
//
// It returns the final decisions, which agree with the assertion value by
// value: those of the release, with the RAF values judged against the
// assertion's unscoped affiliations, and one for each value of the host's.
func (r Release) Apply(assertion *saml.Assertion) ([]Decision, error) {
	switch {
	case assertion == nil:
		return nil, errors.New("the assertion is nil")
	case assertion.Signature != nil: // crewjam would send the signed bytes, not ours
		return nil, errors.New("the assertion is already signed; call Apply before MakeAssertionEl, MakeResponse or WriteResponse")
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
	r.keepHostAssurance(host.assurance)

	if ours := r.Attributes(); len(host.statements) > 0 {
		host.statements[0].Attributes = append(host.statements[0].Attributes, ours...)
	} else if len(ours) > 0 {
		host.statements = []saml.AttributeStatement{{Attributes: ours}}
	}
	assertion.AttributeStatements = host.statements
	r.restriction.passOn(assertion)
	return r.decisions, nil
}

// keepHostAssurance lets the host speak for itself. That includes the bare RAF
// value, which its own identifier and proofing values need beside them.
func (r *Release) keepHostAssurance(values []string) {
	slices.Sort(values)
	values = slices.DeleteFunc(slices.Compact(values), func(v string) bool { return slices.Contains(r.assurance, v) })
	r.decisions = slices.DeleteFunc(r.decisions, func(d Decision) bool {
		return d.Attribute == attr.Assurance.Names().Short && slices.Contains(values, d.Value)
	})
	for _, v := range values {
		r.decisions.keep(attr.Assurance, v, HostValue, "it was in the outgoing assertion, and is no freshness value")
	}
	r.assurance = append(r.assurance, values...)
	slices.Sort(r.assurance)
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
			// samlsp files an attribute under its FriendlyName, if it has one.
			id, friendly := attr.Resemble(attribute.Name), attr.Resemble(attribute.FriendlyName)
			if friendly.Ours() {
				attribute.FriendlyName = ""
			}
			if !id.Ours() {
				kept = append(kept, attribute)
				if unscopedAttribute(friendly) {
					id = friendly
				}
			}
			for _, v := range attribute.Values {
				if !v.Nil {
					host.note(id, attr.Trim(v.Value))
				}
			}
		}
		if len(kept) > 0 {
			host.statements = append(host.statements, saml.AttributeStatement{Attributes: kept})
		}
	}
	return host
}

func unscopedAttribute(id attr.ID) bool { return id == attr.EPA || id == attr.EPPA }

func (host *hostAttributes) note(id attr.ID, text string) {
	switch {
	case id == attr.EPSA, id == attr.VPEA, id == attr.Assurance && attr.IsATP(text):
		host.replaced = append(host.replaced, sent{id: id, text: text})
	case id == attr.Assurance && text != "":
		host.assurance = append(host.assurance, text)
	case unscopedAttribute(id): // folded widely, as a lax service would
		host.unscoped = append(host.unscoped, affiliation.Kind(strings.ToLower(text)))
	}
}
