package fetch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/affilmap/affilmap/internal/version"
	"github.com/affilmap/affilmap/metadata/internal/content"
)

var errNotModified = errors.New("not modified")

func (o *Origin[D]) download(ctx context.Context, known validators) (*body, error) {
	limit := 40 * min(o.Timeout, math.MaxInt64/40) // a Pool gives its queries less
	ctx, stop := context.WithTimeoutCause(ctx, limit, fmt.Errorf("no whole answer within %s (timeout)", limit))
	defer stop()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(o.Timeout, func() { cancel(fmt.Errorf("the server was silent for %s (timeout)", o.Timeout)) })
	defer silence.Stop()

	req, err := http.NewRequestWithContext(ctx, http.MethodGet, o.URL, http.NoBody)
	if err != nil {
		return nil, err
	}
	for name, value := range map[string]string{
		"Accept": o.Accept, "Accept-Encoding": "gzip", "User-Agent": "affilmap/" + version.String(),
		"If-None-Match": known.etag, "If-Modified-Since": known.lastModified,
	} {
		if value != "" {
			req.Header.Set(name, value)
		}
	}
	resp, err := o.client().Do(req) //nolint:bodyclose // it is, below
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), errors.Unwrap(err), err)
	}
	defer resp.Body.Close()
	if err := o.checkStatus(resp, known); err != nil {
		_, _ = io.CopyN(io.Discard, resp.Body, 64<<10) // or the connection cannot be used again
		return nil, err
	}
	b, err := o.collect(readerFunc(func(p []byte) (int, error) {
		silence.Reset(o.Timeout)
		return resp.Body.Read(p)
	}))
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	b.validators = validators{etag: resp.Header.Get("ETag"), lastModified: resp.Header.Get("Last-Modified")}
	return b, nil
}

func (o *Origin[D]) checkStatus(resp *http.Response, sent validators) error {
	switch status := resp.StatusCode; {
	case status == http.StatusNotModified && sent != validators{}:
		return errNotModified
	case status == http.StatusNotFound:
		return ErrNotFound
	case status != http.StatusOK:
		err := fmt.Errorf("the server answered %d %s", status, http.StatusText(status))
		if wait := o.askedWait(resp); wait > 0 {
			return busyError{error: err, until: o.Now().Add(wait)}
		}
		return err
	case resp.ContentLength > o.MaxSize:
		return content.TooLarge(o.MaxSize)
	}
	return nil
}

// client does not leave TLS for a redirect: with insecure_unsigned, TLS is the only check.
func (o *Options) client() *http.Client {
	client := *o.Client
	client.CheckRedirect = func(next *http.Request, via []*http.Request) error {
		switch {
		case via[len(via)-1].URL.Scheme == "https" && next.URL.Scheme != "https":
			return fmt.Errorf("refused a redirect from https to %.200q", next.URL.Redacted())
		case o.Client.CheckRedirect != nil:
			return o.Client.CheckRedirect(next, via)
		case len(via) >= 10:
			return errors.New("stopped after 10 redirects")
		}
		return nil
	}
	return &client
}

// A busyError says that the server wants no request before a time.
type busyError struct {
	error
	until time.Time
}

func (e busyError) Error() string {
	return fmt.Sprintf("%s, and is not asked again before %s", e.error, e.until.UTC().Format(time.RFC3339))
}

// askedWait reads Retry-After (RFC 9110 §10.2.3), up to an hour.
func (o *Options) askedWait(resp *http.Response) (wait time.Duration) {
	if resp.StatusCode == http.StatusTooManyRequests {
		wait = o.retry()
	} else if resp.StatusCode != http.StatusServiceUnavailable {
		return 0
	}
	asked := resp.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(asked, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		wait = time.Duration(seconds) * time.Second
	} else if at, err := http.ParseTime(asked); err == nil {
		wait = at.Sub(o.Now())
	}
	return min(wait, time.Hour)
}
