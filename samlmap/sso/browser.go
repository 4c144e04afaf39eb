package sso

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/crewjam/saml/samlsp"

	"github.com/affilmap/affilmap/samlmap/sso/internal/browser"
	"github.com/affilmap/affilmap/samlmap/sso/internal/cookie"
)

var errLoggedOut = fmt.Errorf("%w: the browser has been logged out", samlsp.ErrNoSession)

// loadBrowser takes the cookie as this response leaves it: the host may just have logged the user out.
func (s *site) loadBrowser(w http.ResponseWriter, r *http.Request) browser.Browser {
	return browser.Parse(s.jar.Current(w, r, s.cookieName(cookie.BrowserName)))
}

// findBrowser is loadBrowser for a Home alone, with any logout that the browser has not heard of.
func (s *site) findBrowser(w http.ResponseWriter, r *http.Request) browser.Browser {
	b := s.loadBrowser(w, r)
	if loggedOut, _ := s.hasLogout(r.Context(), b.ID.Name()); loggedOut { // Sessions reports an outage
		b.LogOut()
	}
	return b
}

// saveBrowser writes the cookie only if it has changed, so that tabs seldom overwrite each other.
func (s *site) saveBrowser(w http.ResponseWriter, r *http.Request, b browser.Browser) {
	changed := cookie.Cookie{Name: s.cookieName(cookie.BrowserName), Value: b.String()}
	if b.ID != "" && changed.Value != s.jar.Current(w, r, changed.Name) {
		_ = s.jar.Set(w, r, cookie.OverTrips, changed) // only a session can be in the way, and that has the ID too
	}
}

// read returns the user's session, and their browser as it is after any logout
// that it has not heard of.
func (s *Sessions) read(r *http.Request, b browser.Browser) (Session, browser.Browser, error) {
	session, err := s.find(r)
	if err == nil && session.browser == b.Previous {
		err = errLoggedOut
	}
	// Two first tabs may each have set an ID. Services know the session's.
	if err == nil {
		b.ID = session.browser
	}
	loggedOut, outage := s.site.hasLogout(r.Context(), b.ID.Name())
	if loggedOut {
		b.LogOut()
	}
	switch {
	case err != nil:
		return Session{}, b, err
	case outage != nil:
		return Session{}, b, outage
	case loggedOut:
		return Session{}, b, errLoggedOut
	default:
		return session, b, nil
	}
}

// logoutID is a stored format: a Store that has this ID knows of a logout without
// cookies. No session's ID has a 0, so no cookie can name it and have it deleted.
func logoutID(name browser.Name) string { return "0" + string(name) }

// logoutMargin keeps a logout for longer than any session that it ends, even if
// SessionLife has been shortened since, and until the browser is likely to have come back.
const logoutMargin = 7 * 24 * time.Hour

func (s *site) hasLogout(ctx context.Context, name browser.Name) (bool, error) {
	if s.Store == nil || name == "" {
		return false, nil
	}
	data, err := s.Store.Get(ctx, logoutID(name))
	if err != nil {
		return false, fmt.Errorf("looking for a logout: %w", err)
	}
	return len(data) > 0, nil
}

// noteLogout ends the sessions of a browser that is not here. Without a Store it cannot.
func (s *Sessions) noteLogout(ctx context.Context, name browser.Name) error {
	if s.site.Store == nil {
		return nil
	}
	// Put gets only new IDs.
	if noted, err := s.site.hasLogout(ctx, name); noted || err != nil {
		return err
	}
	err := s.site.Store.Put(ctx, logoutID(name), []byte("1"), s.site.Now().Add(s.site.SessionLife+logoutMargin))
	if err == nil {
		return nil
	}
	// Another service's logout may have come first.
	if noted, _ := s.site.hasLogout(ctx, name); noted {
		return nil
	}
	return fmt.Errorf("storing the logout: %w", err)
}
