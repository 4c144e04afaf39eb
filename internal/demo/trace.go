package demo

import (
	"context"
	"net/http"
	"sync"

	"github.com/crewjam/saml"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/samlmap"
)

// A Result is one login, as all the parties saw it.
type Result struct {
	Sent               []Row // by a demo IdP
	Accepted, Released []samlmap.Decision
	Received           []Row
	Community, Home    Summary // as the service read them
	Admitted           bool
}

// A Row is one value of an attribute.
type Row struct{ Attribute, Value string }

func rows(attributes []saml.Attribute) []Row {
	var all []Row
	for _, a := range attributes {
		for _, v := range a.Values {
			all = append(all, Row{a.FriendlyName, v.Value})
		}
	}
	return all
}

// A Summary is an attribute's values and its window.
type Summary struct {
	Values []affiliation.Value
	Window freshness.Window
}

// Summarize returns what a service read.
func Summarize(a samlmap.Affiliations) Summary { return Summary{a.Values(), a.Window()} }

// traces let the last page show what the IdP and the proxy did, which no real
// service could know. All parties are on one host, so they see one cookie.
type traces struct{ open *lru.Cache[string, *trace] }

type trace struct {
	mu     sync.Mutex
	result Result
}

type traceKey struct{}

const traceCookie = "demo_request"

func newTraces() *traces {
	open, _ := lru.New[string, *trace](1024) // the size is valid
	return &traces{open}
}

func (t *trace) note(change func(*Result)) {
	if t != nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		change(&t.result)
	}
}

func requestID(r *http.Request) string {
	if c, err := r.Cookie(traceCookie); err == nil {
		return c.Value
	}
	return "none"
}

func (ts *traces) begin(w http.ResponseWriter, requestID string) {
	ts.open.Add(requestID, &trace{})
	http.SetCookie(w, &http.Cookie{Name: traceCookie, Value: requestID, Path: "/", HttpOnly: true}) //nolint:gosec // loopback HTTP
}

func (ts *traces) of(r *http.Request) *trace {
	t, _ := ts.open.Get(requestID(r))
	return t
}

func (ts *traces) end(r *http.Request) (id string, result Result) {
	ts.of(r).note(func(traced *Result) { result = *traced })
	ts.open.Remove(requestID(r))
	return requestID(r), result
}

func (ts *traces) follow(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), traceKey{}, ts.of(r))))
	}
}

// record is the mapper's hook.
func (*traces) record(ctx context.Context, report samlmap.Report) {
	t, _ := ctx.Value(traceKey{}).(*trace)
	t.note(func(result *Result) {
		if report.Stage == samlmap.StageAccept {
			result.Accepted = report.Decisions
		} else {
			result.Released = report.Decisions
		}
	})
}
