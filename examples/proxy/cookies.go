package proxy

import (
	"net/http"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/affilmap/affilmap/samlmap"
)

const (
	sessionCookie, sessionLife = "proxy_session", 8 * time.Hour
	flowCookie, flowLife       = "proxy_flow_", 15 * time.Minute // and the flow's ID
)

// A session is a finished login.
type session struct {
	User  User          `json:"user"`
	Login samlmap.Login `json:"login"`
	Time  time.Time     `json:"time"`
}

// A flow is a service's request, while the user is away at their IdP.
type flow struct {
	Service, RequestID, ACS, RelayState string
	AttributeIndex                      string
	ForceAuthn                          bool

	IdP, HomeRequestID string // once the user has chosen
}

// A sealed value is signed, not encrypted: the user can read it. Its audience
// is its cookie's name, so that one kind cannot pass for another.
type sealed[T session | flow] struct {
	jwt.RegisteredClaims
	Value T `json:"value"`
}

func seal[T session | flow](p *proxy, name string, value T, life time.Duration) (string, error) {
	claims := jwt.RegisteredClaims{Audience: []string{name}, ExpiresAt: jwt.NewNumericDate(time.Now().Add(life))}
	return jwt.NewWithClaims(jwt.SigningMethodHS256, sealed[T]{claims, value}).SignedString(p.CookieKey)
}

func unseal[T session | flow](p *proxy, name, token string) (T, error) {
	var s sealed[T]
	_, err := jwt.ParseWithClaims(token, &s, func(*jwt.Token) (any, error) { return p.CookieKey, nil },
		jwt.WithValidMethods([]string{jwt.SigningMethodHS256.Alg()}), jwt.WithAudience(name), jwt.WithExpirationRequired())
	return s.Value, err
}

func cookie(r *http.Request, name string) string {
	if c, err := r.Cookie(name); err == nil {
		return c.Value
	}
	return ""
}

// setCookie removes the cookie if life is negative.
func (p *proxy) setCookie(w http.ResponseWriter, name, value string, life time.Duration) {
	c := &http.Cookie{Name: name, Value: value, Path: "/", MaxAge: int(life.Seconds()), HttpOnly: true} //nolint:gosec // Secure unless on plain HTTP
	if p.URL.Scheme == "https" {
		c.Secure, c.SameSite = true, http.SameSiteNoneMode // the IdP's POST comes from another site
	}
	http.SetCookie(w, c)
}
