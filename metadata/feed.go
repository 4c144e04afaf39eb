package metadata

import (
	"cmp"
	"context"
	"errors"
	"io"
	"iter"
	"log/slog"
	"maps"
	"slices"

	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/metadata/internal/fetch"
)

// A FeedConfig needs either a URL or a File, and either Certs or InsecureUnsigned.
type FeedConfig struct {
	URL  string
	File string
	Options
	FetchOptions
}

// A Feed is a [Source] that reloads a document in the background. After a
// failed refresh the last good copy serves until its validUntil.
type Feed struct {
	options *fetch.Options
	poller  *fetch.Poller[*Document]
}

// Validate returns the error that [NewFeed] would, and starts nothing.
func (cfg FeedConfig) Validate() error {
	_, err := cfg.check()
	return err
}

// check fills in the defaults, and returns the source's name for messages.
func (cfg *FeedConfig) check() (name string, err error) {
	var errs field.Errors
	name = cfg.File
	if (cfg.URL == "") == (cfg.File == "") {
		errs.Add("url", errors.New("give either a url or a file"))
	} else if cfg.URL != "" {
		name, err = checkURL(cfg.URL)
		errs.Add("url", err)
	}
	cfg.Options.check(&errs)
	cfg.FetchOptions.check(&errs)
	return name, errs.Err()
}

// NewFeed checks cfg and starts loading. Lookups wait for the first load, and
// [Feed.Ready] says how it went. Call [Feed.Close] when done.
func NewFeed(cfg FeedConfig) (*Feed, error) {
	name, err := cfg.check()
	if err != nil {
		return nil, err
	}
	options := cfg.forSource(name, &cfg.Options)
	return &Feed{options: options, poller: fetch.Poll(fetch.Origin[*Document]{
		Options: options, URL: cfg.URL, File: cfg.File, Accept: "application/samlmetadata+xml, */*;q=0.5",
		Parse: func(r io.ReadSeeker) (*Document, fetch.Dates, error) {
			doc, err := read(r, &cfg.Options, newCaches())
			if err != nil {
				return nil, fetch.Dates{}, err
			}
			return doc, doc.dates(), nil
		},
		Changed: func(old, next *fetch.Copy[*Document]) {
			if logWarnings(options, next.Doc); old != nil {
				logChanges(options, Diff(old.Doc, next.Doc))
			}
		},
	})}, nil
}

func logChanges(o *fetch.Options, changes []Change) {
	counts := map[ChangeKind]int{}
	for _, c := range changes {
		counts[c.Kind]++
	}
	attrs := []slog.Attr{slog.String("source", o.Name)}
	for _, kind := range slices.Sorted(maps.Keys(counts)) {
		attrs = append(attrs, slog.Int(string(kind), counts[kind]))
	}
	if len(changes) > 0 {
		o.Logger.LogAttrs(context.Background(), slog.LevelInfo, "metadata: the entities have changed", attrs...)
	}
}

func (f *Feed) made() bool { return f != nil && f.poller != nil }

// valid returns the current document, or why there is none to answer from.
func (f *Feed) valid() (*Document, error) {
	if !f.made() {
		return nil, notMade("Feed", "NewFeed")
	}
	current := f.poller.Current()
	if current == nil {
		return nil, outage(f.options.Name, cmp.Or(f.poller.Status().LastError, errors.New("its first load has not ended")))
	} else if err := current.Check(f.options.Now()); err != nil {
		return nil, outage(f.options.Name, err)
	}
	return current.Doc, nil
}

// Ready waits for the first load. It returns nil if the feed has a valid
// document, from its source or its cache, and otherwise what lookups return.
func (f *Feed) Ready(ctx context.Context) error {
	if f.made() {
		f.poller.Wait(ctx)
	}
	_, err := f.valid()
	return err
}

// Lookup implements [Source]. After the first load it never blocks.
func (f *Feed) Lookup(ctx context.Context, entityID string) (Entity, error) {
	if f.made() && f.poller.Current() == nil {
		f.poller.Wait(ctx)
	}
	doc, err := f.valid()
	if err != nil {
		return Entity{}, err
	}
	e, err := doc.Lookup(ctx, entityID)
	if errors.Is(err, ErrExpired) {
		err = outage(f.options.Name, err)
	}
	return e, err
}

// Entities is [Document.Entities] for the current copy. It does not wait for the first load.
func (f *Feed) Entities() (entities iter.Seq[Entity], all bool) {
	doc, _ := f.valid()
	return doc.Entities()
}

// IdPs yields the IdPs of the current copy, if there is one.
func (f *Feed) IdPs() iter.Seq[Entity] {
	doc, _ := f.valid()
	return doc.IdPs()
}

// Status returns the feed's state now.
func (f *Feed) Status() Status {
	if !f.made() {
		return Status{LastError: notMade("Feed", "NewFeed")}
	}
	attempts := f.poller.Status()
	s := Status{Source: f.options.Name, LastSuccess: attempts.LastSuccess, LastError: attempts.LastError, CacheError: attempts.CacheError}
	if current := f.poller.Current(); current != nil {
		s.ValidUntil, s.Entities = current.Expires, len(current.Doc.records)
	}
	return s
}

// Close stops refreshing and waits until it has stopped. The current copy goes
// on answering until its validUntil.
func (f *Feed) Close() {
	if f.made() {
		f.poller.Close()
	}
}
