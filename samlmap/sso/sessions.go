package sso

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/crewjam/saml/samlsp"
)

// A Store keeps sessions on the host's side, where they have no limit of size
// and can be revoked. What it is given is sealed. It is used concurrently.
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
	sealer sealer[storedSession]
}

const (
	// Two parts stay below the 8 kB of headers that many servers take.
	cookiePart = 3500
	// storeMark starts a cookie that holds only an ID.
	storeMark = "id."
)

// NewSessions needs URL and CookieKeys.
func NewSessions(opts Options) (*Sessions, error) {
	s, err := newSite(opts, needCookieKeys)
	if err != nil {
		return nil, err
	}
	sealer, err := newSealer[storedSession](s, "session")
	if err != nil {
		return nil, err
	}
	return &Sessions{site: s, sealer: sealer}, nil
}

// Create replaces the user's session. The new one lasts for SessionLife, and no
// longer than the IdP's. After an error the user has none; one that wraps
// samlsp.ErrSessionCookieTooLarge says that it takes a Store.
func (s *Sessions) Create(w http.ResponseWriter, r *http.Request, session Session) error {
	if s == nil || s.site == nil {
		return errNotMade
	}
	now := s.site.Now()
	ends := now.Add(s.site.SessionLife)
	if upstream := session.Login.SessionEnds(); !upstream.IsZero() && upstream.Before(ends) {
		ends = upstream
	}
	token, err := s.replace(r, session, ends)
	s.setToken(w, r, token)
	return err
}

func (s *Sessions) replace(r *http.Request, session Session, ends time.Time) (token string, err error) {
	if err := s.forget(r); err != nil {
		return "", err
	}
	if s.site.Store == nil {
		token, err := s.sealer.seal(storedSession(session), "", ends)
		if len(token) > 2*cookiePart {
			return "", fmt.Errorf("%w: %d bytes, where cookies hold %d; set Options.Store", samlsp.ErrSessionCookieTooLarge, len(token), 2*cookiePart)
		}
		return token, err
	}
	id := rand.Text()
	data, err := s.sealer.seal(storedSession(session), id, ends)
	if err == nil {
		err = s.site.Store.Put(r.Context(), id, []byte(data), ends)
	}
	if err != nil {
		return "", fmt.Errorf("storing the session: %w", err)
	}
	return storeMark + id, nil
}

// Get returns the user's session. Unless the Store has failed, an error wraps
// samlsp.ErrNoSession. Before you act on it, see [Services.Suffices].
func (s *Sessions) Get(r *http.Request) (Session, error) {
	if s == nil || s.site == nil {
		return Session{}, errNotMade
	}
	token := s.token(r)
	if token == "" {
		return Session{}, fmt.Errorf("%w: %w", samlsp.ErrNoSession, http.ErrNoCookie)
	}
	id := s.storeID(token)
	if id != "" {
		data, err := s.site.Store.Get(r.Context(), id)
		if err != nil {
			return Session{}, fmt.Errorf("fetching the session: %w", err)
		} else if data == nil {
			return Session{}, fmt.Errorf("%w: it is not in the store", samlsp.ErrNoSession)
		}
		token = string(data)
	}
	stored, err := s.sealer.open(token, id)
	if err != nil {
		return Session{}, fmt.Errorf("%w: %w", samlsp.ErrNoSession, err)
	}
	return Session(stored), nil
}

// Delete ends the user's session. Without a Store, a copy of the cookie stays
// good until it expires.
func (s *Sessions) Delete(w http.ResponseWriter, r *http.Request) error {
	if s == nil || s.site == nil {
		return errNotMade
	}
	s.setToken(w, r, "")
	return s.forget(r)
}

func (s *Sessions) forget(r *http.Request) error {
	if id := s.storeID(s.token(r)); id != "" {
		if err := s.site.Store.Delete(r.Context(), id); err != nil {
			return fmt.Errorf("deleting the session: %w", err)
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

func (s *Sessions) cookieNames() [2]string {
	return [2]string{s.site.cookieName("affilmap"), s.site.cookieName("affilmap_2")}
}

func (s *Sessions) token(r *http.Request) (token string) {
	for _, name := range s.cookieNames() {
		c, err := r.Cookie(name)
		if err != nil {
			break
		}
		if token += c.Value; len(c.Value) < cookiePart { // what follows is left from another session
			break
		}
	}
	return token
}

// setToken sets no Max-Age: the session ends with the browser's, as users of a
// shared computer expect.
func (s *Sessions) setToken(w http.ResponseWriter, r *http.Request, token string) {
	for _, name := range s.cookieNames() {
		n := min(len(token), cookiePart)
		c := &http.Cookie{Name: name, Value: token[:n], Path: "/", HttpOnly: true} //nolint:gosec // Secure unless on plain HTTP
		if token = token[n:]; s.site.secure() {
			c.Secure, c.SameSite = true, http.SameSiteNoneMode // a service may POST its request
		}
		if n == 0 {
			c.MaxAge = -1
		}
		if _, err := r.Cookie(name); n > 0 || err == nil {
			http.SetCookie(w, c)
		}
	}
}
