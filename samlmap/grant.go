package samlmap

import (
	"cmp"
	"context"
	"errors"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata"
)

// A serviceEntry is an item of the policy's services.
type serviceEntry struct {
	ServicePolicy
	path string
}

// A grant is what the policy gives one service.
type grant struct {
	rule       Rule
	by         string // names the entry that applied, as the end of a detail
	requested  [attr.Count]bool
	legacyName bool
}

func (m *Mapper) grantFor(ctx context.Context, service Service) grant {
	entry, err := m.entryFor(ctx, attr.Trim(service.ID))
	if err != nil { // the entry that we cannot see may be the one that withholds
		return grant{rule: ReleaseNone, by: ", since the policy matches services by their metadata: " + err.Error()}
	}
	g := grant{rule: cmp.Or(entry.Release, m.release), legacyName: entry.LegacyVPEAName}
	if entry.ID != "" {
		g.by = ", by " + entry.path + " (id " + entry.ID + ")"
	} else if entry.path != "" {
		g.by = ", by " + entry.path + " (" + entry.Match.String() + ")"
	}
	for _, name := range service.Requested {
		name = attr.Trim(name)
		g.legacyName = g.legacyName || name == attr.VPEA.Names().Old
		g.requested[attr.Identify(name)] = true
		if id := attr.Resemble(name); name == id.Names().Claim {
			g.requested[id] = true
		}
	}
	return g
}

// entryFor returns the zero entry if the general rule applies.
func (m *Mapper) entryFor(ctx context.Context, serviceID string) (serviceEntry, error) {
	if entry, named := m.services[serviceID]; named || len(m.matching) == 0 || m.source == nil {
		return entry, nil
	}
	service, err := metadata.LookupSP(ctx, m.source, serviceID)
	if errors.Is(err, metadata.ErrUnknown) { // an OIDC client, perhaps
		return serviceEntry{}, nil
	} else if err != nil {
		return serviceEntry{}, err
	}
	for _, entry := range m.matching {
		if entry.Match.Matches(service, metadata.RoleSP) {
			return entry, nil
		}
	}
	return serviceEntry{}, nil
}

func (g *grant) check(id attr.ID) refusal {
	switch {
	case g.rule == ReleaseRequested && !g.requested[id]:
		return refusal{NotReleased, "the service does not request " + id.Names().Short + ", and its release rule is requested" + g.by}
	case g.rule == ReleaseNone, g.rule == ReleaseHome && id == attr.EPSA, g.rule == ReleaseCommunity && id == attr.VPEA:
		return refusal{NotReleased, "the service's release rule is " + string(g.rule) + g.by}
	}
	return refusal{}
}
