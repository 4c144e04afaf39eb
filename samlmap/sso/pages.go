package sso

import (
	_ "embed"
	"html/template"
	"net/http"
)

//go:embed pages.html
var pagesHTML string

var pages = template.Must(template.New("").Parse(pagesHTML))

// No form-action: a browser applies it to the redirect to the IdP as well.
const contentPolicy = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; frame-ancestors 'none'"

type errorPage struct{ Advice string }

type formPage struct{ Form template.HTML }

type page interface{ template() string }

func (discoveryPage) template() string { return "discovery" }
func (errorPage) template() string     { return "error" }
func (formPage) template() string      { return "form" }

func writePage(w http.ResponseWriter, status int, p page) {
	header := w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Cache-Control", "no-store")
	header.Set("Referrer-Policy", "strict-origin")
	if header.Get("Content-Security-Policy") == "" {
		header.Set("Content-Security-Policy", contentPolicy)
	}
	w.WriteHeader(status)
	_ = pages.ExecuteTemplate(w, p.template(), p) // it fails only when the user has gone
}

// writeForm shows a form of crewjam's, whose script carries nonce and submits it.
func writeForm(w http.ResponseWriter, form []byte, nonce string) {
	w.Header().Set("Content-Security-Policy", contentPolicy+"; script-src 'nonce-"+nonce+"'")
	writePage(w, http.StatusOK, formPage{Form: template.HTML(form)}) //nolint:gosec // crewjam made it with html/template
}

// redirect takes only an address from the options or from trusted metadata.
func redirect(w http.ResponseWriter, r *http.Request, target string) {
	w.Header().Set("Cache-Control", "no-store")
	http.Redirect(w, r, target, http.StatusSeeOther)
}
