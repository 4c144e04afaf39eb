// Package metadata says which scopes an IdP may assert, from SAML metadata that
// it verifies as a stream.
//
//	feed, err := metadata.NewFeed(metadata.FeedConfig{URL: url, Options: metadata.Options{Certs: certs}})
//	idp, err := metadata.LookupIdP(ctx, feed, entityID)
//	ok := idp.Scopes.Allows("example.org")
//
// A [Source] is a [Document] that is read once, a [Feed] that refreshes itself,
// an [MDQ] service, or a [Chain] of them. Each also gives crewjam/saml its
// descriptors: see [Entity.Descriptor] and [ServiceProviders].
package metadata

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"

	"github.com/crewjam/saml"
)

// A failed lookup wraps exactly one of these.
var (
	ErrUnknown     = errors.New("unknown entity")
	ErrExpired     = errors.New("metadata expired")
	ErrUnavailable = errors.New("metadata unavailable")
)

// A Source finds entities. It is safe for concurrent use.
type Source interface {
	// Lookup returns the entity if its metadata is valid now, and otherwise an
	// error that wraps ErrUnknown, ErrExpired or ErrUnavailable.
	Lookup(ctx context.Context, entityID string) (Entity, error)
}

func unknown(entityID string) error {
	return fmt.Errorf("%w %.200q: it is not in the metadata", ErrUnknown, entityID)
}

// outage says why a source has nothing to answer from.
func outage(source string, cause error) error {
	if errors.Is(cause, ErrExpired) {
		return fmt.Errorf("%s: %w", source, cause)
	}
	// The cause is not wrapped: crewjam takes os.ErrNotExist for an unknown service.
	return fmt.Errorf("%w: %s: %s", ErrUnavailable, source, cause.Error())
}

// LookupIdP is src.Lookup for an entity that must be an IdP.
func LookupIdP(ctx context.Context, src Source, entityID string) (Entity, error) {
	e, err := src.Lookup(ctx, entityID)
	switch {
	case err != nil:
		return Entity{}, err
	case e.IdP:
		return e, nil
	case e.declared != nil && len(e.declared.IdPRoles) > 0:
		return Entity{}, fmt.Errorf("%w: the IDPSSODescriptor of %.200q is past its validUntil", ErrExpired, entityID)
	}
	return Entity{}, fmt.Errorf("%w %.200q: it has no IDPSSODescriptor, so it is no IdP", ErrUnknown, entityID)
}

// Chain asks the sources in order and goes on only after [ErrUnknown]: while a
// source is down or expired, a later one must not answer in its place.
func Chain(sources ...Source) Source { return chain(slices.Clone(sources)) }

type chain []Source

func (c chain) Lookup(ctx context.Context, entityID string) (Entity, error) {
	for _, src := range c {
		if e, err := src.Lookup(ctx, entityID); !errors.Is(err, ErrUnknown) {
			return e, err
		}
	}
	return Entity{}, unknown(entityID)
}

// ServiceProviders returns src as an IdentityProvider's ServiceProviderProvider.
func ServiceProviders(src Source) saml.ServiceProviderProvider { return serviceProviders{src} }

type serviceProviders struct{ src Source }

func (s serviceProviders) GetServiceProvider(r *http.Request, entityID string) (*saml.EntityDescriptor, error) {
	ctx := context.Background()
	if r != nil {
		ctx = r.Context()
	}
	e, err := s.src.Lookup(ctx, entityID)
	if errors.Is(err, ErrUnknown) {
		return nil, os.ErrNotExist
	} else if err != nil {
		return nil, err
	}
	descriptor, err := e.Descriptor()
	if err == nil && len(descriptor.SPSSODescriptors) == 0 {
		return nil, os.ErrNotExist
	}
	return descriptor, err
}
