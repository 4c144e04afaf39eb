package release

import (
	"context"
	"errors"
	"fmt"

	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap/internal/decision"
	"github.com/affilmap/affilmap/samlmap/internal/judge"
	"github.com/affilmap/affilmap/samlmap/internal/policy"
)

// addLinkedHome collects the home values that are not of this login: those that an
// operator has entered, and those of the user's other identities.
func (c *composition) addLinkedHome(ctx context.Context) {
	unwanted := c.Grant.CheckLinks(len(c.home.values))
	for _, text := range c.HomeByHand {
		c.addHomeByHand(text, unwanted)
	}
	c.linkLog = make(decision.Log, 0, len(c.Links))
	newest := c.findNewestLinks()
	for _, link := range c.Links {
		if link.Issuer == "" && len(link.Home) == 0 { // the zero Login
			continue
		}
		if why := c.checkLink(link, newest[link.Issuer], unwanted); why.Refused() {
			c.dropLink(link, why)
			continue
		}
		c.addHomeOfLink(ctx, link)
	}
	c.linked = c.linked.Merged()
}

func (c *composition) addHomeByHand(text string, unwanted decision.Why) {
	value, why := judge.HomeFromHost(text, &c.policy.Rules)
	switch {
	case why.Refused():
		c.home.refused.Drop(attr.VPEA, text, why)
	case unwanted.Refused():
		c.home.refused.Drop(attr.VPEA, text, unwanted)
	default:
		c.linked = append(c.linked, freshness.Evidence{Value: value, Window: judge.WindowOfLinkedHome})
	}
}

// findNewestLinks returns one for each issuer. Of two with the same time, it is the first.
func (c *composition) findNewestLinks() map[string]*judge.Login {
	newest := map[string]*judge.Login{}
	for _, link := range c.Links {
		if judge.Undated(link.Session.Issued, c.now) {
			continue
		}
		if other := newest[link.Issuer]; other == nil || link.Session.Issued.After(other.Session.Issued) {
			newest[link.Issuer] = link
		}
	}
	return newest
}

// checkLink holds the rules that need no lookup of the issuer.
func (c *composition) checkLink(link, newest *judge.Login, unwanted decision.Why) decision.Why {
	if judge.Undated(link.Session.Issued, c.now) {
		const detail = "its issue time is missing or in the future, so its age is unknown"
		return decision.Reason(freshness.Undated).Because(detail)
	}
	// What an organisation said last replaces what it said before.
	if link.Issuer == c.Login.Issuer || link != newest {
		return decision.Superseded.Because("only the current login, or else the newest, counts for an issuer")
	}
	if c.now.Sub(link.Session.Issued) > c.policy.LinkedMaxAge {
		days := c.policy.LinkedMaxAge.Hours() / 24
		return decision.LinkExpired.Because(fmt.Sprintf("home.linked_max_age is %g days", days))
	}
	if why := checkRestriction(link, c.Service); why.Refused() {
		return why
	}
	return unwanted
}

func (c *composition) addHomeOfLink(ctx context.Context, link *judge.Login) {
	trust := c.policy.Trust(ctx, link.Issuer)
	if why := judge.CheckIssuerOfLink(&trust); why.Refused() {
		// A feed that has run out says nothing of the IdP, and may be back soon.
		if trust.State == policy.Outage || errors.Is(trust.Err, metadata.ErrExpired) {
			c.linksInOutage = append(c.linksInOutage, link.Home...)
		}
		c.dropLink(link, why)
		return
	}
	kept := link.HomeNow(&trust, &c.home.refused)
	for _, e := range kept {
		c.linked = append(c.linked, freshness.Evidence{Value: e.Value, Window: judge.WindowOfLinkedHome})
	}
	// The assertion now rests on this login too.
	if len(kept) > 0 {
		c.Restriction = c.Restriction.And(link.Restriction)
	}
	detail := fmt.Sprintf("%s%d of its %d home values count", c.describeAge(link), len(kept), len(link.Home))
	c.linkLog.Add(attr.LinkedLogin, link.Issuer, true, decision.Accepted.Because(detail))
}

func (c *composition) dropLink(link *judge.Login, why decision.Why) {
	why.Detail = c.describeAge(link) + why.Detail
	c.linkLog.Add(attr.LinkedLogin, link.Issuer, false, why)
	dropAll(&c.home.refused, attr.VPEA, link.Home, why)
}

// describeAge returns the start of each detail about a link.
func (c *composition) describeAge(link *judge.Login) string {
	if judge.Undated(link.Session.Issued, c.now) {
		return ""
	}
	return fmt.Sprintf("%.1f days old: ", c.now.Sub(link.Session.Issued).Hours()/24)
}
