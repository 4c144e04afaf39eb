// Package pages holds the manual's examples of a host's own pages.
package pages

import (
	"context"
	"fmt"
	"html"
	"net/http"
	"sync"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap/sso"
)

// Account shows a page to a user who has logged in within the last hour.
func Account(proxy *sso.Proxy) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		session, ok, err := proxy.Require(w, r, sso.Demand{Service: "account", MaxAge: time.Hour})
		if err != nil {
			http.Error(w, "Your organisation did not log you in.", http.StatusForbidden)
		} else if ok {
			fmt.Fprintf(w, "<p>You logged in at %s.", html.EscapeString(session.Identity.Issuer))
		}
	}
}

// WithTerms returns a proxy that asks each user once to accept its terms.
func WithTerms(opts sso.Options) (http.Handler, error) {
	var accepted sync.Map // by identifier; yours is a database
	opts.User = func(_ context.Context, s sso.Session, _ *saml.IdpAuthnRequest) (sso.User, error) {
		if len(s.Identity.Identifiers) == 0 {
			return sso.User{}, &sso.Error{Advice: "Your organisation did not say who you are."}
		} else if _, ok := accepted.Load(s.Identity.Identifiers[0]); !ok {
			return sso.User{}, sso.Detour("/terms")
		}
		return sso.User{}, nil
	}
	proxy, err := sso.New(opts)
	mux := http.NewServeMux()
	mux.Handle("/", proxy)
	mux.HandleFunc("/terms", func(w http.ResponseWriter, r *http.Request) {
		if s, ok := proxy.Waiting(w, r); ok && r.Method == http.MethodPost {
			accepted.Store(s.Identity.Identifiers[0], true)
			proxy.Continue(w, r)
		} else if ok {
			fmt.Fprintf(w, `<p>Be kind.<form method="post"><input type="hidden" name="trip" value="%s"><button>Accept</button></form>`, html.EscapeString(r.FormValue("trip")))
		}
	})
	return mux, err
}
