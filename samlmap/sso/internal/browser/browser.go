// Package browser holds what the proxy knows of a browser across its logins: an ID
// that lasts until a logout, and the values by which services name that ID.
package browser

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// An ID is a browser's secret, from before its first trip until a logout. It opens no session.
type ID string

// A Name stands for an ID at the host. It opens nothing, but whoever has it can tell its marks.
type Name string

const (
	nameSize = 15 // bytes
	noteSize = 6  // characters

	// The cookie holds this many of the newest notes.
	maxFinished = 30 // two for a login
	maxNameIDs  = 48
	longest     = 600 // bytes
)

var encoding = base32.StdEncoding.WithPadding(base32.NoPadding)

func mac(key []byte, parts ...string) []byte {
	h := hmac.New(sha256.New, key)
	for _, part := range parts {
		h.Write(binary.BigEndian.AppendUint64(nil, uint64(len(part))))
		h.Write([]byte(part))
	}
	return h.Sum(nil)
}

// Name returns "" for no ID.
func (id ID) Name() Name {
	if id == "" {
		return ""
	}
	return Name(encoding.EncodeToString(mac([]byte(id), "name")[:nameSize]))
}

// FormToken guards the form that logs out, which must work without a session.
func (id ID) FormToken() string { return encoding.EncodeToString(mac([]byte(id), "form")) }

func (id ID) note(parts ...string) string {
	return encoding.EncodeToString(mac([]byte(id), parts...))[:noteSize]
}

// A Browser is a stored format: see testdata/golden/pending-v1.txt. It is not
// sealed, so it outlasts a cookie key. Users who change it change only their own logout.
type Browser struct {
	ID       ID // empty if the browser has brought none
	Previous ID // before the last logout
	// Force says that the next request to an IdP is the first since a logout.
	Force bool

	signer   ID     // of its trips, which outlast logouts
	stepUps  int    // how often the session's login has been sent back to its IdP
	finished string // notes of the requests that have been answered
	nameIDs  string // notes of the NameIDs that went out and are no marks
}

var cookieForm = regexp.MustCompile(`^1\.(\w+)\.(\w*)\.(true|false)\.(\d)\.(\w*)\.(\w*)\.(\w*)$`)

// Parse returns the zero Browser for a text that String did not write.
func Parse(text string) Browser {
	if len(text) > longest {
		return Browser{}
	}
	m := cookieForm.FindStringSubmatch(text)
	if m == nil {
		return Browser{}
	}
	stepUps, _ := strconv.Atoi(m[4]) // it is a digit
	return Browser{
		ID: ID(m[1]), Previous: ID(m[2]), Force: m[3] == "true",
		stepUps: stepUps, signer: ID(m[5]), finished: m[6], nameIDs: m[7],
	}
}

// String returns the value of the cookie.
func (b Browser) String() string {
	return fmt.Sprintf("1.%s.%s.%t.%d.%s.%s.%s", b.ID, b.Previous, b.Force, b.stepUps, b.signer, b.finished, b.nameIDs)
}

// EnsureID gives an ID to a browser that has none.
func (b *Browser) EnsureID() {
	if b.ID == "" {
		b.ID = ID(rand.Text())
	}
	if b.signer == "" {
		b.signer = ID(rand.Text())
	}
}

// IsNew reports whether the browser has begun no trip yet.
func (b Browser) IsNew() bool { return b.signer == "" }

// LogOut gives the browser a new ID, so that nothing that services got names it any more.
func (b *Browser) LogOut() {
	*b = Browser{ID: ID(rand.Text()), Previous: b.ID, Force: true, signer: b.signer, finished: b.finished}
}

// maxStepUps lets the user choose in the end, even if their IdP never sends them back.
const maxStepUps = 2

// MayStepUp reports whether the session's IdP is still worth a try.
func (b Browser) MayStepUp() bool { return b.stepUps < maxStepUps }

// NoteStepUp counts a try.
func (b *Browser) NoteStepUp() { b.stepUps++ }

// StopStepUps is for an error from the session's IdP.
func (b *Browser) StopStepUps() { b.stepUps = maxStepUps }

// AllowStepUps is for a new session.
func (b *Browser) AllowStepUps() { b.stepUps = 0 }

// SignIndex returns the index of a trip with an ending that HasStarted knows. Call EnsureID first.
func (b Browser) SignIndex(index string) string { return index + b.signer.note("trip", index) }

// Adopt is for a trip that this browser has finished. Of tabs that open at once, each
// signs with a key of its own, and the cookie keeps only one.
func (b *Browser) Adopt(index string) {
	if !b.HasStarted(index) {
		b.NoteFinished("adopted", index)
	}
}

// HasStarted reports whether an index is from SignIndex in this browser, or adopted.
// Another site cannot make one up.
func (b Browser) HasStarted(signed string) bool {
	index := signed[:max(0, len(signed)-noteSize)]
	if b.signer != "" && signed == b.SignIndex(index) {
		return true
	}
	return b.HasFinished("adopted", signed)
}

// anyBrowser makes the notes that outlast a logout.
const anyBrowser ID = ""

// NoteFinished remembers that a request, or a message that belongs to it, has had its answer.
func (b *Browser) NoteFinished(key ...string) {
	b.finished = addNote(b.finished, anyBrowser.note(key...), maxFinished)
}

// HasFinished reports whether key was among the last that NoteFinished got.
func (b Browser) HasFinished(key ...string) bool { return hasNote(b.finished, anyBrowser.note(key...)) }

// NoteNameID remembers that a service got a NameID.
func (b *Browser) NoteNameID(service, value string) {
	b.nameIDs = addNote(b.nameIDs, b.ID.note("NameID", service, value), maxNameIDs)
}

// HasNameID reports whether NoteNameID got the same since the last logout.
func (b Browser) HasNameID(service, value string) bool {
	return hasNote(b.nameIDs, b.ID.note("NameID", service, value))
}

func addNote(notes, note string, most int) string {
	if hasNote(notes, note) {
		return notes
	}
	notes += note
	return notes[max(0, len(notes)-most*noteSize):]
}

func hasNote(notes, note string) bool {
	for ; len(notes) >= noteSize; notes = notes[noteSize:] {
		if strings.HasPrefix(notes, note) {
			return true
		}
	}
	return false
}
