package config

import (
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/metadata"
)

// A source is one item of the metadata list.
type source struct {
	metadata.FeedConfig
	mdq   string
	certs []string
	path  string // in the policy
}

// prepare reads the certificates and records the source's mistakes.
func (s *source) prepare(d *decoder, dir string, opts Options) {
	s.Now, s.Client, s.Logger = opts.Now, opts.Client, opts.Logger
	s.File, s.CacheDir = resolve(dir, s.File), resolve(dir, s.CacheDir)
	for i, name := range s.certs {
		if name == "" { // the decoder has reported it
			continue
		}
		certs, err := metadata.ReadCertificates(resolve(dir, name))
		if err != nil {
			d.mistakes = append(d.mistakes, mistake{d.line(field.Item(s.path+".certs", i)), s.path + ".certs", err, true})
			certs = append(certs, nil) // it still contradicts insecure_unsigned
		}
		s.Certs = append(s.Certs, certs...)
	}
	if s.File != "" && s.CacheDir == "" {
		if _, err := os.Stat(s.File); err != nil {
			d.add(d.line(s.path+".file"), s.path+".file", err)
		}
	}

	checked := *s
	if given := slices.DeleteFunc([]string{s.URL, s.File, s.mdq}, func(address string) bool { return address == "" }); len(given) != 1 {
		d.add(d.line(s.path), s.path, errors.New("give exactly one of url, file and mdq"))
		checked.URL, checked.File, checked.mdq = "", "any", "" // go on to its other keys
	}
	if checked.mdq != "" {
		_, err := checked.newMDQ()
		d.adopt(s.path+".", err)
	} else {
		d.adopt(s.path+".", checked.Validate())
	}
}

func (s *source) newMDQ() (*metadata.MDQ, error) {
	return metadata.NewMDQ(metadata.MDQConfig{URL: s.mdq, Options: s.Options, FetchOptions: s.FetchOptions})
}

func (p *Policy) open(sources []source) error {
	var chain []metadata.Source
	for _, s := range sources {
		if s.mdq != "" {
			mdq, err := s.newMDQ()
			if err != nil {
				return err
			}
			chain = append(chain, mdq)
			continue
		}
		feed, err := metadata.NewFeed(s.FeedConfig)
		if err != nil {
			return err
		}
		chain, p.feeds = append(chain, feed), append(p.feeds, feed)
	}
	p.Metadata = metadata.Chain(chain...)
	return nil
}

func resolve(dir, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}
