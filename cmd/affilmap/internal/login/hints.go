package login

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/beevik/etree"

	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
)

// hints collects what an issuer nearly got right. The mapper does not see such
// things, or sees no more than a wrong value.
type hints struct {
	list []string
	sent [attr.Count]bool
}

func (h *hints) add(format string, args ...any) {
	const most = 50
	if hint := fmt.Sprintf(format, args...); len(h.list) < most && !slices.Contains(h.list, hint) {
		h.list = append(h.list, hint)
	}
}

func assertionHints(assertion *etree.Element) []string {
	var h hints
	for _, attribute := range assertion.FindElements("./AttributeStatement/Attribute") {
		name := attribute.SelectAttrValue("Name", "")
		id := attr.Identify(name)
		if like := attr.Resemble(name); id == attr.Other && like != attr.Other {
			h.add("the Name %.100q is not read; %s is %s", name, like.Names().Short, like.Names().OID)
		} else if like := attr.Resemble(attribute.SelectAttrValue("FriendlyName", "")); like != id && like.Ours() {
			h.add("%s is only the FriendlyName of %.100q, and a FriendlyName identifies nothing; the IdP must send the Name %s", like.Names().Short, name, like.Names().OID)
		}
		for _, value := range attribute.SelectElements("AttributeValue") {
			h.value(id, value.Text())
			if scope := value.SelectAttr("Scope"); scope != nil && (id == attr.EPSA || id == attr.VPEA) {
				h.add(`the value %.100q has its scope in the old XML attribute Scope=%.100q, which crewjam/saml does not keep; the IdP must send affiliation@scope`,
					attr.Trim(value.Text()), scope.Value)
			}
		}
	}
	if assertion.FindElement("./AttributeStatement/EncryptedAttribute") != nil {
		h.add("the assertion has an EncryptedAttribute, which is not read; the IdP can encrypt the whole assertion instead")
	}
	return h.done()
}

func claimHints(claims attr.Claims) []string {
	var h hints
	for _, name := range slices.Sorted(maps.Keys(claims)) {
		if id := attr.Resemble(name); id != attr.Other && name != id.Names().Claim {
			h.add("the claim %.100q is not read; its name must be %s", name, id.Names().Claim)
		} else if id != attr.Other {
			values, _ := claims.Values(name)
			for _, v := range values {
				h.value(id, v.Text)
			}
		}
	}
	return h.done()
}

func (h *hints) value(id attr.ID, text string) {
	if h.sent[id] = true; id != attr.Assurance || len(text) > 200 || freshness.Read(text) != (freshness.Windows{}) {
		return
	}
	lower := strings.ToLower(attr.Trim(text))
	distance := func(uri string) int { return levenshtein.ComputeDistance(lower, strings.ToLower(uri)) }
	known := []string{freshness.RAFMonth, freshness.RAFDay, freshness.CommunityMonth, freshness.CommunityDay, freshness.HomeMonth, freshness.HomeDay}
	meant := slices.MinFunc(known, func(a, b string) int { return distance(a) - distance(b) })
	if distance(meant) <= 3 || strings.Contains(lower, "/atp/") || strings.Contains(lower, "epa-1") || strings.Contains(lower, "pea-1") {
		h.add("%q looks like a misspelt %s; freshness values are compared exactly", attr.Trim(text), meant)
	}
}

func (h *hints) done() []string {
	switch {
	case h.sent[attr.EPSA] || h.sent[attr.VPEA]:
	case h.sent[attr.EPA] || h.sent[attr.EPPA]:
		h.add("the issuer sent only unscoped affiliations; they count with home.infer, or else ask it to release eduPersonScopedAffiliation")
	default:
		h.add("the issuer sent no affiliation; ask it to release eduPersonScopedAffiliation")
	}
	return h.list
}
