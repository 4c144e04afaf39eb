package demo

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"

	"golang.org/x/net/html"
)

// A Browser follows redirects and submits forms, as a user would.
type Browser struct {
	// Response is the last SAMLResponse that it posted.
	Response []byte
	// BeforeSubmit, if set, may change a form's fields.
	BeforeSubmit func(action *url.URL, fields url.Values)
	Client       *http.Client

	serviceURL string
}

// NewBrowser returns a browser without cookies.
func (d *Demo) NewBrowser() *Browser {
	client := d.client()
	client.Jar, _ = cookiejar.New(nil) // it never fails
	return &Browser{Client: client, serviceURL: d.ServiceURL}
}

// A Page is a successful response.
type Page struct {
	URL  *url.URL
	Body []byte
}

// Get fetches a page.
func (b *Browser) Get(ctx context.Context, address string) (Page, error) {
	return b.do(ctx, http.MethodGet, address, "")
}

func (b *Browser) do(ctx context.Context, method, address, form string) (Page, error) {
	req, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(form))
	if err != nil {
		return Page{}, err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	req.Header.Set("Accept", "application/json")
	resp, err := b.Client.Do(req)
	if err != nil {
		return Page{}, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err == nil && resp.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s: %.2000s", resp.Request.URL.Path, resp.Status, body)
	}
	return Page{resp.Request.URL, body}, err
}

// Login goes from the service through the proxy to an IdP and back. With no
// IdP, it relies on the proxy's session.
func (b *Browser) Login(ctx context.Context, idp, user string) (result Result, err error) {
	start := b.serviceURL + "/login"
	if idp == "" {
		start += "?sso"
	}
	page, err := b.Get(ctx, start)
	for range 10 {
		if err != nil {
			return result, err
		}
		if page.URL.String() == b.serviceURL+"/acs" {
			err = json.Unmarshal(page.Body, &result)
			return result, err
		}
		page, err = b.submit(ctx, page, url.Values{"idp": {idp}, "username": {user}, "password": {user}})
	}
	return result, fmt.Errorf("the login does not end; it is at %s", page.URL)
}

// submit sends the page's first form that has hidden fields, with the answers.
func (b *Browser) submit(ctx context.Context, page Page, answers url.Values) (Page, error) {
	doc, err := html.Parse(bytes.NewReader(page.Body))
	if err != nil {
		return Page{}, err
	}
	for form := range doc.Descendants() {
		fields := hiddenFields(form)
		if len(fields) == 0 {
			continue
		}
		action, err := page.URL.Parse(attribute(form, "action"))
		if err != nil {
			return Page{}, err
		}
		if fields.Has("SAMLResponse") {
			b.Response, _ = base64.StdEncoding.DecodeString(fields.Get("SAMLResponse")) // its receiver checks it
		} else {
			maps.Copy(fields, answers)
		}
		if b.BeforeSubmit != nil {
			b.BeforeSubmit(action, fields)
		}
		if strings.EqualFold(attribute(form, "method"), http.MethodPost) {
			return b.do(ctx, http.MethodPost, action.String(), fields.Encode())
		}
		action.RawQuery = fields.Encode()
		return b.Get(ctx, action.String())
	}
	return Page{}, errors.New("no form at " + page.URL.String())
}

func hiddenFields(form *html.Node) url.Values {
	if form.Type != html.ElementNode || form.Data != "form" {
		return nil
	}
	fields := url.Values{}
	for input := range form.Descendants() {
		if attribute(input, "type") == "hidden" {
			fields.Set(attribute(input, "name"), attribute(input, "value"))
		}
	}
	return fields
}

func attribute(n *html.Node, name string) string {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}
