package login

import (
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/beevik/etree"

	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
)

// hints collects what an issuer nearly got right, where the mapper does not see
// it, or sees no more than a wrong value.
type hints struct {
	list []string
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
		id := attr.Identify(attribute.SelectAttrValue("Name", ""))
		for _, value := range attribute.SelectElements("AttributeValue") {
			h.value(id, value.Text())
			if scope := value.SelectAttr("Scope"); scope != nil && (id == attr.EPSA || id == attr.VPEA) {
				h.add(`the value %.100q has its scope in the old XML attribute Scope=%.100q, which crewjam/saml does not keep; the IdP must send affiliation@scope`,
					attr.Trim(value.Text()), scope.Value)
			}
		}
	}
	return h.list
}

func claimHints(claims attr.Claims) []string {
	var h hints
	values, _ := claims.Values(attr.Assurance.Names().Claim)
	for _, v := range values {
		h.value(attr.Assurance, v.Text)
	}
	return h.list
}

func (h *hints) value(id attr.ID, text string) {
	if id != attr.Assurance || len(text) > 200 || freshness.Read(text) != (freshness.Windows{}) {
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
