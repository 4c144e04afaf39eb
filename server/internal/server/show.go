package server

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/affilmap/affilmap/samlmap/people"
	"github.com/affilmap/affilmap/server/internal/members"
)

// Show returns all that is kept of a person, as text for a terminal. user is as for [Revoke].
func Show(ctx context.Context, s Settings, user string) (string, error) {
	var out report
	s.Audit = "" // there is nothing to record, and the file may be another user's
	err := operate(ctx, s, func(o *operator) error {
		if err := o.openDirectory(); err != nil {
			return err
		}
		named, err := o.findTarget(ctx, user)
		if err != nil {
			return err
		}
		for _, userID := range named.userIDs {
			err := o.showPerson(ctx, &out, userID)
			if errors.Is(err, people.ErrUnknown) {
				return errNobody(user)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	return out.String(), err
}

func (o *operator) showPerson(ctx context.Context, out *report, userID string) error {
	details, err := o.directory.Show(ctx, userID)
	if err != nil {
		return err
	}
	member, isMember, err := o.registry.ByID(ctx, userID)
	if err != nil {
		return err
	}
	accepted, err := o.db.Terms(ctx, userID)
	if err != nil {
		return err
	}
	if out.Len() > 0 {
		fmt.Fprintln(out)
	}
	out.add("ID", details.ID)
	if isMember {
		out.addMember(member)
	} else {
		out.add("status", "guest")
		out.add("username", members.DeriveUsername(details.ID))
	}
	addEach(out, "identifier", details.Identifiers)
	out.addTime("terms accepted", accepted.At)
	for _, identity := range details.Identities {
		out.addIdentity(identity)
	}
	return nil
}

// A report has a label and a value on each line.
type report struct{ strings.Builder }

// add escapes the value, which may be an IdP's text. An empty one gets no line.
func (r *report) add(label, value string) {
	if value == "" {
		return
	}
	quoted := strconv.Quote(value)
	fmt.Fprintf(r, "%-16s %s\n", label, quoted[1:len(quoted)-1])
}

func addEach[T fmt.Stringer](r *report, label string, values []T) {
	for _, value := range values {
		r.add(label, value.String())
	}
}

func (r *report) addTime(label string, t time.Time) {
	if !t.IsZero() {
		r.add(label, t.UTC().Format(time.RFC3339))
	}
}

func (r *report) addMember(member people.Member) {
	switch {
	case member.Ambiguous:
		r.add("status", "member, refused until the entry is mended")
	case member.Suspended:
		r.add("status", "member, suspended")
	default:
		r.add("status", "member")
	}
	r.add("username", member.Membership.Profile.Username)
	r.add("name", member.Membership.Profile.Name)
	r.add("mail", member.Membership.Profile.Mail)
	r.add("community", strings.Join(member.Membership.Community, " "))
	for _, entitlement := range member.Membership.Entitlements {
		r.add("entitlement", entitlement)
	}
}

func (r *report) addIdentity(identity people.Identity) {
	r.add("organisation", identity.Issuer)
	addEach(r, "  identifier", identity.Identifiers)
	r.addTime("  linked", identity.LinkedAt)
	r.addTime("  last login", identity.LastLogin)
	r.addTime("  kept until", identity.KeptUntil)
	addEach(r, "  said", identity.Login.Home())
	for _, d := range identity.Dropped {
		r.add("  dropped", strings.TrimSpace(fmt.Sprintf("%s (%s)", d.Value, d.Reason)))
	}
}
