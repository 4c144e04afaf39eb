package server

import (
	"crypto"
	"crypto/rsa"
	"log/slog"
	"net/netip"
	"net/url"
	"time"
)

// Settings name the files, and are described by the flags of runproxy. A reload
// reads each file again. The members, clients and terms need no reload.
type Settings struct {
	URL, Discovery          string
	Policy                  string
	Members, Clients, Terms string
	Database                string
	KeepLinks               time.Duration
	Audit                   string
	Key, Cert               string
	OtherKeys, OIDCKeys     []string
	CookieKeys              []string
	PairwiseSecret          string
	TLSKey, TLSCert         string
	MemberNameID, Linking   bool
	TrustEPPNOf             []string
	Now                     func() time.Time
}

// keepLinks never returns zero, which people.Config would take for its default.
func (s Settings) keepLinks() time.Duration { return max(s.KeepLinks, time.Nanosecond) }

// keepGuestTerms is a day at least, so that an acceptance outlasts the session that gave it.
func (s Settings) keepGuestTerms() time.Duration { return max(s.KeepLinks, 24*time.Hour) }

const (
	minRSABits      = 2048
	minSecretLength = 32
)

// warnOfUnwise logs each setting that works, and should not be used.
func (s Settings) warnOfUnwise(log *slog.Logger, key crypto.Signer, pairwiseSecret []byte) {
	if isReadableOnTheWay(s.URL) {
		log.Warn("-url is http, so others can read and take over sessions; use https", "url", s.URL)
	}
	if public, isRSA := key.Public().(*rsa.PublicKey); isRSA && public.N.BitLen() < minRSABits {
		log.Warn("-key has fewer than 2048 bits, which is too weak; roll it over", "bits", public.N.BitLen())
	}
	if len(pairwiseSecret) < minSecretLength {
		log.Warn("-pairwise-secret has fewer than 32 bytes; whoever guesses it can read a copy of the database")
	}
	if s.KeepLinks <= 0 {
		log.Warn("-keep-links is not positive, so no login is kept as a link")
	}
	if len(s.OIDCKeys) > 0 && s.Clients == "" {
		log.Warn("-oidc-key has no effect without -clients")
	}
}

func isReadableOnTheWay(address string) bool {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" || u.Hostname() == "localhost" {
		return false
	}
	ip, err := netip.ParseAddr(u.Hostname())
	return err != nil || !ip.IsLoopback()
}
