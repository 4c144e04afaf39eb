// Package links shows how a proxy releases the affiliations of all of a user's
// home organisations, not only of the one that they have just logged in at.
package links

import (
	"context"
	"sync"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso"
)

// New keeps the last login of each identity, and passes a user's on as links.
// identitiesOf is your registry: it returns all the identifiers of the same person.
func New(opts sso.Options, identitiesOf func(samlmap.Identity) []identifier.ID) (*sso.Proxy, error) {
	var last sync.Map // identifier.ID to samlmap.Login; in a database, store the Login's JSON
	opts.OnSession = func(_ context.Context, _ string, s sso.Session) error {
		for _, id := range s.Identity.Identifiers {
			last.Store(id, s.Login)
		}
		return nil
	}
	opts.User = func(_ context.Context, s sso.Session, _ *saml.IdpAuthnRequest) (user sso.User, _ error) {
		for _, id := range identitiesOf(s.Identity) {
			stored, _ := last.Load(id)
			login, _ := stored.(samlmap.Login) // the zero Login counts for nothing
			user.Membership.Logins = append(user.Membership.Logins, login)
		}
		return user, nil
	}
	return sso.New(opts)
}
