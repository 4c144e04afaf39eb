package demand

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
	"github.com/russellhaering/goxmldsig/etreeutils"

	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
)

// Park returns the demand in a stored format: a line in the form of a URL's
// query, then the AuthnRequest without its signature. In the first version of
// the format the line stood alone (testdata/golden/trip-v1.txt).
func (d Demand) Park() []byte {
	head := url.Values{"sp": {d.Service()}, "asked": {d.Asked.UTC().Format(time.RFC3339Nano)}}
	for key, value := range map[string]string{"relay": d.RelayState, "acs": d.ACSEndpoint.Location, "binding": d.ACSEndpoint.Binding, "page": d.Page} {
		if value != "" {
			head.Set(key, value)
		}
	}
	if d.MaxAge > 0 {
		head.Set("max_age", d.MaxAge.String())
	}
	return append([]byte(head.Encode()+"\n"), d.requestXML()...)
}

func (d Demand) requestXML() []byte {
	request := d.Request
	request.Signature, request.RequestedAuthnContext = nil, d.Context()
	el := request.Element()
	if extensions := extensionsOf(d.RequestBuffer); extensions != nil {
		el.InsertChildAt(min(1, len(el.Child)), extensions) // after the Issuer
	}
	return message.Serialize(el)
}

// extensionsOf returns the Extensions that crewjam has no field for, so that the
// host finds them in RequestBuffer. Large ones would not fit a cookie.
func extensionsOf(request []byte) *etree.Element {
	const largest = 1500
	doc := etree.NewDocument()
	if !bytes.Contains(request, []byte("Extensions")) || doc.ReadFromBytes(request) != nil || doc.Root() == nil {
		return nil
	}
	found := doc.Root().SelectElement("Extensions")
	scope, err := etreeutils.EmptyNSContext.SubContext(doc.Root())
	if found == nil || err != nil {
		return nil
	}
	if found, err = etreeutils.NSDetatch(scope, found); err != nil || len(message.Serialize(found)) > largest {
		return nil
	}
	return found
}

// ForPage returns the demand of one of the host's pages, as yet for nothing special.
func ForPage(idp *saml.IdentityProvider, r *http.Request, service, page string) Demand {
	now := idp.Clock.Now().UTC()
	return Demand{Asked: now, Page: page, IdpAuthnRequest: &saml.IdpAuthnRequest{
		IDP: idp, HTTPRequest: r, Now: now,
		Request:                 saml.AuthnRequest{Version: "2.0", IssueInstant: now, Issuer: &saml.Issuer{Value: service}},
		ServiceProviderMetadata: &saml.EntityDescriptor{EntityID: service},
		SPSSODescriptor:         &saml.SPSSODescriptor{}, ACSEndpoint: &saml.IndexedEndpoint{},
	}}
}

// ErrGone says that the metadata no longer has the service or its endpoint.
var ErrGone = errors.New("the request can no longer be answered")

// Resume returns a parked demand. A first-version state lacks some parts of the
// request, and takes them from rest.
func Resume(idp *saml.IdentityProvider, r *http.Request, state []byte, rest saml.AuthnRequest) (d Demand, err error) {
	line, request, whole := bytes.Cut(state, []byte("\n"))
	head, err := url.ParseQuery(string(line))
	if err != nil {
		return d, fmt.Errorf("the trip's State is not that of Park: %w", err)
	}
	if d = ForPage(idp, r, head.Get("sp"), head.Get("page")); d.Page == "" {
		if d.IdpAuthnRequest, err = towardsService(idp, r, head); err != nil {
			return Demand{}, fmt.Errorf("%w: %w", ErrGone, err)
		}
	}
	if !whole {
		d.Request = firstVersion(head, rest, d.Now)
		return d, nil
	}
	d.Request, d.RequestBuffer = saml.AuthnRequest{}, request
	var askedErr, ageErr error
	d.Asked, askedErr = time.Parse(time.RFC3339Nano, head.Get("asked"))
	d.MaxAge, ageErr = time.ParseDuration(cmp.Or(head.Get("max_age"), "0"))
	if err := errors.Join(askedErr, ageErr, xml.Unmarshal(request, &d.Request)); err != nil {
		return Demand{}, fmt.Errorf("the trip's State is not that of Park: %w", err)
	}
	return d, nil
}

func towardsService(idp *saml.IdentityProvider, r *http.Request, head url.Values) (*saml.IdpAuthnRequest, error) {
	req, err := idp.NewIdpInitiatedRequest(r, head.Get("sp"), head.Get("relay"))
	if err != nil {
		return nil, err
	}
	for _, role := range req.ServiceProviderMetadata.SPSSODescriptors {
		for _, endpoint := range role.AssertionConsumerServices {
			if endpoint.Location == head.Get("acs") && endpoint.Binding == head.Get("binding") {
				req.SPSSODescriptor, req.ACSEndpoint = &role, &endpoint
				return req, nil
			}
		}
	}
	return nil, fmt.Errorf("%.200q no longer has the endpoint %.200q", head.Get("sp"), head.Get("acs"))
}

func firstVersion(head url.Values, request saml.AuthnRequest, now time.Time) saml.AuthnRequest {
	request.ID, request.Version, request.IssueInstant = head.Get("id"), "2.0", now
	request.Issuer, request.AttributeConsumingServiceIndex = &saml.Issuer{Value: head.Get("sp")}, head.Get("attributes")
	if format := head.Get("format"); format != "" {
		request.NameIDPolicy = &saml.NameIDPolicy{Format: &format}
	}
	return request
}
