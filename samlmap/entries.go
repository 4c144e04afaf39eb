package samlmap

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/metadata"
)

// CheckEntries is for start-up, once the metadata is loaded. It returns a
// warning for each entry of Upstreams and Services that names nothing in the
// metadata, and so has no effect. An upstream with its own scopes, and a service
// whose ID is no URI, can be OIDC's and get none.
func (m *Mapper) CheckEntries(ctx context.Context) error {
	if m.check() != nil || m.source == nil {
		return m.check()
	}
	var warnings field.Errors
	note := func(path string, err error) {
		if errors.Is(err, metadata.ErrUnknown) {
			warnings.Add(path, fmt.Errorf("the entry has no effect: %w", err))
		}
	}
	for _, issuer := range slices.Sorted(maps.Keys(m.issuers)) {
		from, err := m.upstreamOf(ctx, issuer)
		note(from.path+".issuer", err)
	}
	for _, id := range slices.Sorted(maps.Keys(m.services)) {
		if strings.Contains(id, "://") || strings.HasPrefix(id, "urn:") {
			_, err := metadata.LookupSP(ctx, m.source, id)
			note(m.services[id].path+".id", err)
		}
	}
	if entities, all := metadata.Entities(m.source); all && len(m.federations) > 0 {
		idle := maps.Clone(m.federations)
		for e := range entities {
			delete(idle, e.RegistrationAuthority)
		}
		for _, name := range slices.Sorted(maps.Keys(idle)) {
			warnings.Add(idle[name].path+".registration_authority", fmt.Errorf("the entry has no effect: no entity is registered by %.200q", name))
		}
	}
	return warnings.Err()
}
