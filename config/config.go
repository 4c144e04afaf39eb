// Package config turns a YAML policy file into a mapper and its metadata sources.
//
//	policy, err := config.Load("policy.yaml", config.Options{})
//	defer policy.Close()
//	login, err := policy.Mapper.Accept(ctx, assertion)
//
// docs/policy.md is the reference for the file. All that it can say is also
// plain Go configuration in packages samlmap and metadata.
package config

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"net/http"
	"path/filepath"
	"time"

	"github.com/affilmap/affilmap/internal/textfile"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

// Options are what a file cannot say. Every field is optional.
type Options struct {
	Now         func() time.Time                      // default: time.Now
	Client      *http.Client                          // for metadata; default: http.DefaultClient
	Logger      *slog.Logger                          // for metadata; default: slog.Default()
	OnDecisions func(context.Context, samlmap.Report) // see samlmap.Config
}

// A Policy is a loaded policy file. It is safe for concurrent use.
type Policy struct {
	Mapper *samlmap.Mapper
	// Metadata asks the file's sources in order. It serves crewjam/saml too:
	// see [metadata.Entity.Descriptor] and [metadata.ServiceProviders].
	Metadata metadata.Source

	feeds []*metadata.Feed
}

// Load reads a policy file, and reports all its mistakes together, each with
// its line. Paths in the file are relative to it.
//
// Files and feeds of metadata load in the background, and lookups wait for
// them; see [Policy.Ready]. Call [Policy.Close] when done.
func Load(path string, opts Options) (*Policy, error) {
	data, err := textfile.ReadFile(path)
	if err != nil {
		return nil, err
	}
	dir := filepath.Dir(path)
	if dir == "/dev" || dir == "/dev/fd" { // standard input or a pipe has no folder
		dir = "."
	}
	if dir, err = filepath.Abs(dir); err != nil {
		return nil, err
	}
	root, err := parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}

	d := decoder{lines: map[string]int{}}
	cfg, sources := d.policy(root)
	if d.values > maxValues {
		return nil, fmt.Errorf("%s: the policy has more than the limit of 1,000,000 values", path)
	}
	for i := range sources {
		sources[i].prepare(&d, dir, opts)
	}
	// Checked before any source starts, so that a bad policy fetches nothing.
	_, err = samlmap.New(cfg)
	if d.adopt("", err); len(d.mistakes) > 0 {
		return nil, d.report(path)
	}

	p := &Policy{}
	if err = p.open(sources); err == nil {
		cfg.Metadata, cfg.Now, cfg.OnDecisions = p.Metadata, opts.Now, opts.OnDecisions
		p.Mapper, err = samlmap.New(cfg)
	}
	if err != nil {
		p.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return p, nil
}

// Ready waits for the first load of each file and feed, and returns why any of
// them has no valid copy. They keep trying either way.
func (p *Policy) Ready(ctx context.Context) error {
	var errs []error
	for _, feed := range p.feeds {
		errs = append(errs, feed.Ready(ctx))
	}
	return errors.Join(errs...)
}

// Status describes each file and feed, in the policy's order.
func (p *Policy) Status() []metadata.Status {
	var all []metadata.Status
	for _, feed := range p.feeds {
		all = append(all, feed.Status())
	}
	return all
}

// IdPs yields the IdPs in the files and feeds, each once, for a discovery page.
// An MDQ service is not asked for its list.
func (p *Policy) IdPs() iter.Seq[metadata.Entity] {
	return func(yield func(metadata.Entity) bool) {
		seen := map[string]bool{}
		for _, feed := range p.feeds {
			for idp := range feed.IdPs() {
				if !seen[idp.ID] && !yield(idp) {
					return
				}
				seen[idp.ID] = true
			}
		}
	}
}

// Close stops refreshing, and waits until it has stopped.
func (p *Policy) Close() {
	for _, feed := range p.feeds {
		feed.Close()
	}
}
