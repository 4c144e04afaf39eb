package flowtest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/samlmap/sso"
)

// A host is the program around the proxy: its registry, its terms and its pages.
type host struct {
	banned   map[string]bool // by User.ID, as are the next two
	left     map[string]bool // is no longer a member
	newTerms map[string]bool // has terms to accept
	// consent names the services for which the host asks at every login. The
	// user's answer is only in the context of the request that brings it.
	consent map[string]bool
	over    map[string]bool // the serials of logins that are no longer their person's
}

// calls are what the proxy has told the host.
type calls struct {
	users, logins []string // the serials of the sessions that Options.User and OnLogin got
	answers       []sso.Answer
	logouts       []string
}

func (h *host) listen(opts *sso.Options, heard *calls) {
	opts.User = func(ctx context.Context, session sso.Session, req *saml.IdpAuthnRequest) (sso.User, error) {
		heard.users = append(heard.users, viewOf(session).Serial)
		return h.lookUp(ctx, session, req)
	}
	opts.OnLogin = func(_ context.Context, session sso.Session) error {
		heard.logins = append(heard.logins, viewOf(session).Serial)
		return nil
	}
	opts.OnAnswer = func(_ context.Context, answer sso.Answer) { heard.answers = append(heard.answers, answer) }
	opts.OnLogout = func(_ context.Context, browser string) error {
		heard.logouts = append(heard.logouts, browser)
		return nil
	}
}

// listen restarts the replicas, and returns what they tell the host from then on.
func (w *world) listen() *calls {
	heard := &calls{}
	w.host.listen(&w.opts, heard)
	w.restart()
	return heard
}

func newHost() *host {
	return &host{
		banned: map[string]bool{}, left: map[string]bool{}, newTerms: map[string]bool{},
		consent: map[string]bool{}, over: map[string]bool{},
	}
}

type consentKey struct{}

// userID is "" for a login without an identifier.
func userID(session sso.Session) string {
	if len(session.Identity.Identifiers) == 0 {
		return ""
	}
	return session.Identity.Identifiers[0].Value()[:len("ada")]
}

func (h *host) lookUp(ctx context.Context, session sso.Session, req *saml.IdpAuthnRequest) (sso.User, error) {
	user := sso.User{ID: userID(session)}
	if h.over[viewOf(session).Serial] {
		return sso.User{}, sso.ErrSessionOver
	}
	if h.banned[user.ID] {
		return sso.User{}, &sso.Error{Advice: "You are banned."}
	}
	if h.newTerms[user.ID] {
		return sso.User{}, sso.Detour("/terms")
	}
	if h.consent[req.ServiceProviderMetadata.EntityID] && ctx.Value(consentKey{}) == nil {
		return sso.User{}, sso.Detour("/terms")
	}
	if user.ID != "" && !h.left[user.ID] {
		user.Membership.Community = []string{"member"}
	}
	for _, name := range []string{serialAttribute, noteAttribute} {
		if values := session.Attributes[name]; values != nil {
			user.Attributes = append(user.Attributes, attribute(name, values...))
		}
	}
	return user, nil
}

func (h *host) routes(proxy *sso.Proxy) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", proxy)
	mux.HandleFunc("GET /page", func(w http.ResponseWriter, r *http.Request) { servePage(proxy, w, r) })
	mux.HandleFunc("GET /terms", func(w http.ResponseWriter, r *http.Request) {
		if _, ok := proxy.Waiting(w, r); ok {
			writeForm(w, r)
		}
	})
	mux.HandleFunc("POST /terms", func(w http.ResponseWriter, r *http.Request) {
		if session, ok := proxy.Waiting(w, r); ok {
			delete(h.newTerms, userID(session))
			proxy.Continue(w, r.WithContext(context.WithValue(r.Context(), consentKey{}, true)))
		}
	})
	mux.HandleFunc("POST /bye", func(w http.ResponseWriter, r *http.Request) {
		if err := proxy.Logout(w, r); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		}
	})
	mux.HandleFunc("POST /link", func(w http.ResponseWriter, r *http.Request) {
		proxy.SecondLogin(w, r, "/linked", sso.Demand{Service: linkService})
	})
	mux.HandleFunc("/linked", func(w http.ResponseWriter, r *http.Request) { serveLinked(proxy, w, r) })
	return mux
}

// A pageView is what the host's page shows of a session, or of a refusal.
type pageView struct {
	Serial, User, Issuer, Class, Refusal string
	Instant                              time.Time
	Second                               string // the fingerprint of a second login
}

const pageService, linkService = "the-hosts-page", "the-hosts-linking"

// pageRequest opens a page of the host's, whose address says what it demands.
func (w *world) pageRequest(wish wish) request {
	query := url.Values{"wish": {string(must(json.Marshal(wish)))}, "n": {fmt.Sprint(w.nextSerial())}}
	return get(proxyURL + "/page?" + query.Encode())
}

func servePage(proxy *sso.Proxy, w http.ResponseWriter, r *http.Request) {
	var asked wish
	if err := json.Unmarshal([]byte(r.FormValue("wish")), &asked); err != nil {
		panic(err)
	}
	session, ok, err := proxy.Require(w, r, sso.Demand{
		Service: pageService, ForceAuthn: asked.Force, Passive: asked.Passive, MaxAge: asked.MaxAge,
		Context: asked.context(), IdPs: asked.IdPs,
	})
	var status *saml.StatusError
	switch {
	case ok:
		writeView(w, viewOf(session))
	case errors.As(err, &status):
		writeView(w, pageView{Refusal: shortCode(status.TopLevel, status.SecondLevel)})
	case err != nil:
		http.Error(w, "Require returned an error that is no status: "+err.Error(), http.StatusInternalServerError)
	}
}

// serveLinked asks the user to confirm a second login, and then shows both.
func serveLinked(proxy *sso.Proxy, w http.ResponseWriter, r *http.Request) {
	first, second, ok, err := proxy.FinishSecondLogin(w, r)
	switch {
	case err != nil:
		writeView(w, pageView{Refusal: err.Error()})
	case ok && r.Method == http.MethodGet:
		writeForm(w, r)
	case ok:
		view := viewOf(first)
		view.Second = fingerprint(second.Login.Issuer(), userID(second), second.AuthnContext, second.AuthnInstant)
		writeView(w, view)
	}
}

// fingerprint stands in for the serial, since a second login has no Attributes.
func fingerprint(issuer, user, class string, instant time.Time) string {
	return fmt.Sprint(issuer, " ", user, " ", class, " ", instant.UTC())
}

func writeForm(w http.ResponseWriter, r *http.Request) {
	const form = `<form method="post" action="%s"><input type="hidden" name="trip" value="%s"></form>`
	fmt.Fprintf(w, form, html.EscapeString(r.URL.Path), html.EscapeString(r.FormValue("trip")))
}

func viewOf(session sso.Session) pageView {
	view := pageView{
		User: userID(session), Issuer: session.Login.Issuer(), Class: session.AuthnContext, Instant: session.AuthnInstant,
	}
	for _, serial := range session.Attributes[serialAttribute] {
		view.Serial += serial
	}
	return view
}

func writeView(w http.ResponseWriter, view pageView) {
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(must(json.Marshal(view)))
}
