// Package people says whose a login is.
//
//	directory, err := people.New(people.Config{Store: store, Registry: members, Mapper: mapper, Secret: secret})
//
//	err = directory.Record(ctx, identity, login)        // for each verified login
//	person, err := directory.Find(ctx, identity, login) // for each answer to a service
//	release := mapper.Release(ctx, login, person.Membership, service)
//	err = directory.Admit(ctx, identity, login)         // when a service gets that answer
//
// An identity is one account at one organisation: the identifiers that have arrived
// together, and its last login. A person has an ID that lasts, and identities. The
// host's [Registry] says who is a member; everyone else is a guest.
//
// The package knows no HTTP. Package sso/account makes these calls for an sso.Proxy.
package people

import (
	"context"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/samlmap"
)

// A Config describes a [Directory].
type Config struct {
	// Store holds what is known of people. Required.
	Store Store
	// Secret gives guests their IDs, and rows their keys. Use 32 random bytes, the
	// same on every replica, and never change them. It may be the secret for pairwise
	// identifiers. Required.
	Secret []byte
	// Mapper is the one that accepts the logins. Without it, only Lookup, Show and
	// Revoke work.
	Mapper *samlmap.Mapper
	// Registry lists the members. Default: everyone is a guest.
	Registry Registry
	// Keep is how long an identity's last login stays. Default: 730 days.
	Keep time.Duration
	// Linking lets users link identities. Without it, their links stay in force, and
	// they can still unlink them.
	Linking bool
	// TrustEPPNOf lists issuers whose logins never get [ErrUnproven]. It is for an IdP
	// that has dropped or replaced its lasting identifiers. If that IdP reassigns an
	// ePPN which the Registry lists, the next holder may be taken for the member.
	TrustEPPNOf []string
	// OnEvent is called once for each event, after it has been stored.
	OnEvent func(context.Context, Event)

	Now    func() time.Time // default: time.Now
	Logger *slog.Logger     // default: slog.Default()
}

// The errors after which a login is of no more use: end its session or token.
var (
	ErrNoIdentifier = errors.New("the login has no identifier")
	ErrChanged      = errors.New("the login is no longer that person's, or was revoked")
	ErrSuspended    = errors.New("the member is suspended")
)

// ErrAmbiguous refuses a login until the registry is mended. It says nothing about the
// person, so it must end no token.
var ErrAmbiguous = errors.New("the registry has several entries with the member's ID")

// ErrUnproven refuses a new login that may be a member's, or that of the next holder
// of their ePPN. As a guest, the member would get other accounts at every service.
var ErrUnproven = errors.New("the login has a member's ePPN, but no lasting identifier that shows whose it is")

// ErrUnavailable wraps an error of the Store or the Registry. It says nothing about
// the person, so it must end no session.
var ErrUnavailable = errors.New("people cannot be looked up")

// A Directory is safe for concurrent use, also beside others on the same Store.
type Directory struct {
	config  Config
	hashKey []byte
	// dropped holds the reasons of strangers' logins until they are admitted, since
	// a stored session lacks them and the Store must not have them yet.
	dropped *lru.Cache[digest, []samlmap.Decision]
}

const (
	defaultKeep    = 730 * 24 * time.Hour
	mostStrangers  = 256
	hashKeyPurpose = "affilmap people 1"
)

// New returns a Directory. It does not call the Store.
func New(config Config) (*Directory, error) {
	if config.Store == nil {
		return nil, errors.New("people: give a Store")
	}
	if len(config.Secret) == 0 {
		return nil, errors.New("people: lasting IDs need a Secret")
	}
	if config.Keep < 0 {
		return nil, fmt.Errorf("people: Keep is %s; it cannot be negative", config.Keep)
	}
	hashKey, err := hkdf.Key(sha256.New, config.Secret, nil, hashKeyPurpose, sha256.Size)
	if err != nil {
		return nil, fmt.Errorf("people: Secret: %w", err)
	}
	dropped, err := lru.New[digest, []samlmap.Decision](mostStrangers)
	if err != nil {
		return nil, fmt.Errorf("people: %w", err)
	}
	return &Directory{config: addDefaults(config), hashKey: hashKey, dropped: dropped}, nil
}

func addDefaults(config Config) Config {
	config.Secret = slices.Clone(config.Secret)
	config.TrustEPPNOf = slices.Clone(config.TrustEPPNOf)
	if config.Registry == nil {
		config.Registry = fixedRegistry{}
	}
	if config.Keep == 0 {
		config.Keep = defaultKeep
	}
	if config.OnEvent == nil {
		config.OnEvent = func(context.Context, Event) {}
	}
	if config.Now == nil {
		config.Now = time.Now
	}
	if config.Logger == nil {
		config.Logger = slog.Default()
	}
	return config
}

// DeriveID returns the ID that a new guest gets from the first identifier of their
// login, unless it is another person's. It does not reveal the identifier.
func DeriveID(secret []byte, id identifier.ID) string {
	mac := hmac.New(sha256.New, secret)
	mac.Write([]byte("user " + id.String()))
	return hex.EncodeToString(mac.Sum(nil))
}

// An Event is a change to a person that belongs in an audit record.
type Event struct {
	Kind   EventKind
	Person string // the ID
	// Identity is what was linked or unlinked.
	Identity samlmap.Identity
	By       Actor
}

// An EventKind says what has happened.
type EventKind string

// The kinds of event. A revocation comes after an Unlinked for each link that it ends.
const (
	Linked   EventKind = "link"
	Unlinked EventKind = "unlink"
	Revoked  EventKind = "revoke"
)

// An Actor is the cause of an event.
type Actor string

// The actors.
const (
	ByUser     Actor = "user"
	ByOperator Actor = "operator"
	ByRegistry Actor = "registry" // an entry has changed
)
