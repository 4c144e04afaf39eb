package people

import (
	"encoding/json"
	"time"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/samlmap"
)

// This file is the stored formats: see testdata/golden/people-v1.txt.
const rowVersion = 1

type envelope[T any] struct {
	Version int `json:"v"`
	Row     T   `json:"row"`
}

// A purpose keeps the hashes for one use apart from those for another.
type purpose string

const (
	forIdentifier purpose = "identifier"
	forPerson     purpose = "person"
	forTenure     purpose = "tenure"
	forLogins     purpose = "logins"
	forTraces     purpose = "traces"
	forCeremony   purpose = "ceremony"
	forLogin      purpose = "login"
	forValue      purpose = "value"
)

// An identifierRow leads from one identifier to people, by their IDs. It stays.
type identifierRow struct {
	// Guest is the guest whose first identifier it is.
	Guest string `json:"guest,omitempty"`
	// Beside has, by issuer, the guest beside whose identifier that issuer sent it.
	Beside map[string]string `json:"beside,omitempty"`
	// Linker is the last person who linked it. Their row says if the link still holds.
	Linker string `json:"linker,omitempty"`
	// Holder is the person to whom its last login resolved.
	Holder string `json:"holder,omitempty"`
	// Former are the earlier holders of an ePPN, oldest first.
	Former []string `json:"former,omitempty"`
	// With are the lasting identifiers that came with the latest holder of an ePPN.
	With marks `json:"with,omitempty"`
	// Handovers counts how often that holder was seen to change.
	Handovers int `json:"handovers,omitempty"`
}

// A personRow is found by the person's ID. It stays.
type personRow struct {
	// Member says that the person was one when they were last seen.
	Member bool `json:"member,omitempty"`
	// First is the identifier from which they became a guest.
	First mark `json:"first,omitzero"`
	// Lasting says that they have had a lasting identifier.
	Lasting bool `json:"lasting,omitempty"`
	// Admitted says that a service has let the guest in.
	Admitted bool `json:"admitted,omitempty"`
	// Pins has, by ePPN, the lasting identifiers that came with it for this member.
	Pins map[digest]marks `json:"pins,omitempty"`
	// Links are those that the user made, oldest first.
	Links []link `json:"links,omitempty"`
	// Revocations counts the operator's, and Revoked is the time of the last.
	Revocations int       `json:"revocations,omitempty"`
	Revoked     time.Time `json:"revoked,omitzero"`
}

// A link is an identity that the user has proved to hold.
type link struct {
	ID          string          `json:"id"`
	Issuer      string          `json:"issuer"`
	Identifiers identifier.List `json:"identifiers"`
	// By is the identity that was in use, on which the link depends.
	By identifier.List `json:"by"`
	At time.Time       `json:"at"`
}

// A tenureRow says whose the logins of one issuer with exactly these identifiers
// are. By it, a session or token is told from one of an earlier person. It stays.
type tenureRow struct {
	Person string `json:"person,omitempty"`
	Member bool   `json:"member,omitempty"`
	// Revocations is the person's count when the tenure began.
	Revocations int `json:"revocations,omitempty"`
	// Handovers is the count of the ePPN at the last login.
	Handovers int `json:"handovers,omitempty"`
	// Since is when it began, unless it is the first. Later logins are the person's.
	Since time.Time `json:"since,omitzero"`
	// Ahead is the latest date of a login that lay in the future when it arrived.
	Ahead time.Time `json:"ahead,omitzero"`
	// Also are the person's logins that the issuer's clock does not show to be later.
	Also []digest `json:"also,omitempty"`
}

// A loginsRow has the last login of each of a person's identities, and expires with
// the last of them. Where a token could outlast it, a second one has their traces.
type loginsRow struct {
	Logins []lastLogin `json:"logins,omitempty"`
}

type lastLogin struct {
	trace
	content
}

// A trace is enough to hold an older login against the newest. It has no value and
// no identifier.
type trace struct {
	Marks  marks     `json:"marks"`
	Issuer string    `json:"issuer"`
	Issued time.Time `json:"issued,omitzero"`
	Digest digest    `json:"digest"`
	// Values are the home values, hashed with the Digest.
	Values []digest `json:"values,omitempty"`
	// At is when the login arrived, and Until when its content goes.
	At    time.Time `json:"at"`
	Until time.Time `json:"until"`
}

// A content is the personal part of a login. A stranger's has none.
type content struct {
	Identifiers identifier.List    `json:"identifiers,omitempty"`
	Login       json.RawMessage    `json:"login,omitempty"`
	Dropped     []samlmap.Decision `json:"dropped,omitempty"`
}

// A ceremonyRow is one attempt to link. It expires when its first login is too old.
type ceremonyRow struct {
	// First is the digest of the login that started it.
	First    digest    `json:"first,omitempty"`
	Finished bool      `json:"finished,omitempty"`
	Expires  time.Time `json:"expires,omitzero"`
}

// An expiring row says when it goes. All others stay.
type expiring interface{ expiry() time.Time }

func (r *ceremonyRow) expiry() time.Time { return r.Expires }

func (r *loginsRow) expiry() time.Time {
	return findLatest(r.Logins, func(l lastLogin) time.Time { return l.Until })
}

type tracesRow loginsRow

func (r *tracesRow) expiry() time.Time { return findLatest(r.Logins, lastLogin.traceEnd) }

func findLatest(logins []lastLogin, end func(lastLogin) time.Time) time.Time {
	latest := time.Unix(1, 0) // long ago, for a row that has become empty
	for _, l := range logins {
		latest = later(latest, end(l))
	}
	return latest
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
