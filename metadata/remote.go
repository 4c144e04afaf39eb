package metadata

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/affilmap/affilmap/internal/field"
)

// FetchOptions say how a [Feed] or an [MDQ] service is kept fresh.
// Every field has a default.
type FetchOptions struct {
	// CacheDir holds verified copies, for a start during an outage. Default: none.
	CacheDir string
	// Refresh is the longest that a copy is used before asking again; a shorter
	// cacheDuration wins. Default: 1 hour.
	Refresh time.Duration
	// Timeout is how long the server may stay silent. A feed's whole download
	// may take 40 times that, and an MDQ answer just that. Default: 15 seconds.
	Timeout time.Duration
	// MaxValidity is how far ahead a remote document's validUntil may lie. It
	// bounds the replay of an old, signed copy. Default: 31 days.
	MaxValidity time.Duration

	Client *http.Client // default: http.DefaultClient
	Logger *slog.Logger // for failures and warnings; default: slog.Default()
}

func (o *FetchOptions) check(errs *field.Errors) {
	fill := func(key string, d *time.Duration, fallback time.Duration) {
		if *d = cmp.Or(*d, fallback); *d < 0 {
			errs.Add(key, errNegative)
		}
	}
	fill("refresh", &o.Refresh, time.Hour)
	fill("timeout", &o.Timeout, 15*time.Second)
	fill("max_validity", &o.MaxValidity, 31*24*time.Hour)
	o.Client, o.Logger = cmp.Or(o.Client, http.DefaultClient), cmp.Or(o.Logger, slog.Default())
}

// checkURL returns the URL without its password, for messages.
func checkURL(raw string) (string, error) {
	u, err := url.Parse(raw)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return "", errors.New("want an http or https URL")
	}
	return u.Redacted(), nil
}

// retry is the shortest wait before asking again.
func (o *FetchOptions) retry() time.Duration { return min(o.Refresh, 10*time.Second) }

// interval is how long doc serves before we ask again.
func (o *FetchOptions) interval(doc *Document) time.Duration {
	wait := cmp.Or(doc.declared.CacheDuration, o.Refresh)
	if until := doc.declared.ValidUntil; !until.IsZero() {
		wait = min(wait, until.Sub(doc.now())/2)
	}
	return min(max(wait, time.Minute), o.Refresh)
}

// readRemote is read with the rule for documents from the network.
func (o *FetchOptions) readRemote(r io.Reader, opts *Options) (*Document, error) {
	doc, err := read(r, opts)
	if err != nil {
		return nil, err
	}
	switch until := doc.declared.ValidUntil; {
	case until.IsZero():
		return nil, errors.New("remote metadata needs a validUntil, or an old copy could be replayed for ever")
	case until.Sub(opts.Now())-clockSkew > o.MaxValidity:
		return nil, fmt.Errorf("the validUntil %s is more than %g days ahead (max_validity)", until.Format(time.RFC3339), o.MaxValidity.Hours()/24)
	}
	return doc, nil
}

func (o *FetchOptions) logWarnings(source string, doc *Document) {
	for _, w := range doc.Warnings() {
		o.Logger.Warn("metadata: "+w.Problem, "source", source, "entity", w.EntityID)
	}
}

var (
	errNotModified = errors.New("not modified")
	errNotFound    = errors.New("the server answered 404 Not Found")
)

// download copies the body at address to w as it was sent, gzipped or not, and
// returns its ETag. Nothing is parsed until all of it is there and within limit.
func (o *FetchOptions) download(ctx context.Context, w io.Writer, address, accept, etag string, limit int64) (string, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(o.Timeout, func() { cancel(fmt.Errorf("the server was silent for %s (timeout)", o.Timeout)) })
	defer silence.Stop()

	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address, http.NoBody)
	if err != nil {
		return "", err
	}
	req.Header.Set("Accept", accept)
	req.Header.Set("Accept-Encoding", "gzip")
	if etag != "" {
		req.Header.Set("If-None-Match", etag)
	}
	resp, err := o.Client.Do(req)
	if err != nil {
		return "", cmp.Or(context.Cause(ctx), errors.Unwrap(err), err)
	}
	defer resp.Body.Close()
	switch status := resp.StatusCode; {
	case status == http.StatusNotModified && etag != "":
		return "", errNotModified
	case status == http.StatusNotFound:
		return "", errNotFound
	case status != http.StatusOK:
		return "", fmt.Errorf("the server answered %d %s", status, http.StatusText(status))
	case resp.ContentLength > limit:
		return "", tooLarge(limit)
	}
	var body io.Reader = resp.Body
	watched := readerFunc(func(p []byte) (int, error) {
		silence.Reset(o.Timeout)
		return body.Read(p)
	})
	if err := copyWithin(w, watched, limit); err != nil {
		return "", cmp.Or(context.Cause(ctx), err)
	}
	return resp.Header.Get("ETag"), nil
}

// copyWithin copies r to w, unless its content is larger than limit.
func copyWithin(w io.Writer, r io.Reader, limit int64) error {
	content, _, err := inflate(io.TeeReader(r, w), limit)
	if err == nil {
		_, err = io.Copy(io.Discard, content)
	}
	return err
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }
