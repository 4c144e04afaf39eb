package people

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/samlmap"
)

// ErrUnknown says that neither the Registry nor the Store has such a person.
var ErrUnknown = errors.New("nobody has that ID")

// Details are all that is known of a person.
type Details struct {
	ID        string
	Member    bool
	Suspended bool
	// Identifiers are those of the registry's entry and of all the Identities.
	Identifiers identifier.List
	// Identities are those with a last login or a user's link, the latest first.
	Identities []Identity
}

// An Identity is one of a person's accounts at an organisation.
type Identity struct {
	Issuer      string
	Identifiers identifier.List
	// LastLogin is when the last login arrived, and KeptUntil when it goes. Both are
	// zero if it has gone.
	LastLogin time.Time
	KeptUntil time.Time
	// Login is that login. It is zero where the policy can release no link.
	Login samlmap.Login
	// Dropped are its affiliations that were refused on arrival: up to 20, and only
	// their Attribute and Reason where the policy can release no link.
	Dropped []samlmap.Decision
	// Link is the ID of the user's link, for [Directory.Unlink], and LinkedAt its
	// time. Both are zero for an identity that the user has not linked.
	Link     string
	LinkedAt time.Time
	// InUse marks the identity of the login that was given to [Directory.ShowOwn].
	InUse bool
}

// Lookup returns the IDs of everyone to whom an identifier leads or has led. First
// comes the member who lists it, then whoever has linked it, then whoever used it
// last. An ePPN that has been reassigned can give several people.
func (d *Directory) Lookup(ctx context.Context, id identifier.ID) ([]string, error) {
	var found []string
	add := func(person string) {
		known := slices.ContainsFunc(found, func(other string) bool { return sameID(person, other) })
		if person != "" && !known {
			found = append(found, person)
		}
	}
	err := d.read(ctx, func(v *view) error {
		if member := v.findListing(id); member != nil {
			add(member.ID)
		}
		m := v.markOf(id)
		if linker := v.findLinker(m); linker != nil {
			add(linker.id)
		}
		row := v.openIdentifier(m)
		add(row.Holder)
		for _, former := range slices.Backward(row.Former) {
			add(former)
		}
		add(row.Guest)
		for _, guest := range sortValues(row.Beside) {
			add(guest)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return found, nil
}

// Show returns the person with an ID, or [ErrUnknown]. It changes nothing.
func (d *Directory) Show(ctx context.Context, id string) (Details, error) {
	var details Details
	err := d.read(ctx, func(v *view) error {
		p := v.openPerson(id)
		details = p.describe(nil)
		return p.checkKnown()
	})
	if err != nil {
		return Details{}, err
	}
	return details, nil
}

// ShowOwn is Show for the user of a login. Its errors are those of [Directory.Find].
func (d *Directory) ShowOwn(ctx context.Context, who samlmap.Identity, login samlmap.Login) (Details, error) {
	var details Details
	err := d.updateSession(ctx, who, login, func(_ *view, s session) error {
		details = s.person.describe(s.marks)
		return nil
	})
	if err != nil {
		return Details{}, err
	}
	return details, nil
}

// Revoke ends the links that a person has made, and all their logins so far: Find
// gives [ErrChanged] for them. The person can log in again, and keeps their ID.
func (d *Directory) Revoke(ctx context.Context, id string) error {
	return d.update(ctx, func(v *view) error {
		p := v.openPerson(id)
		if err := p.checkKnown(); err != nil {
			return err
		}
		p.dropLinks(ByOperator)
		p.row.Revocations++
		p.row.Revoked = v.now
		v.events = append(v.events, Event{Kind: Revoked, Person: p.id, By: ByOperator})
		return nil
	})
}

func (p *person) checkKnown() error {
	if p.member == nil && !p.v.isStored(p.keys.person) {
		return ErrUnknown
	}
	return nil
}

func (p *person) describe(inUse marks) Details {
	details := Details{ID: p.id, Identities: p.listIdentities(inUse)}
	var ids identifier.List
	if p.member != nil {
		details.Member = true
		details.Suspended = p.member.Suspended
		ids = append(ids, p.member.Identifiers...)
	}
	for _, identity := range details.Identities {
		ids = append(ids, identity.Identifiers...)
	}
	for _, id := range ids {
		if !slices.Contains(details.Identifiers, id) {
			details.Identifiers = append(details.Identifiers, id)
		}
	}
	return details
}

func (p *person) listIdentities(inUse marks) []Identity {
	var all []Identity
	for _, last := range slices.Backward(p.last.Logins) {
		if len(last.Identifiers) == 0 {
			continue
		}
		login, _ := p.readLogin(last)
		l, _ := p.findLink(last.Marks)
		all = append(all, Identity{
			Issuer:      last.Issuer,
			Identifiers: last.Identifiers,
			LastLogin:   last.At,
			KeptUntil:   last.Until,
			Login:       login,
			Dropped:     last.Dropped,
			Link:        l.ID,
			LinkedAt:    l.At,
			InUse:       last.Marks.isSameIdentity(inUse),
		})
	}
	for _, l := range p.row.Links {
		if slices.ContainsFunc(all, func(shown Identity) bool { return shown.Link == l.ID }) {
			continue
		}
		all = append(all, Identity{
			Issuer:      l.Issuer,
			Identifiers: l.Identifiers,
			Link:        l.ID,
			LinkedAt:    l.At,
			InUse:       p.v.marksOf(l.Identifiers).isSameIdentity(inUse),
		})
	}
	return all
}
