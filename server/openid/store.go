package openid

import (
	"context"
	"time"
)

// A Grant is one login for one client: its code, and the whole line of tokens that
// follows from that code. Tokens are not stored. Each names its grant, and works
// only while that is there.
type Grant struct {
	// ID is random. A Store may keep a hash in its place.
	ID string
	// Person is the sso.User.ID in lower case, by which the host ends all of a
	// person's grants. It is empty for a long request that waits for its login.
	Person string
	// Browser is the sso.Session.Browser whose logout ends the grant. It is empty
	// if no logout does.
	Browser string
	// Uses is 0 until the code is used, and rises by one with each refresh.
	Uses int
	// Data is JSON, and never changes. It is personal data, and whoever can change
	// it chooses what is released.
	Data []byte
	// Expires is the last moment at which the grant is there.
	Expires time.Time
}

// A Store keeps grants, for all replicas. It is used concurrently, and each call is
// all or nothing. Any error counts as an outage. Package sqlstore has one.
//
// To revoke a person, end their sessions first and their grants afterwards. A
// provider looks at the session again once it has added a grant, so in this order
// none slips through.
type Store interface {
	// Add keeps a grant with a new ID.
	Add(ctx context.Context, grant Grant) error
	// Get returns the Uses, Data and Expires of a grant. It does not find one that
	// has ended or expired.
	Get(ctx context.Context, id string) (grant Grant, found bool, err error)
	// Use raises Uses by one and sets Expires, if the grant is there and its Uses is
	// still uses. Of several callers at once, only one succeeds.
	Use(ctx context.Context, id string, uses int, expires time.Time) (used bool, err error)
	// End removes a grant, if it is there.
	End(ctx context.Context, id string) error
	// EndBrowser removes every grant with that Browser, and none if it is empty.
	EndBrowser(ctx context.Context, browser string) error
	// EndOthers is EndBrowser, but leaves the grants of that Person.
	EndOthers(ctx context.Context, browser, person string) error
	// EndOwn is EndBrowser, but removes only the grants of that Person.
	EndOwn(ctx context.Context, browser, person string) error
	// HasBrowser reports whether EndBrowser would remove a grant. It may count one that has expired.
	HasBrowser(ctx context.Context, browser string) (bool, error)
}
