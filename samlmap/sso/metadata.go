package sso

import (
	"net/http"
	"slices"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
	"github.com/affilmap/affilmap/samlmap/sso/internal/published"
)

func (s *site) published() published.Proxy {
	return published.Proxy{Details: s.Registration, OtherCertificates: s.otherCertificates, Now: s.Now()}
}

// Metadata returns the proxy's metadata for IdPs. crewjam's type cannot mark a
// security contact as one, so publish it with [Home.ServeMetadata].
func (h *Home) Metadata() *saml.EntityDescriptor {
	if h == nil || h.site == nil {
		return nil
	}
	return h.site.published().SP(h.SP, slices.Clone(h.requested), h.site.at(pathLogin).String())
}

// ServeMetadata serves URL/sp, the metadata that IdPs need. It requests the
// attributes that the policy can use, and holds Options.Registration.
func (h *Home) ServeMetadata(w http.ResponseWriter, r *http.Request) {
	if h == nil || h.site == nil {
		failure(OutcomeInternalError, errNotMade).ServeHTTP(w, r)
		return
	}
	h.site.serveMetadata(w, r, h.Metadata(), h.SP.SignMetadata, func() (*message.Signer, error) { return message.SPSigner(&h.SP) })
}

// ServeMetadata serves URL/idp, the metadata that services need. It is that of
// IdP.ServeMetadata with Options.Registration and Options.OtherKeys added.
func (s *Services) ServeMetadata(w http.ResponseWriter, r *http.Request) {
	if s == nil || s.site == nil {
		failure(OutcomeInternalError, errNotMade).ServeHTTP(w, r)
		return
	}
	s.site.serveMetadata(w, r, s.site.published().IdP(&s.IdP), s.IdP.SignMetadata, func() (*message.Signer, error) { return message.IdPSigner(&s.IdP) })
}

func (s *site) serveMetadata(w http.ResponseWriter, r *http.Request, entity *saml.EntityDescriptor, signed bool, newSigner func() (*message.Signer, error)) {
	var signer *message.Signer
	var text []byte
	var err error
	if signed {
		signer, err = newSigner()
	}
	if err == nil {
		text, err = published.Marshal(entity, signer)
	}
	if err != nil {
		s.Logger.ErrorContext(r.Context(), "sso: cannot write the metadata", "error", err.Error())
		http.Error(w, "The metadata cannot be written; see the log.", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/samlmetadata+xml")
	_, _ = w.Write(text) // it fails only when the client has gone
}

// warnOfResearchAndScholarship is for start-up.
func (h *Home) warnOfResearchAndScholarship() {
	if slices.Contains(h.site.Registration.Categories, "http://refeds.org/category/research-and-scholarship") && !published.Asks(h.requested, attr.EPPN) {
		h.site.Logger.Warn("sso: the proxy claims Research and Scholarship, which many IdPs answer with eduPersonPrincipalName as the only identifier, " +
			"but eppn is not in identity.accept")
	}
}
