// Package config turns a YAML policy file into a mapper and its metadata sources.
//
//	policy, err := config.Load("policy.yaml", config.Options{})
//	defer policy.Close()
//	login, err := policy.Mapper.Accept(ctx, assertion)
//
// docs/policy.md is the reference for the file. Each of its keys is also
// a field of plain Go configuration, in packages samlmap, metadata and registration.
package config

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"net/http"
	"path/filepath"
	"time"

	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/internal/textfile"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/registration"
	"github.com/affilmap/affilmap/samlmap"
)

// Options are the settings that a policy file cannot hold. Every field is optional.
type Options struct {
	Now         func() time.Time                      // default: time.Now
	Client      *http.Client                          // for metadata; default: http.DefaultClient
	Logger      *slog.Logger                          // for metadata and warnings; default: slog.Default()
	OnDecisions func(context.Context, samlmap.Report) // see samlmap.Config
	ReadOnly    bool                                  // for a tool that looks at a running proxy's policy; see metadata.FetchOptions
}

// A Policy is a loaded policy file. It is safe for concurrent use.
type Policy struct {
	Mapper *samlmap.Mapper
	// Metadata asks the file's sources in order. It serves crewjam/saml too:
	// see [metadata.Entity.Descriptor] and [metadata.ServiceProviders].
	Metadata metadata.Source
	// Registration is for the field of that name in sso.Options.
	Registration registration.Details

	feeds     []*metadata.Feed
	statuses  []func() metadata.Status
	stopCheck context.CancelFunc
	checked   chan struct{} // closed once the entries have been held against the metadata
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

	d := decoder{lines: map[string]int{}, dir: dir, opts: opts}
	cfg, details, sources := d.policy(root)
	if d.values > maxValues {
		return nil, fmt.Errorf("%s: %w", path, errTooManyValues)
	}
	// Checked before any source starts, so that a bad policy fetches nothing.
	d.adopt("registration.", details.Validate())
	_, err = samlmap.New(cfg)
	if d.adopt("", err); len(d.mistakes) > 0 {
		return nil, d.report(path)
	}

	p := &Policy{Registration: details}
	if err = p.open(sources); err == nil {
		if cfg.Now, cfg.OnDecisions = opts.Now, opts.OnDecisions; len(sources) > 0 {
			cfg.Metadata = p.Metadata
		}
		p.Mapper, err = samlmap.New(cfg)
	}
	if err != nil {
		p.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	ctx, stop := context.WithCancel(context.Background())
	p.stopCheck, p.checked = stop, make(chan struct{})
	go p.checkEntries(ctx, p.Mapper, cmp.Or(opts.Logger, slog.Default()).With("policy", path), &d)
	return p, nil
}

// checkEntries warns of each entry that names nothing in the metadata.
func (p *Policy) checkEntries(ctx context.Context, mapper *samlmap.Mapper, log *slog.Logger, d *decoder) {
	defer close(p.checked)
	_ = p.feedsReady(ctx) // a source that is down makes no entity unknown
	var warnings field.Errors
	errors.As(mapper.CheckEntries(ctx), &warnings)
	for _, w := range warnings {
		log.WarnContext(ctx, fmt.Sprintf("policy: line %d: %s", d.line(w.Path), w))
	}
}

// Ready waits for the first load of each file and feed, and returns why any of
// them has no valid copy. They keep trying either way.
func (p *Policy) Ready(ctx context.Context) error {
	if p == nil || p.Mapper == nil {
		return errors.New("the Policy is nil or zero; make it with config.Load")
	}
	if p.checked != nil { // so that its warnings are out
		select {
		case <-p.checked:
		case <-ctx.Done():
		}
	}
	return p.feedsReady(ctx)
}

func (p *Policy) feedsReady(ctx context.Context) error {
	var errs []error
	for _, feed := range p.feeds {
		errs = append(errs, feed.Ready(ctx))
	}
	return errors.Join(errs...)
}

// Status describes each source, in the policy's order.
func (p *Policy) Status() []metadata.Status {
	if p == nil {
		return nil
	}
	var all []metadata.Status
	for _, status := range p.statuses {
		all = append(all, status())
	}
	return all
}

// IdPs yields the IdPs in the files and feeds, each once. An MDQ service is not
// asked for its list.
func (p *Policy) IdPs() iter.Seq[metadata.Entity] {
	return func(yield func(metadata.Entity) bool) {
		if p == nil {
			return
		}
		entities, _ := metadata.Entities(p.Metadata)
		for e := range entities {
			if e.IdP && !yield(e) {
				return
			}
		}
	}
}

// Close stops refreshing, and waits until it has stopped. It does nothing on the
// nil Policy of a failed [Load].
func (p *Policy) Close() {
	if p == nil {
		return
	}
	if p.stopCheck != nil {
		p.stopCheck()
		<-p.checked
	}
	for _, feed := range p.feeds {
		feed.Close()
	}
}
