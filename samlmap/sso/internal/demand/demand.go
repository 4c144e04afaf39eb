// Package demand holds all that a service asks of a login. A demand is read
// once, kept whole while the user is away, and checked by [Demand.Check] alone.
package demand

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
)

// A Demand is an AuthnRequest, with the little that one cannot say. The host's
// own pages ask in the same form.
type Demand struct {
	*saml.IdpAuthnRequest
	// Asked is when the demand was made. Its age and MaxAge count from then.
	Asked  time.Time
	MaxAge time.Duration // zero if there is no limit
	// Page is the path and query of the host's page that asks. It is empty for a
	// SAML service.
	Page string
}

// MaxIdPs limits a list, since each entry can cost a query to an MDQ service.
const MaxIdPs = 100

// Status returns an error status for a demand that we cannot meet.
func Status(code, message string) *saml.StatusError {
	return &saml.StatusError{TopLevel: saml.StatusResponder, SecondLevel: code, Message: message}
}

// Faulty returns an error status for a demand that the service must change.
func Faulty(code, message string) *saml.StatusError {
	return &saml.StatusError{TopLevel: saml.StatusRequester, SecondLevel: code, Message: message}
}

// Service returns the entityID or client ID that asks.
func (d Demand) Service() string { return d.ServiceProviderMetadata.EntityID }

// Forced reports whether only a new login will do.
func (d Demand) Forced() bool { return d.Request.ForceAuthn != nil && *d.Request.ForceAuthn }

// Passive reports whether the user must see no page.
func (d Demand) Passive() bool { return d.Request.IsPassive != nil && *d.Request.IsPassive }

// ProxyCount returns how many proxies may stand before the IdP, or nil.
func (d Demand) ProxyCount() *int {
	if d.Request.Scoping == nil {
		return nil
	}
	return d.Request.Scoping.ProxyCount
}

// IdPs returns the entityIDs of the IdPs that may answer, or nil for any.
func (d Demand) IdPs() []string {
	if d.Request.Scoping == nil || d.Request.Scoping.IDPList == nil {
		return nil
	}
	ids := []string{}
	for _, entry := range d.Request.Scoping.IDPList.IDPEntries {
		ids = append(ids, attr.Trim(entry.ProviderID))
	}
	return ids
}

// LimitTo replaces the list of IdPs.
func (d Demand) LimitTo(entityIDs []string) {
	scoping := *cmp.Or(d.Request.Scoping, &saml.Scoping{})
	scoping.IDPList = &saml.IDPList{}
	for _, id := range entityIDs {
		scoping.IDPList.IDPEntries = append(scoping.IDPList.IDPEntries, saml.IDPEntry{ProviderID: id})
	}
	d.Request.Scoping = &scoping
}

// Context returns the requested context without padding, or nil.
func (d Demand) Context() *saml.RequestedAuthnContext {
	asked := d.Request.RequestedAuthnContext
	if asked == nil {
		return nil
	}
	context := &saml.RequestedAuthnContext{Comparison: cmp.Or(attr.Trim(asked.Comparison), "exact")}
	for _, class := range asked.ClassRefs() {
		if class = attr.Trim(class); class != "" {
			context.AuthnContextClassRefs = append(context.AuthnContextClassRefs, class)
		}
	}
	return context
}

// NameIDPolicy returns the format and the SPNameQualifier that are asked for; each may be "".
func (d Demand) NameIDPolicy() (format saml.NameIDFormat, qualifier string) {
	if policy := d.Request.NameIDPolicy; policy != nil {
		none := new(string)
		return saml.NameIDFormat(attr.Trim(*cmp.Or(policy.Format, none))), attr.Trim(*cmp.Or(policy.SPNameQualifier, none))
	}
	return "", ""
}

// Normalize gives the request the very form in which it comes back from [Resume].
func (d Demand) Normalize() error {
	text := d.requestXML()
	d.Request = saml.AuthnRequest{}
	return xml.Unmarshal(text, &d.Request)
}

// Refusal returns an error status if no login could meet the demand (SAML Core
// §3.4.1). If the fault is the binding, it moves to an endpoint that can be told so.
func (d Demand) Refusal() error {
	if err := d.selectEndpoint(); err != nil {
		return err
	}
	_, qualifier := d.NameIDPolicy()
	switch context, count := d.Context(), d.ProxyCount(); {
	case count != nil && *count <= 0:
		return Status(saml.StatusProxyCountExceeded, "the request forbids proxying")
	case d.Request.Subject != nil:
		return Status(saml.StatusRequestUnsupported, "a request may not name its Subject")
	case len(d.IdPs()) > MaxIdPs:
		return Status(saml.StatusRequestUnsupported, "the IDPList has more than the limit of 100 entries")
	case qualifier != "" && qualifier != d.Service():
		return Faulty(saml.StatusInvalidNameIDPolicy, "the SPNameQualifier is another party's")
	case !d.hasAttributeSet():
		return Faulty(saml.StatusRequestUnsupported, "the service's metadata has no AttributeConsumingService with that index")
	case context != nil && len(context.AuthnContextClassRefs) == 0:
		return Status(saml.StatusNoAuthnContext, "only an AuthnContextClassRef can be requested, not a declaration")
	case context != nil && !slices.Contains([]string{"exact", "minimum", "maximum", "better"}, context.Comparison):
		return Faulty(saml.StatusRequestUnsupported, fmt.Sprintf("the Comparison %.50q is not one of SAML's", context.Comparison))
	}
	return d.conditionsRefusal()
}

func (d Demand) hasAttributeSet() bool {
	text := attr.Trim(d.Request.AttributeConsumingServiceIndex)
	index, err := strconv.Atoi(text)
	return text == "" || err == nil &&
		slices.ContainsFunc(d.SPSSODescriptor.AttributeConsumingServices, func(s saml.AttributeConsumingService) bool { return s.Index == index })
}

// conditionsRefusal lets through the Conditions that only narrow the assertion.
func (d Demand) conditionsRefusal() error {
	asked := d.Request.Conditions
	if asked == nil {
		return nil
	}
	for _, restriction := range asked.AudienceRestrictions {
		if slices.ContainsFunc(restriction.AllAudiences(), func(a saml.Audience) bool { return attr.Trim(a.Value) != d.Service() }) {
			return Status(saml.StatusRequestUnsupported, "an assertion has no other audience than the service")
		}
	}
	switch {
	case len(asked.UnknownConditions) > 0:
		return Status(saml.StatusRequestUnsupported, "the request has a Condition that is not known here")
	case !asked.NotOnOrAfter.IsZero() && !asked.NotOnOrAfter.Add(message.Skew).After(d.Now), asked.NotBefore.After(d.Now.Add(message.Skew)):
		return Status(saml.StatusRequestDenied, "the requested Conditions do not hold now")
	}
	return nil
}

// selectEndpoint holds crewjam to the ProtocolBinding, which it takes as a wish.
func (d Demand) selectEndpoint() error {
	binding := cmp.Or(attr.Trim(d.Request.ProtocolBinding), d.ACSEndpoint.Binding)
	if d.Page != "" || binding == d.ACSEndpoint.Binding && message.CanSend(binding) {
		return nil
	}
	endpoints := d.SPSSODescriptor.AssertionConsumerServices
	move := func(fits func(saml.IndexedEndpoint) bool) bool {
		i := slices.IndexFunc(endpoints, func(e saml.IndexedEndpoint) bool { return message.CanSend(e.Binding) && fits(e) })
		if i >= 0 {
			d.ACSEndpoint = &endpoints[i]
		}
		return i >= 0
	}
	unnamed := d.Request.AssertionConsumerServiceURL+d.Request.AssertionConsumerServiceIndex == ""
	if unnamed && move(func(e saml.IndexedEndpoint) bool { return e.Binding == binding }) {
		return nil
	}
	if !message.CanSend(d.ACSEndpoint.Binding) {
		move(func(saml.IndexedEndpoint) bool { return true })
	}
	return Faulty(saml.StatusUnsupportedBinding, fmt.Sprintf("a response cannot go to that endpoint by %.100q", binding))
}
