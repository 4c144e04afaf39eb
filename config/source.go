package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/affilmap/affilmap/internal/field"
	"github.com/affilmap/affilmap/metadata"
)

// A source is one item of the metadata list.
type source struct {
	metadata.FeedConfig
	mdq              string
	sha1IDs          bool
	certs            []string
	include, exclude []metadata.Matcher
	path             string // in the policy
}

// prepare reads the certificates and records the source's mistakes.
func (s *source) prepare(d *decoder) {
	dir, opts := d.dir, d.opts
	s.Now, s.Client, s.Logger, s.ReadOnly = opts.Now, opts.Client, opts.Logger, opts.ReadOnly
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
	if info, err := os.Stat(s.File); err == nil && info.IsDir() {
		d.add(d.line(s.path+".file"), s.path+".file", fmt.Errorf("%s is a directory; list each file in it as a source", s.File))
	}

	_, err := metadata.Filter(metadata.Chain(), s.include, s.exclude)
	d.adopt(s.path+".", err)
	if s.sha1IDs && s.mdq == "" {
		d.add(d.line(s.path+".sha1_ids"), s.path+".sha1_ids", errors.New("is for an mdq source only"))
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
	return metadata.NewMDQ(metadata.MDQConfig{URL: s.mdq, SHA1IDs: s.sha1IDs, Options: s.Options, FetchOptions: s.FetchOptions})
}

func (p *Policy) open(sources []source) error {
	var chain []metadata.Source
	for _, s := range sources {
		opened, err := p.start(&s)
		if err == nil {
			opened, err = metadata.Filter(opened, s.include, s.exclude)
		}
		if err != nil {
			return err
		}
		chain = append(chain, opened)
	}
	p.Metadata = metadata.Chain(chain...)
	return nil
}

func (p *Policy) start(s *source) (metadata.Source, error) {
	if s.mdq != "" {
		mdq, err := s.newMDQ()
		p.statuses = append(p.statuses, mdq.Status)
		return mdq, err
	}
	feed, err := metadata.NewFeed(s.FeedConfig)
	p.feeds, p.statuses = append(p.feeds, feed), append(p.statuses, feed.Status)
	return feed, err
}

func resolve(dir, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}
