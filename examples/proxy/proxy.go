// Package proxy is a SAML SP-IdP proxy to copy and start from. Like all the
// examples, it is no part of affilmap's stable API.
package proxy

import (
	"context"
	"fmt"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/samlmap/sso"
)

// A Registry finds a member of the community by one identifier.
type Registry func(context.Context, identifier.ID) (member sso.User, found bool, err error)

const noIdentifier = "Your organisation did not say who you are. Ask its help desk to release subject-id or pairwise-id to this proxy."

// New returns a proxy for every IdP and service in opts.Metadata.
func New(opts sso.Options, members Registry) (*sso.Proxy, error) {
	opts.User = func(ctx context.Context, s sso.Session, _ *saml.IdpAuthnRequest) (sso.User, error) {
		if len(s.Identity.Identifiers) == 0 {
			return sso.User{}, &sso.Error{Advice: noIdentifier, Err: fmt.Errorf("%q gave no identifier", s.Identity.Issuer)}
		}
		for _, id := range s.Identity.Identifiers { // each has passed the scope check
			if member, found, err := members(ctx, id); found || err != nil {
				return member, err
			}
		}
		return sso.User{}, nil // no member: services get the home affiliation alone
	}
	return sso.New(opts)
}
