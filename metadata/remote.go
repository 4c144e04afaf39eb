package metadata

import (
	"cmp"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/metadata/internal/fetch"
)

// FetchOptions say how a [Feed] or an [MDQ] service is kept fresh.
// Every field has a default.
type FetchOptions struct {
	// CacheDir holds verified copies, for a start during an outage. Default: none.
	CacheDir string
	// ReadOnly is for a tool that looks at a running proxy's sources, perhaps as of
	// an earlier day. CacheDir is then read but never written, and a validUntil is
	// not too far ahead if it is within MaxValidity of the real time.
	ReadOnly bool
	// Refresh is the longest that a copy is used before asking again; a shorter
	// cacheDuration wins. Default: 1 hour.
	Refresh time.Duration
	// Timeout is how long the server may stay silent. It also limits a whole MDQ
	// query; a feed's whole download may take 40 times as long. Default: 15 seconds.
	Timeout time.Duration
	// MaxValidity is how far ahead a remote document's validUntil may lie. It
	// bounds the replay of an old, signed copy, and how long a file without
	// validUntil serves once it cannot be read. Default: 31 days.
	MaxValidity time.Duration
	// AssumeValidity admits a remote document without validUntil, as ADFS, Entra
	// ID and Keycloak publish. It counts this long after the source last gave or
	// confirmed it. Default: such a document is refused.
	AssumeValidity time.Duration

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
	if fill("assume_validity", &o.AssumeValidity, 0); o.AssumeValidity > o.MaxValidity {
		errs.Add("assume_validity", errors.New("is longer than max_validity; lower it, or raise that"))
	}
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

func (o *FetchOptions) forSource(name string, trust *Options) *fetch.Options {
	return &fetch.Options{
		CacheDir: o.CacheDir, ReadOnly: o.ReadOnly, Refresh: o.Refresh, Timeout: o.Timeout, MaxValidity: o.MaxValidity, AssumeValidity: o.AssumeValidity,
		Client: o.Client, Logger: o.Logger, MaxSize: trust.MaxSize, Now: trust.Now, Name: name,
	}
}

func logWarnings(o *fetch.Options, doc *Document) {
	for _, w := range doc.Warnings() {
		o.Logger.Warn("metadata: "+w.Problem, "source", o.Name, "entity", w.EntityID, "code", w.Code)
	}
}

// A Status describes a [Feed] or an [MDQ] service, for health checks and metrics.
type Status struct {
	Source      string    // the URL or file
	LastSuccess time.Time // of a load from the source itself; zero if there was none
	LastError   error     // of the latest attempt; nil if it succeeded
	ValidUntil  time.Time // when a feed's copy stops serving; zero if nothing limits it
	Entities    int       // in a feed's copy, or remembered from an MDQ service
	CacheError  error     // why the latest copy is not in CacheDir; the next refresh tries again
}
