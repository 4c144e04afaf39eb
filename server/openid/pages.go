package openid

import (
	"crypto/rand"
	_ "embed"
	"html/template"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/affilmap/affilmap/samlmap/sso"
)

//go:embed pages.html
var pagesHTML string

var pages = template.Must(template.New("").Parse(pagesHTML))

// No form-action: a browser applies it to the redirect to the client as well.
const basePolicy = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'"

// A page is what a template sees. Each uses some of the fields.
type page struct {
	sso.Wording
	Community    string
	Action       string
	Fields       url.Values
	Items        []item
	OfflineUntil string
	Nonce        string // of the script that submits the form
}

func (c *call) show(status int, name string, content page) {
	// A page with a button must not be framed. One that only posts may, for prompt=none.
	policy := basePolicy + "; frame-ancestors 'none'"
	if content.Nonce != "" {
		policy = basePolicy + "; script-src 'nonce-" + content.Nonce + "'"
	}
	header := c.w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Security-Policy", policy)
	header.Set("Referrer-Policy", "strict-origin")
	c.w.WriteHeader(status)
	content.Community = c.communityName(content.Lang)
	_ = pages.ExecuteTemplate(c.w, name, content) // it fails only when the user has gone
}

// translate gives the host its say on the pages that the proxy has too.
func (c *call) translate(code sso.Code, words sso.Wording) sso.Wording {
	words.Lang = "en"
	if c.cfg.Options.Translate == nil {
		return words
	}
	return c.cfg.Options.Translate(c.r, code, words)
}

// communityName is in the page's language, else in English, else in the first that there is.
func (p *Provider) communityName(lang string) string {
	names := p.cfg.Options.Registration.Name
	if name := names[lang]; name != "" {
		return name
	}
	if name := names["en"]; name != "" || len(names) == 0 {
		return name
	}
	return names[slices.Min(slices.Collect(maps.Keys(names)))]
}

// showFormPost is OAuth 2.0 Form Post Response Mode §2.
func (c *call) showFormPost(to recipient, answer response) {
	words := sso.Wording{Title: "Returning to " + to.client.displayName(), Button: "Continue"}
	c.show(http.StatusOK, "post", page{
		Wording: c.translate(sso.CodeToService, words),
		Action:  to.uri,
		Fields:  answer.fields(),
		Nonce:   rand.Text(),
	})
}

func (c *call) showConsent(client Client, grant grantData, claims claimSet, sealedQuestion string) {
	content := page{
		Wording: sso.Wording{
			Lang:  "en",
			Title: "Continue to " + client.displayName() + "?",
			Text:  client.displayName() + " will get this about you, and can look it up again while its access lasts.",
		},
		Action: c.issuer + pathConsent,
		Fields: url.Values{"question": {sealedQuestion}},
		Items:  describeClaims(claims),
	}
	if grant.isOffline() {
		content.OfflineUntil = grant.Ends.UTC().Format("2 January 2006")
	}
	c.show(http.StatusOK, "consent", content)
}

func (c *call) showLogoutQuestion(client Client, form params, formToken string) {
	asker := client.displayName()
	if asker == "" {
		asker = "An application"
	}
	form["confirm"] = []string{formToken}
	c.show(http.StatusOK, "logout", page{
		Wording: c.translate(sso.CodeLogout, sso.Wording{
			Title:  "Log out?",
			Text:   asker + " asks to end your login here. To stay logged in, close this page.",
			Button: "Log out",
		}),
		Action: c.issuer + pathEndSession,
		Fields: url.Values(form),
	})
}

func (c *call) showLoggedOut(fault error) {
	text := "Other applications, and your own organisation, may still have you logged in. " +
		"On a shared computer, close the browser."
	if fault != nil {
		text = "You cannot be sent back to the application, since its request was not accepted. " + text
	}
	words := sso.Wording{Title: "You are logged out", Text: text}
	c.show(http.StatusOK, "notice", page{Wording: c.translate(sso.CodeLoggedOut, words)})
}

func (c *call) showHalfLoggedOut() {
	words := sso.Wording{
		Title: "The logout is not complete",
		Text: "You are logged out in this browser, but through a fault on our side, applications may keep " +
			"their access for some hours. Log out of each of them, and close the browser.",
	}
	c.show(http.StatusServiceUnavailable, "notice", page{Wording: c.translate(sso.CodeLogoutFailed, words)})
}
