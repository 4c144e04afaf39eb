package openid

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/affilmap/affilmap/samlmap/sso"
)

func responseModes() []string {
	return []string{
		string(oidc.ResponseModeQuery), string(oidc.ResponseModeFragment), string(oidc.ResponseModeFormPost),
	}
}

// A recipient is where the answer to an authorization request may go.
type recipient struct {
	client Client
	uri    string
	mode   oidc.ResponseMode
	state  string
	// passive says that the user sees no page, so even an outage goes to the client.
	passive bool
}

// findRecipient is RFC 6749 §4.1.2.1. After an error, nothing may be redirected.
func (c *call) findRecipient(form params) (recipient, error) {
	if err := form.checkSingle("client_id", "redirect_uri"); err != nil {
		return recipient{}, err
	}
	client, err := c.findNamedClient(form.get("client_id"))
	if err != nil {
		return recipient{}, err
	}
	uri := form.get("redirect_uri")
	if !client.mayReturnTo(uri, client.RedirectURIs) {
		return recipient{}, notRegistered(uri)
	}
	return recipient{
		client:  client,
		uri:     uri,
		mode:    oidc.ResponseMode(form.get("response_mode")),
		state:   form.get("state"),
		passive: slices.Contains(form.words("prompt"), oidc.PromptNone),
	}, nil
}

// findNamedClient is for a request that comes through the browser, and proves nothing of its client.
func (c *call) findNamedClient(id string) (Client, error) {
	client, err := c.findClient(id)
	if errors.Is(err, ErrUnknownClient) {
		return Client{}, invalidRequest("the client is unknown").WithParent(err)
	}
	c.event.Client = client.ID
	return client, err
}

func notRegistered(uri string) error {
	return invalidRequest("the redirect URI is not registered").WithParent(fmt.Errorf("it is %.200q", uri))
}

// A response is RFC 6749 §4.1.2 or §4.1.2.1, with the issuer of RFC 9207.
type response struct {
	Code        string
	Error       string
	Description string
	State       string
	Issuer      string
}

func (r response) fields() url.Values {
	fields := url.Values{
		"code": {r.Code}, "error": {r.Error}, "error_description": {r.Description}, "state": {r.State}, "iss": {r.Issuer},
	}
	maps.DeleteFunc(fields, func(_ string, values []string) bool { return values[0] == "" })
	return fields
}

// addToQuery leaves the query of a registered address as it is (RFC 6749 §3.1.2).
// zitadel would encode it anew, and drop each pair that has a semicolon.
func addToQuery(uri string, fields url.Values) string {
	if len(fields) == 0 {
		return uri
	}
	address, fragment, hasFragment := strings.Cut(uri, "#")
	if strings.Contains(address, "?") {
		address += "&" + fields.Encode()
	} else {
		address += "?" + fields.Encode()
	}
	if hasFragment {
		return address + "#" + fragment
	}
	return address
}

// sendCode ends an authorization request well.
func (c *call) sendCode(to recipient, code string) {
	c.report(ActionAuthorize, nil)
	c.send(to, response{Code: code})
}

// sendError ends an authorization request badly. In an outage the user stays here,
// where a reload tries again.
func (c *call) sendError(to recipient, err error) {
	if isOutage(err) && !to.passive {
		c.showError(err)
		return
	}
	c.report(ActionAuthorize, err)
	refusal := refusalIn(err)
	c.send(to, response{Error: string(refusal.ErrorType), Description: refusal.Description})
}

func (c *call) send(to recipient, answer response) {
	answer.State = to.state
	answer.Issuer = c.issuer
	switch to.mode {
	case oidc.ResponseModeFormPost:
		c.showFormPost(to, answer) // zitadel's page has no place for an error or the issuer
	case oidc.ResponseModeFragment:
		address, _, _ := strings.Cut(to.uri, "#")
		c.redirect(address + "#" + answer.fields().Encode())
	default:
		c.redirect(addToQuery(to.uri, answer.fields()))
	}
}

// redirect takes only our own address or a registered one.
func (c *call) redirect(address string) {
	status := http.StatusFound
	if c.r.Method == http.MethodPost {
		status = http.StatusSeeOther // RFC 9700 §4.12: the form must not be posted on
	}
	c.w.Header().Set("Location", escapeForHeader(address))
	c.w.WriteHeader(status)
}

// escapeForHeader escapes what a registered address may have and a URL may not, such as a space.
func escapeForHeader(address string) string {
	var escaped strings.Builder
	for _, b := range []byte(address) {
		if b <= ' ' || b > '~' {
			fmt.Fprintf(&escaped, "%%%02X", b)
		} else {
			escaped.WriteByte(b)
		}
	}
	return escaped.String()
}

// showError ends an authorization request with a page.
func (c *call) showError(err error) {
	c.report(ActionAuthorize, err)
	page := &sso.Error{
		Status: http.StatusBadRequest,
		Code:   sso.CodeBadRequest,
		Advice: "The application is not known here, or its request is faulty or too old. " +
			"Go back to it and try again; if that fails, tell its help desk.",
		Err: err,
	}
	if isOutage(err) {
		page = &sso.Error{Status: http.StatusServiceUnavailable, Err: err}
	}
	c.proxy.Fail(c.w, c.r, page)
}
