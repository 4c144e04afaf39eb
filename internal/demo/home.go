package demo

import (
	"encoding/base64"
	"net/http"
	"time"

	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/affilmap/affilmap/internal/signer"
	"github.com/affilmap/affilmap/metadata"
)

// A home is an IdP at which a user logs in by picking an account.
type home struct {
	demo *Demo
	name string
	idp  saml.IdentityProvider
	mux  *http.ServeMux
}

func (d *Demo) startHome(name, scope string, keys signer.Signer) *home {
	h := &home{demo: d, name: name, mux: http.NewServeMux()}
	entityID := d.serve(h.mux)
	sso := entityID
	entityID.Path, sso.Path = "/idp", "/sso"
	h.idp = saml.IdentityProvider{
		Signer: keys.Key, Certificate: keys.Cert, SignatureMethod: dsig.RSASHA256SignatureMethod,
		MetadataURL: entityID, SSOURL: sso, SessionProvider: h, MetadataScopes: []saml.ShibbolethScope{{Value: scope}},
		OnError: func(w http.ResponseWriter, _ *http.Request, status int, err error) {
			http.Error(w, err.Error(), status)
		},
	}
	return h
}

func (h *home) metadata() *saml.EntityDescriptor {
	descriptor := h.idp.Metadata()
	descriptor.Organization = &saml.Organization{OrganizationDisplayNames: []saml.LocalizedName{{Lang: "en", Value: h.name}}}
	return descriptor
}

func (h *home) trust(proxy metadata.Source) {
	idp := h.idp
	idp.ServiceProviderProvider = metadata.ServiceProviders(proxy)
	h.mux.HandleFunc("/sso", idp.ServeSSO)
}

// GetSession implements saml.SessionProvider.
func (h *home) GetSession(w http.ResponseWriter, r *http.Request, req *saml.IdpAuthnRequest) *saml.Session {
	user, ok := h.demo.user(r.PostFormValue("username"))
	if !ok {
		render(w, "accounts", struct {
			Name, Request, RelayState string
			Users                     []User
		}{h.name, base64.StdEncoding.EncodeToString(req.RequestBuffer), req.RelayState, h.demo.users[:min(len(h.demo.users), 10)]})
		return nil
	}
	h.demo.traces.of(r).note(func(result *Result) { result.Sent = rows(user.Attributes()) })
	return &saml.Session{NameID: user.Name, NameIDFormat: string(saml.PersistentNameIDFormat), CreateTime: time.Now(), CustomAttributes: user.Attributes()}
}
