package freshness

import "time"

// clockSkew is how far an issuer's clock may run ahead of ours.
const clockSkew = 5 * time.Minute

// A Session dates what an upstream issuer said. In the zero Session nothing
// has a window.
type Session struct {
	Issued time.Time // the assertion's IssueInstant, or the token's iat
	Ends   time.Time // SessionNotOnOrAfter; zero if there is none
}

// Limit returns the strongest window that a value from the session can still
// have: Day for 24 hours, Month for 31 days, and None after that, from the
// session's end, or if its issue time is missing or lies in the future.
func (s Session) Limit(now time.Time) Window {
	limit, _, _ := s.limit(now)
	return limit
}

func (s Session) limit(now time.Time) (Window, Reason, string) {
	switch age := now.Sub(s.Issued); {
	case s.Issued.IsZero() || age < -clockSkew:
		return None, Undated, "the login's issue time is missing or in the future, so its age is unknown"
	case !s.Ends.IsZero() && !now.Before(s.Ends):
		return None, SessionEnded, "the upstream session has passed its SessionNotOnOrAfter; a new login renews the window"
	case age > 31*24*time.Hour:
		return None, Aged, "the login is more than 31 days old; a new login renews the window"
	case age > 24*time.Hour:
		return Month, Aged, "the login is more than 24 hours old; a new login renews the window"
	}
	return Day, "", ""
}
