package flowtest

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/stretchr/testify/require"
)

// A request is one that a browser makes.
type request struct {
	url    string
	form   url.Values // if it is a POST
	header http.Header
	// crossSite requests carry only the cookies that SameSite allows.
	crossSite bool
	// framed requests neither carry cookies nor keep any, as in another site's frame.
	framed bool
}

func get(address string) request { return request{url: address} }

func post(address string, form url.Values) request { return request{url: address, form: form} }

func crossSitePost(address string, form url.Values) request {
	return request{url: address, form: form, crossSite: true}
}

func (r request) inFrame() request {
	r.framed = true
	return r
}

// A browser keeps cookies by the world's clock. Its requests go to the replicas in turn.
type browser struct {
	world   *world
	cookies []heldCookie // oldest first, as they are sent
	replica int
}

type heldCookie struct {
	http.Cookie
	host string
}

func (w *world) newBrowser() *browser { return &browser{world: w} }

// stolen returns a browser with copies of b's cookies.
func (b *browser) stolen() *browser {
	return &browser{world: b.world, cookies: slices.Clone(b.cookies)}
}

func (b *browser) dropExpired() {
	b.cookies = slices.DeleteFunc(b.cookies, func(c heldCookie) bool {
		return !c.Expires.IsZero() && !c.Expires.After(b.world.now)
	})
}

func (b *browser) keep(host string, c *http.Cookie) {
	require.LessOrEqual(b.world.t, len(c.Name)+len(c.Value), 4096, "a browser drops the cookie %s", c.Name)
	if c.MaxAge != 0 {
		c.Expires = b.world.now.Add(time.Duration(c.MaxAge) * time.Second)
	}
	held := heldCookie{Cookie: *c, host: host}
	same := func(old heldCookie) bool { return old.host == host && old.Name == c.Name }
	if i := slices.IndexFunc(b.cookies, same); i >= 0 {
		b.cookies[i] = held // RFC 6265 §5.3: it keeps its age
	} else {
		b.cookies = append(b.cookies, held)
	}
	b.dropExpired()
}

// cookieBytes is the length of the header that the proxy would get.
func (b *browser) cookieBytes() int { return len(b.build(get(proxyURL)).Header.Get("Cookie")) }

func (b *browser) build(req request) *http.Request {
	method := http.MethodGet
	if req.form != nil {
		method = http.MethodPost
	}
	r := must(http.NewRequestWithContext(b.world.t.Context(), method, req.url, strings.NewReader(req.form.Encode())))
	r.RequestURI = r.URL.RequestURI()
	r.Header = headerOf(req)
	b.dropExpired()
	var pairs []string
	for _, c := range b.cookies {
		heldBack := req.crossSite && req.form != nil && c.SameSite != http.SameSiteNoneMode
		if c.host == r.Host && !heldBack && !req.framed {
			pairs = append(pairs, c.Name+"="+c.Value)
		}
	}
	if pairs != nil {
		r.Header.Set("Cookie", strings.Join(pairs, "; "))
	}
	return r
}

func headerOf(req request) http.Header {
	if req.header != nil {
		return req.header.Clone()
	}
	header := http.Header{
		"Accept": {"text/html,*/*;q=0.8"}, "Sec-Fetch-Mode": {"navigate"}, "Sec-Fetch-Dest": {"document"},
		"Sec-Fetch-Site": {"same-origin"},
	}
	if req.form != nil {
		header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	if req.crossSite {
		header.Set("Sec-Fetch-Site", "cross-site")
	}
	if req.framed {
		header.Set("Sec-Fetch-Dest", "iframe")
	}
	return header
}

// send makes one request, and follows no redirect.
func (b *browser) send(req request) *reply { return b.sendAtOnce(req)[0] }

// withCookies sends a request to a handler that stands in for the proxy's whole site.
func (b *browser) withCookies(req request, handler http.HandlerFunc) *reply {
	b.world.sites["proxy.example"] = handler
	defer delete(b.world.sites, "proxy.example")
	return b.send(req)
}

// sendAtOnce makes all the requests before the browser has seen any answer.
func (b *browser) sendAtOnce(requests ...request) (replies []*reply) {
	var built []*http.Request
	for _, req := range requests {
		built = append(built, b.build(req))
	}
	for i, r := range built {
		b.replica = 1 - b.replica
		handler, elsewhere := b.world.sites[r.Host]
		if !elsewhere {
			require.Equal(b.world.t, proxyURL, "https://"+r.Host)
			handler = b.world.replicas[b.replica].handler
		}
		recorded := httptest.NewRecorder()
		handler.ServeHTTP(recorded, r)
		for _, line := range recorded.Header().Values("Set-Cookie") {
			c, err := http.ParseSetCookie(line)
			require.NoError(b.world.t, err)
			if !requests[i].framed { //nolint:gosec // there is a request for each
				b.keep(r.Host, c)
			}
		}
		replies = append(replies, b.world.read(r.URL, recorded))
	}
	return replies
}

// open follows the redirects within the proxy's site.
func (b *browser) open(req request) *reply {
	got := b.send(req)
	for hops := 0; got.place == redirected; hops++ {
		require.Less(b.world.t, hops, 10, "the redirects go round in circles")
		next := get(got.location.String())
		next.header, next.framed = req.header, req.framed
		got = b.send(next)
	}
	return got
}

// goHome chooses an IdP if the proxy asks, and returns what that IdP is asked.
func (b *browser) goHome(got *reply, home *idp) homeRequest {
	b.world.t.Helper()
	if got.place == atDiscovery {
		got = b.open(got.choose(home))
	}
	require.Equal(b.world.t, atIdP, got.place, got)
	require.Equal(b.world.t, home.name, got.home.idp.name)
	return got.home
}

// logIn follows a request to an IdP and back, and returns where it stops.
func (b *browser) logIn(req request, home *idp, l login) *reply {
	b.world.t.Helper()
	return b.open(b.world.authenticate(b.goHome(b.open(req), home), &l))
}

// enter is logIn for a login that must succeed.
func (b *browser) enter(req request, home *idp, l login) *reply {
	b.world.t.Helper()
	got := b.logIn(req, home, l)
	require.Equal(b.world.t, granted, got.place, got)
	return got
}

// hasSession asks in a way that changes nothing.
func (b *browser) hasSession() bool {
	return b.stolen().open(b.world.authnRequest(wiki, wish{Passive: true})).place == granted
}
