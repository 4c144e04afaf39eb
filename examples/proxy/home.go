package proxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"slices"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/metadata"
)

// This file is the proxy as an SP, towards the user's home IdP.

var choosePage = template.Must(template.New("").Parse(`<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>Where are you from?</title>
<style>body { font: 16px/1.5 sans-serif; max-width: 30em; margin: 3em auto } button, input { font: inherit; padding: .4em 1em }</style>
<h1>Where are you from?</h1>
<form action="/login"><input type="hidden" name="flow" value="{{.Flow}}">
{{range .IdPs}}<p><button name="idp" value="{{.ID}}">{{or .Name .ID}}</button></p>
{{end}}</form>
<form action="/login"><input type="hidden" name="flow" value="{{.Flow}}">
<label>Or its entityID: <input name="idp" required></label> <button>Go</button></form>`))

func (p *proxy) choose(w http.ResponseWriter, r *http.Request) error {
	idps := slices.SortedFunc(p.Policy.IdPs(), func(a, b metadata.Entity) int { return cmp.Compare(a.Name, b.Name) })
	idps = slices.DeleteFunc(idps, func(e metadata.Entity) bool { return e.ID == p.idp.MetadataURL.String() })
	return choosePage.Execute(w, struct {
		Flow string
		IdPs []metadata.Entity
	}{r.FormValue("flow"), idps})
}

// towards returns the proxy as an SP that trusts one IdP.
func (p *proxy) towards(ctx context.Context, entityID string) (*saml.ServiceProvider, error) {
	idp, err := metadata.LookupIdP(ctx, p.Policy.Metadata, entityID)
	if err != nil {
		return nil, err
	}
	sp := p.sp
	sp.IDPMetadata, err = idp.Descriptor()
	return &sp, err
}

func (p *proxy) sendHome(w http.ResponseWriter, r *http.Request) error {
	id := r.FormValue("flow")
	f, err := p.loadFlow(r, id)
	if err != nil {
		return err
	}
	sp, err := p.towards(r.Context(), r.FormValue("idp"))
	if err != nil {
		return err
	}
	if f.ForceAuthn {
		sp.ForceAuthn = &f.ForceAuthn
	}
	location := sp.GetSSOBindingLocation(saml.HTTPRedirectBinding)
	if location == "" {
		return fmt.Errorf("%q has no SAML 2.0 HTTP-Redirect endpoint", sp.IDPMetadata.EntityID)
	}
	req, err := sp.MakeAuthenticationRequest(location, saml.HTTPRedirectBinding, saml.HTTPPostBinding)
	if err != nil {
		return err
	}
	target, err := req.Redirect(id, sp)
	if err != nil {
		return err
	}
	f.IdP, f.HomeRequestID = sp.IDPMetadata.EntityID, req.ID
	return p.continueFlow(w, r, id, f, target.String())
}

func (p *proxy) consume(w http.ResponseWriter, r *http.Request) error {
	id := r.PostFormValue("RelayState")
	f, err := p.loadFlow(r, id)
	if err != nil {
		return err
	}
	sp, err := p.towards(r.Context(), f.IdP)
	if err != nil {
		return err
	}
	assertion, err := sp.ParseResponse(r, []string{f.HomeRequestID})
	if err != nil {
		return err
	}
	if assertion.Subject == nil || assertion.Subject.NameID == nil {
		return errors.New("the assertion has no NameID")
	}

	login, err := p.Policy.Mapper.Accept(r.Context(), assertion)
	if err != nil {
		return err
	}
	user := User{login.Issuer(), assertion.Subject.NameID.Value}
	token, err := seal(p, sessionCookie, session{user, login, assertion.IssueInstant}, sessionLife)
	if err != nil {
		return err
	}
	p.setCookie(w, flowCookie+id, "", -flowLife)
	if len(token) < 4000 {
		p.setCookie(w, sessionCookie, token, sessionLife)
	} else { // too much for a browser: no single sign-on, and not the last user's either
		p.setCookie(w, sessionCookie, "", -sessionLife)
	}
	return p.respond(w, r, f, token)
}
