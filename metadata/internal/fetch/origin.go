// Package fetch keeps verified copies of documents fresh: it downloads, caches
// and schedules, for a feed ([Poller]) and for an MDQ service ([Pool]) alike. It
// knows of a document only its dates.
package fetch

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"time"
)

const (
	// ClockSkew is how long metadata still counts after its validUntil.
	ClockSkew = 3 * time.Minute
	// patience is how long we wait for a server when a good copy is at hand.
	patience = 2 * time.Second
)

// Errors that callers tell apart.
var (
	ErrExpired  = errors.New("metadata expired")
	ErrNotFound = errors.New("the server answered 404 Not Found")
)

// Expired reports whether a validUntil, zero for none, has passed.
func Expired(validUntil, now time.Time) bool {
	return !validUntil.IsZero() && now.Sub(validUntil) > ClockSkew
}

// Options are those of package metadata, with their defaults filled in.
type Options struct {
	CacheDir                                      string
	ReadOnly                                      bool
	Refresh, Timeout, MaxValidity, AssumeValidity time.Duration
	MaxSize                                       int64
	Client                                        *http.Client
	Logger                                        *slog.Logger
	Now                                           func() time.Time
	Name                                          string // of the source, for messages
}

// Dates are what a document says of its own age. Each may be zero.
type Dates struct {
	Created, ValidUntil time.Time
	CacheDuration       time.Duration
	Inner               []time.Time // each validUntil below the root
}

// A Copy is a verified document. It is immutable.
type Copy[D any] struct {
	Doc D
	// Expires is its validUntil, or else what we assume. It is zero for a file
	// without one, for as long as the file can be read.
	Expires time.Time

	dates      Dates
	sum        [sha256.Size]byte // of the bytes as they arrived
	confirmed  time.Time         // when its origin last gave or confirmed it
	validators validators
	doubted    bool  // these bytes may be a stale body under current validators
	refused    bool  // the origin has since sent something that we did not take
	unsaved    error // why it is not in the cache
}

// Check returns an error if the copy has expired.
func (c *Copy[D]) Check(now time.Time) error {
	switch {
	case !Expired(c.Expires, now):
		return nil
	case c.dates.ValidUntil.IsZero():
		return fmt.Errorf("%w: the document has no validUntil, and was last confirmed at %s", ErrExpired, c.confirmed.UTC().Format(time.RFC3339))
	}
	return fmt.Errorf("%w: the document's validUntil is %s", ErrExpired, c.Expires.Format(time.RFC3339))
}

// An Origin is where one document comes from: a URL or a File.
type Origin[D any] struct {
	*Options
	URL, File string
	Accept    string
	Small     bool // a download fits in memory
	// Parse verifies a document, whether or not it has expired.
	Parse func(io.ReadSeeker) (D, Dates, error)
	// Changed is told of each new document that is taken; old may be nil.
	Changed func(old, next *Copy[D])
}

// renew returns the best copy to hold from now on, which after an error is at
// most one that was known before. held and the result may be nil.
func (o *Origin[D]) renew(ctx context.Context, held *Copy[D]) (*Copy[D], error) {
	body, err := o.open(ctx, o.validatorsOf(held))
	if errors.Is(err, errNotModified) {
		next := o.confirm(*held, o.Now())
		if next.dates.ValidUntil.IsZero() && o.cache().checksum() == next.sum {
			o.confirmCache(next.confirmed)
		}
		return next, next.Check(o.Now())
	} else if err != nil {
		return o.unconfirmed(held, false), err
	}
	defer body.close()
	next, err := o.take(ctx, body, held)
	if err != nil {
		return o.unconfirmed(next, true), err
	}
	return next, nil
}

// validatorsOf returns none where a 304 could keep us on a bad copy, on one that
// the cache lacks, or on one that expires before we would ask twice more.
func (o *Origin[D]) validatorsOf(held *Copy[D]) validators {
	if held == nil || held.doubted || held.refused || held.unsaved != nil || o.cacheIsEmpty() || held.Check(o.Now()) != nil {
		return validators{}
	}
	if until := held.dates.ValidUntil; !until.IsZero() && until.Sub(o.Now()) < 2*o.floor() {
		return validators{}
	}
	return held.validators
}

// take returns the copy that body holds, or beside an error the one to keep.
func (o *Origin[D]) take(ctx context.Context, body *body, held *Copy[D]) (*Copy[D], error) {
	sum, err := checksum(body.reader(ctx))
	if err != nil {
		return held, err
	}
	var next *Copy[D]
	if held != nil && held.sum == sum {
		next = o.confirm(*held, o.Now())
		next.doubted = held.doubted || held.validators != validators{} && held.validators != body.validators
	} else if next, err = o.parse(body.reader(ctx), sum, o.Now()); err != nil {
		return held, err
	}
	next.validators, next.refused, next.unsaved = body.validators, false, nil
	if err := next.Check(o.Now()); err != nil {
		return held, err
	}
	if err := o.follow(held, next, "in use"); err != nil {
		return held, err
	}

	// The cache may be ahead of us: after a restart, or through another replica.
	cachedSum := o.cache().checksum()
	if cachedSum != sum && (held == nil || cachedSum != held.sum) {
		if cached, err := o.readCache(ctx); err == nil {
			if err := o.follow(cached, next, "in the cache"); err != nil && cached.Check(o.Now()) == nil {
				return cached, err
			} else if err != nil {
				return held, err
			}
		}
	}
	if cachedSum != sum {
		next.unsaved = o.changeCache(func(c cacheFile) error { return c.save(body.reader(ctx), next.confirmed) })
	} else if next.dates.ValidUntil.IsZero() {
		o.confirmCache(next.confirmed)
	}
	return next, nil
}

// follow refuses a copy that is older than one we had: it could bring a revoked
// scope or key back.
func (o *Origin[D]) follow(old, next *Copy[D], where string) error {
	if old == nil {
		return nil
	}
	was, is := old.dates, next.dates
	// A creationInstant in the future is a slip, which must not block every later copy.
	if dated := !is.Created.IsZero() && !was.Created.IsZero() && was.Created.Sub(o.Now()) <= ClockSkew; dated {
		if is.Created.Before(was.Created) {
			return fmt.Errorf("the copy is older than the one %s: its creationInstant is %s, not %s or later",
				where, is.Created.Format(time.RFC3339), was.Created.Format(time.RFC3339))
		}
	} else if !is.ValidUntil.IsZero() && is.ValidUntil.Before(was.ValidUntil) { // federations do shorten it
		next.doubted = true
		o.Logger.Warn("metadata: the new copy has an earlier validUntil than the one "+where+", and may be older", "source", o.Name,
			"valid_until", is.ValidUntil, "before", was.ValidUntil)
	}
	return nil
}

// parse applies the rules for a document from the network.
func (o *Origin[D]) parse(r io.ReadSeeker, sum [sha256.Size]byte, confirmed time.Time) (*Copy[D], error) {
	doc, dates, err := o.Parse(r)
	switch until := dates.ValidUntil; {
	case err != nil:
		return nil, err
	case o.URL == "":
	case until.IsZero() && o.AssumeValidity == 0:
		return nil, errors.New("remote metadata needs a validUntil, or an old copy could be replayed for ever; for a server that gives none, set assume_validity")
	case o.tooFarAhead(until, o.Now()) && (!o.ReadOnly || o.tooFarAhead(until, time.Now())):
		return nil, fmt.Errorf("the validUntil %s is more than %g days ahead (max_validity)", until.Format(time.RFC3339), o.MaxValidity.Hours()/24)
	}
	return o.confirm(Copy[D]{Doc: doc, dates: dates, sum: sum}, confirmed), nil
}

func (o *Options) tooFarAhead(until, now time.Time) bool {
	return until.After(now.Add(o.MaxValidity).Add(ClockSkew))
}

func (o *Origin[D]) confirm(c Copy[D], at time.Time) *Copy[D] {
	if c.confirmed, c.Expires = at, c.dates.ValidUntil; c.Expires.IsZero() && o.AssumeValidity > 0 {
		c.Expires = at.Add(o.AssumeValidity)
	}
	return &c
}

// unconfirmed returns a copy that its origin has failed to vouch for.
func (o *Origin[D]) unconfirmed(c *Copy[D], refused bool) *Copy[D] {
	if c == nil {
		return nil
	}
	kept := *c
	if kept.refused = kept.refused || refused; kept.Expires.IsZero() { // or a deleted file would serve for ever
		kept.Expires = kept.confirmed.Add(o.MaxValidity)
	}
	return &kept
}

// announce calls Changed if next is another document than old.
func (o *Origin[D]) announce(old, next *Copy[D]) {
	if next != nil && (old == nil || old.sum != next.sum) {
		o.Changed(old, next)
	}
}

// retry is the shortest wait after a failure, and floor after a success.
func (o *Options) retry() time.Duration { return min(o.Refresh, 10*time.Second) }
func (o *Options) floor() time.Duration { return min(o.Refresh, time.Minute) }

// interval is how long a copy serves before we ask again.
func (o *Origin[D]) interval(c *Copy[D]) time.Duration {
	now, wait := o.Now(), o.Refresh
	if c.dates.CacheDuration > 0 {
		wait = min(wait, c.dates.CacheDuration)
	}
	if !c.Expires.IsZero() {
		wait = min(wait, c.Expires.Sub(now)/2)
	}
	for _, until := range c.dates.Inner {
		if !Expired(until, now) { // what expired earlier would hold us at the floor for good
			wait = min(wait, until.Sub(now)/2)
		}
	}
	return max(wait, o.floor())
}

// A Status is how the attempts to reach a source have gone.
type Status struct {
	LastSuccess time.Time
	LastError   error
	CacheError  error
}
