package metadata

import (
	"cmp"
	"context"
	"crypto/sha1" //nolint:gosec // a name, not a signature
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"

	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/metadata/internal/fetch"
	"github.com/affilmap/affilmap/metadata/internal/scan"
)

const maxEntityID = 1024 // saml-metadata §2.2.1

// An MDQConfig needs a URL, and either Certs or InsecureUnsigned.
type MDQConfig struct {
	// URL is the service's base URL. An "entities/" at its end is ignored.
	URL string
	// SHA1IDs asks for {sha1}HEX instead of the escaped entityID, which some
	// servers cannot take.
	SHA1IDs bool
	// CacheSize is how many entities are remembered, and also how many unknown
	// entityIDs. Default: 4,096.
	CacheSize int
	Options
	FetchOptions
}

// An MDQ is a [Source] that asks a Metadata Query service (draft-young-md-query
// and its SAML profile) for one entity at a time. While the service fails, an
// entity's last good answer serves until its validUntil.
type MDQ struct {
	cfg     MDQConfig
	prefix  string
	options *fetch.Options
	pool    *fetch.Pool[*Document]
	shared  caches
}

// NewMDQ checks cfg. It makes no request.
func NewMDQ(cfg MDQConfig) (*MDQ, error) {
	var errs field.Errors
	name, err := checkURL(cfg.URL)
	if err == nil && strings.ContainsAny(cfg.URL, "?#") {
		err = errors.New("want a base URL without a query or fragment")
	}
	errs.Add("mdq", err)
	cfg.Options.check(&errs)
	cfg.FetchOptions.check(&errs)
	cfg.MaxSize = min(cfg.MaxSize, 2*scan.MaxEntitySize)
	m := &MDQ{cfg: cfg, prefix: queryPrefix(cfg.URL), options: cfg.forSource(name, &cfg.Options), shared: newCaches()}
	m.pool, err = fetch.NewPool(m.options, cmp.Or(cfg.CacheSize, 4096), m.origin)
	if errs.Add("cache_size", err); len(errs) > 0 {
		return nil, errs
	}
	return m, nil
}

// queryPrefix changes no base that needs no change: it is in the names of cached files.
func queryPrefix(base string) string {
	prefix := strings.TrimSuffix(strings.TrimSuffix(base, "/"), "/entities") + "/entities/"
	// With one character left to escape, net/url would redo the whole path, and turn %2F into "/".
	if u, err := url.Parse(prefix); err == nil && u.RawPath != "" && u.RawPath != u.EscapedPath() {
		return u.String()
	}
	return prefix
}

// Lookup implements [Source]. A 404, or a verified answer with no entity, is
// [ErrUnknown]; any other failure, a wrong signature or entityID too, is
// [ErrUnavailable].
func (m *MDQ) Lookup(ctx context.Context, entityID string) (Entity, error) {
	if m == nil || m.pool == nil {
		return Entity{}, notMade("MDQ", "NewMDQ")
	}
	// These would ask for all entities, for another path, or by a transformed name.
	if strings.Trim(entityID, ".") == "" || entityID[0] == '{' || len(entityID) > maxEntityID {
		return Entity{}, unknown(entityID)
	}
	answer, err := m.pool.Get(ctx, entityID)
	if err == nil {
		err = answer.Check(m.cfg.Now())
	}
	if errors.Is(err, fetch.ErrNotFound) {
		return Entity{}, unknown(entityID)
	} else if err != nil {
		return Entity{}, outage(m.options.Name, err)
	}
	return answer.Doc.Lookup(ctx, entityID)
}

// Status says how the latest query went, and how many entities are remembered.
func (m *MDQ) Status() Status {
	if m == nil || m.pool == nil {
		return Status{LastError: notMade("MDQ", "NewMDQ")}
	}
	attempts, entities := m.pool.Status()
	return Status{Source: m.options.Name, LastSuccess: attempts.LastSuccess, LastError: attempts.LastError, CacheError: attempts.CacheError, Entities: entities}
}

func (m *MDQ) origin(entityID string) *fetch.Origin[*Document] {
	name := entityID
	if m.cfg.SHA1IDs {
		name = fmt.Sprintf("{sha1}%x", sha1.Sum([]byte(entityID))) //nolint:gosec // as above
	}
	return &fetch.Origin[*Document]{
		Options: m.options, Accept: "application/samlmetadata+xml", Small: true,
		// One path segment: PathEscape would leave ":" and "+" as they are.
		URL:     m.prefix + strings.ReplaceAll(url.QueryEscape(name), "+", "%20"),
		Parse:   func(r io.ReadSeeker) (*Document, fetch.Dates, error) { return m.parse(r, entityID) },
		Changed: func(_, next *fetch.Copy[*Document]) { logWarnings(m.options, next.Doc) },
	}
}

// parse also checks the entityID: the service signs every entity with one key.
func (m *MDQ) parse(r io.Reader, entityID string) (*Document, fetch.Dates, error) {
	doc, err := read(r, &m.cfg.Options, m.shared)
	if err != nil {
		return nil, fetch.Dates{}, err
	}
	switch entities := doc.declared.Entities; {
	case len(entities) == 0:
		if _, err = doc.check(); err == nil {
			err = fetch.ErrNotFound
		}
	case len(entities) > 1:
		err = fmt.Errorf("the answer holds %d entities, not one", len(entities))
	case entities[0].ID != entityID:
		err = fmt.Errorf("the answer has the entityID %.200q, not %.200q", entities[0].ID, entityID)
	}
	return doc, doc.dates(), err
}
