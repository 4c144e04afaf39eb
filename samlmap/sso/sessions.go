package sso

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/crewjam/saml/samlsp"

	"github.com/affilmap/affilmap/samlmap/sso/internal/browser"
	"github.com/affilmap/affilmap/samlmap/sso/internal/cookie"
)

// A Store keeps sessions on the host's side, where they have no limit of size
// and can be revoked. Their data is encrypted. A Store is used concurrently.
//
// If Get fails, a [Proxy] sends the user to log in anew. To stop logins with a
// page instead, return an [*Error].
//
// It also gets one small entry for each browser that a logout names without its cookies. So that
// such a logout counts, each use of a session costs a second Get.
type Store interface {
	// Put keeps data under a new ID, at least until it expires.
	Put(ctx context.Context, id string, data []byte, expires time.Time) error
	// Get returns nil data, and no error, for an ID that it does not have.
	Get(ctx context.Context, id string) (data []byte, err error)
	Delete(ctx context.Context, id string) error
}

// Sessions keeps a [Session] between requests, in cookies or in a [Store].
type Sessions struct {
	site   *site
	sealer cookie.Sealer[storedSession]
	// A proxy under a path has cookies of its own, but may find a session in those
	// of the whole host, which is a stored format too (testdata/golden/session-v1-path.txt).
	own, hostWide cookie.Split
}

// storeMark starts a cookie that holds only an ID.
const storeMark = "id."

// NewSessions needs URL and CookieKeys.
func NewSessions(opts Options) (*Sessions, error) {
	s, err := newSite(opts, needCookieKeys)
	if err != nil {
		return nil, err
	}
	sealer, err := cookie.NewSealer[storedSession](s.CookieKeys, s.base.String(), "session", s.Now)
	if err != nil {
		return nil, err
	}
	return &Sessions{
		site: s, sealer: sealer,
		own:      cookie.Split{Jar: s.jar, Name: s.cookieName(cookie.SessionName)},
		hostWide: cookie.Split{Jar: s.jar, Name: cookie.SessionName},
	}, nil
}

// Create replaces the user's session. The new one lasts for SessionLife, and no
// longer than the IdP's. After an error the user has no session. An error that
// wraps samlsp.ErrSessionCookieTooLarge means that this one needs a Store.
func (s *Sessions) Create(w http.ResponseWriter, r *http.Request, session Session) error {
	if s == nil || s.site == nil {
		return errNotMade
	}
	// A session that the host has made joins the browser, so that services can still log that out.
	if session.browser == "" {
		_, b, _ := s.read(r, s.site.loadBrowser(w, r)) // there need be no session
		session.browser = b.ID
	}
	err := s.forget(w, r)
	if err == nil {
		err = s.keep(w, r, session)
	}
	if err != nil {
		s.own.Delete(w, r)
	}
	return err
}

func (s *Sessions) keep(w http.ResponseWriter, r *http.Request, session Session) error {
	session = s.site.startSession(session)
	var id string
	if s.site.Store != nil {
		id = rand.Text()
	}
	token, err := s.sealer.Seal(session.store(), id, session.ends)
	if err != nil {
		return err
	}
	if id != "" {
		if err := s.site.Store.Put(r.Context(), id, []byte(token), session.ends); err != nil {
			return fmt.Errorf("storing the session: %w", err)
		}
		token = storeMark + id
	}
	if len(token) > cookie.MaxSplit {
		return fmt.Errorf("%w: %d bytes, where cookies hold %d; set Options.Store",
			samlsp.ErrSessionCookieTooLarge, len(token), cookie.MaxSplit)
	}
	if s.site.OnSession != nil { // after an error, nobody learns the ID
		if err := s.site.OnSession(r.Context(), id, session.clone()); err != nil {
			return fmt.Errorf("OnSession: %w", err)
		}
	}
	if err := s.own.Set(w, r, token); err != nil {
		return fmt.Errorf("%w: %w; set Options.Store", samlsp.ErrSessionCookieTooLarge, err)
	}
	return nil
}

// Get returns the user's session. Unless the Store has failed, an error wraps
// samlsp.ErrNoSession. Before you act on a session, call [Services.Suffices]; or
// use [Proxy.Require], which does both.
func (s *Sessions) Get(r *http.Request) (Session, error) {
	if s == nil || s.site == nil {
		return Session{}, errNotMade
	}
	text, _ := s.site.jar.Get(r, s.site.cookieName(cookie.BrowserName)) // "" is no browser
	session, _, err := s.read(r, browser.Parse(text))
	return session, err
}

// find returns the session that the cookies hold or name.
func (s *Sessions) find(r *http.Request) (Session, error) {
	if token := s.own.Get(r); token != "" {
		return s.open(r.Context(), token)
	}
	if session, ok := s.inHostWideCookie(r); ok {
		return session, nil
	}
	return Session{}, fmt.Errorf("%w: %w", samlsp.ErrNoSession, http.ErrNoCookie)
}

// inHostWideCookie tells our session from that of another proxy by whether it opens.
func (s *Sessions) inHostWideCookie(r *http.Request) (Session, bool) {
	if s.own == s.hostWide {
		return Session{}, false
	}
	session, err := s.open(r.Context(), s.hostWide.Get(r))
	return session, err == nil
}

func (s *Sessions) open(ctx context.Context, token string) (Session, error) {
	id := s.storeID(token)
	if id != "" {
		data, err := s.site.Store.Get(ctx, id)
		if err != nil {
			return Session{}, fmt.Errorf("fetching the session: %w", err)
		}
		if data == nil {
			return Session{}, fmt.Errorf("%w: it is not in the store", samlsp.ErrNoSession)
		}
		token = string(data)
	}
	stored, ends, err := s.sealer.OpenWithExpiry(token, id)
	if err != nil {
		return Session{}, fmt.Errorf("%w: %w", samlsp.ErrNoSession, err)
	}
	// The first release stored no ID.
	if stored.ID == "" {
		stored.ID = shortHash(token)
	}
	return stored.load(ends), nil
}

// Delete ends the user's session. Without a Store, a copy of the cookie stays
// good until it expires. For a logout, call [Proxy.Logout].
func (s *Sessions) Delete(w http.ResponseWriter, r *http.Request) error {
	if s == nil || s.site == nil {
		return errNotMade
	}
	s.own.Delete(w, r)
	return s.forget(w, r)
}

// forget removes the request's session from everywhere but our own cookies.
func (s *Sessions) forget(w http.ResponseWriter, r *http.Request) error {
	tokens := []string{s.own.Get(r)}
	if _, ours := s.inHostWideCookie(r); ours {
		tokens = append(tokens, s.hostWide.Get(r))
		s.hostWide.Delete(w, r)
	}
	for _, token := range tokens {
		if id := s.storeID(token); id != "" {
			if err := s.site.Store.Delete(r.Context(), id); err != nil {
				return fmt.Errorf("deleting the session: %w", err)
			}
		}
	}
	return nil
}

// storeID lets no text of the user's choosing reach the Store.
func (s *Sessions) storeID(token string) string {
	id, marked := strings.CutPrefix(token, storeMark)
	ours := marked && len(id) <= 64 && strings.Trim(id, "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567") == ""
	if !ours || s.site.Store == nil {
		return ""
	}
	return id
}
