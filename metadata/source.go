// Package metadata says which scopes an IdP may assert, from SAML metadata that
// it verifies as a stream.
//
//	feed, err := metadata.NewFeed(metadata.FeedConfig{URL: url, Options: metadata.Options{Certs: certs}})
//	idp, err := metadata.LookupIdP(ctx, feed, entityID)
//	ok := idp.Scopes.Allows("example.org")
//
// A [Source] is a [Document] that is read once, a [Feed] that refreshes itself,
// an [MDQ] service, a [Chain] of them, or a [Filter] on one. Each also gives
// crewjam/saml its descriptors: see [Entity.Descriptor] and [ServiceProviders].
package metadata

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"os"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata/internal/fetch"
)

// A failed lookup wraps exactly one of these.
var (
	ErrUnknown     = errors.New("unknown entity")
	ErrExpired     = fetch.ErrExpired
	ErrUnavailable = errors.New("metadata unavailable")
)

// A Source finds entities. It is safe for concurrent use.
type Source interface {
	// Lookup returns the entity if its metadata is valid now, and otherwise an
	// error that wraps ErrUnknown, ErrExpired or ErrUnavailable.
	Lookup(ctx context.Context, entityID string) (Entity, error)
}

type lister interface {
	Entities() (entities iter.Seq[Entity], all bool)
}

// Entities yields the entities of src that are valid now. all is false if the
// list is incomplete: the source has no valid copy, or it cannot list its entities,
// like an [MDQ] service. To be listed, a Source of your own needs a method like
// [Document.Entities].
func Entities(src Source) (entities iter.Seq[Entity], all bool) {
	if src, ok := src.(lister); ok {
		return src.Entities()
	}
	return func(func(Entity) bool) {}, false
}

// An absentError is ErrUnknown with nothing more to say. It holds the entityID.
type absentError string

func (e absentError) Unwrap() error { return ErrUnknown }
func (e absentError) Error() string {
	return fmt.Sprintf("%s %.200q: it is not in the metadata", ErrUnknown, string(e))
}

func unknown(entityID string) error { return absentError(entityID) }

// notMade is ErrUnavailable, so that a Chain does not pass over the mistake.
func notMade(what, constructor string) error {
	return fmt.Errorf("%w: the %s is nil or zero; make it with metadata.%s", ErrUnavailable, what, constructor)
}

// outage says why a source has nothing to answer from.
func outage(source string, cause error) error {
	if errors.Is(cause, ErrExpired) {
		return fmt.Errorf("%s: %w", source, cause)
	}
	// The cause is not wrapped: crewjam takes os.ErrNotExist for an unknown service.
	return fmt.Errorf("%w: %s: %s", ErrUnavailable, source, cause.Error())
}

func lookup(ctx context.Context, src Source, entityID string) (Entity, error) {
	if src == nil {
		return Entity{}, fmt.Errorf("%w: the source is nil", ErrUnavailable)
	}
	return src.Lookup(ctx, entityID)
}

// LookupIdP is src.Lookup for an entity that must be an IdP.
func LookupIdP(ctx context.Context, src Source, entityID string) (Entity, error) {
	return lookupRole(ctx, src, entityID, RoleIdP)
}

// LookupSP is src.Lookup for an entity that must be a service.
func LookupSP(ctx context.Context, src Source, entityID string) (Entity, error) {
	return lookupRole(ctx, src, entityID, RoleSP)
}

// A roleSource is one whose answer depends on the role that is wanted.
type roleSource interface {
	lookupRole(ctx context.Context, entityID string, role Role) (Entity, error)
}

func lookupRole(ctx context.Context, src Source, entityID string, role Role) (Entity, error) {
	if src, ok := src.(roleSource); ok {
		return src.lookupRole(ctx, entityID, role)
	}
	e, err := lookup(ctx, src, entityID)
	switch {
	case err != nil:
		return Entity{}, err
	case e.is(role):
		return e, nil
	case e.declares(role):
		return Entity{}, lapsedError{fmt.Errorf("%w: the %s of %.200q is past its validUntil", ErrExpired, role.element(), entityID), e}
	case role == RoleIdP:
		return Entity{}, fmt.Errorf("%w %.200q: it has no IDPSSODescriptor, so it is no IdP", ErrUnknown, entityID)
	}
	return Entity{}, fmt.Errorf("%w %.200q: it has no SPSSODescriptor, so it is no service", ErrUnknown, entityID)
}

// ServiceProviders returns src as an IdentityProvider's ServiceProviderProvider.
func ServiceProviders(src Source) saml.ServiceProviderProvider { return serviceProviders{src} }

type serviceProviders struct{ src Source }

func (s serviceProviders) GetServiceProvider(r *http.Request, entityID string) (*saml.EntityDescriptor, error) {
	ctx := context.Background()
	if r != nil {
		ctx = r.Context()
	}
	e, err := LookupSP(ctx, s.src, attr.Trim(entityID))
	if errors.Is(err, ErrUnknown) {
		return nil, os.ErrNotExist
	} else if err != nil {
		return nil, err
	}
	return e.Descriptor()
}
