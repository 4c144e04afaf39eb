// Package proxy is a SAML SP-IdP proxy to copy and start from. Like all the
// examples, it is no part of affilmap's stable API.
package proxy

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso"
)

// A Registry finds a member of the community by one identifier.
type Registry func(context.Context, identifier.ID) (member sso.User, found bool, err error)

// New returns a proxy for every IdP and service in opts.Metadata.
func New(opts sso.Options, members Registry) (*sso.Proxy, error) {
	if len(opts.PairwiseSecret) == 0 {
		return nil, errors.New("proxy: lasting identifiers need a PairwiseSecret")
	}
	opts.User = func(ctx context.Context, s sso.Session, _ *saml.IdpAuthnRequest) (sso.User, error) {
		return Find(ctx, s.Identity, members, opts.PairwiseSecret)
	}
	return sso.New(opts)
}

// Find returns the member who has one of the identifiers, or else a guest, whose
// home affiliation is all that services get. Both have an ID that lasts.
func Find(ctx context.Context, who samlmap.Identity, members Registry, secret []byte) (sso.User, error) {
	if len(who.Identifiers) == 0 {
		return sso.User{}, noIdentifier(who)
	}
	for _, id := range who.Identifiers { // each has passed the scope check
		if member, found, err := members(ctx, id); found || err != nil {
			member.ID = cmp.Or(member.ID, derivedID(id, secret))
			return member, err
		}
	}
	return sso.User{ID: derivedID(who.Identifiers[0], secret)}, nil
}

// derivedID lasts as long as the identifier, and does not reveal it.
func derivedID(id identifier.ID, secret []byte) string {
	mac := hmac.New(sha256.New, secret)
	mac.Write([]byte("user " + id.String()))
	return hex.EncodeToString(mac.Sum(nil))
}

// noIdentifier tells an IdP that sent none from one whose identifier was refused.
func noIdentifier(who samlmap.Identity) error {
	for _, d := range who.Decisions {
		if !d.Kept && d.Reason != samlmap.NotAnIdentifier && d.Attribute != "schacHomeOrganization" {
			cause := fmt.Sprintf("its %s cannot be used: %s", d.Attribute, d.Detail)
			return &sso.Error{Advice: "Your organisation said who you are, but " + cause + ". Tell its help desk.", Err: fmt.Errorf("%q: %s", who.Issuer, cause)}
		}
	}
	return &sso.Error{
		Advice: "Your organisation did not say who you are. Ask its help desk to release subject-id or pairwise-id to this proxy.",
		Err:    fmt.Errorf("%q gave no identifier", who.Issuer),
	}
}
