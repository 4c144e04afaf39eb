package server

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"slices"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/samlmap/people"
)

// Revoke ends a person's sessions, codes and tokens, on every replica, and the links
// that they have made. user is a member's id, an ID, a sub, or an identifier as KIND:VALUE.
func Revoke(ctx context.Context, s Settings, user string) (ended int64, err error) {
	// A file that the command made would be in the wrong folder, or have the wrong owner.
	if _, err := os.Stat(s.Audit); errors.Is(err, fs.ErrNotExist) {
		s.Audit = ""
	}
	err = operate(ctx, s, func(o *operator) error {
		unread := o.openDirectory()
		if unread != nil && isIdentifier(user) {
			ended, err = o.revokeWithoutMembers(ctx, user)
			return errors.Join(unread, err)
		}
		if unread != nil {
			return fmt.Errorf("%w; nothing has ended, so mend that or give an identifier", unread)
		}
		named, err := o.findTarget(ctx, user)
		if err != nil {
			return err
		}
		for _, userID := range named.userIDs {
			count, err := o.revokePerson(ctx, userID, named.identifiers)
			ended += count
			if errors.Is(err, people.ErrUnknown) {
				return errNobody(user)
			}
			if err != nil {
				return err
			}
		}
		return o.audit.Check()
	})
	hasRevoked := err == nil || ended > 0
	if hasRevoked && s.Audit == "" {
		slog.WarnContext(ctx, "this revocation goes into no audit record; if the server keeps one, give its path as -audit")
	}
	return ended, err
}

// revokeWithoutMembers ends the sessions that have an identifier, and the grants of whoever
// has used it. It always returns an error, since only the members file can say who else they are.
func (o *operator) revokeWithoutMembers(ctx context.Context, text string) (ended int64, err error) {
	// Without a registry everyone is a guest, so this directory must only be read.
	if err := o.useRegistry(nil); err != nil {
		return 0, err
	}
	named, err := o.findByIdentifier(ctx, text)
	if err != nil {
		return 0, err
	}
	for _, userID := range named.userIDs {
		count, err := o.db.Revoke(ctx, userID, named.identifiers)
		ended += count
		if err != nil {
			return ended, err
		}
		if count > 0 {
			o.audit.Person(ctx, people.Event{Kind: people.Revoked, Person: userID, By: people.ByOperator})
		}
	}
	return ended, errors.New("the person's links, and their sessions under other identifiers, stay; " +
		"run -revoke again with the members file")
}

func (o *operator) revokePerson(ctx context.Context, userID string, given []identifier.ID) (int64, error) {
	details, err := o.directory.Show(ctx, userID)
	if errors.Is(err, people.ErrUnknown) {
		return o.revokeUnseen(ctx, userID, given)
	}
	if err != nil {
		return 0, err
	}
	// From here on no earlier login of theirs counts, whichever identifier it has.
	if err := o.directory.Revoke(ctx, userID); err != nil {
		return 0, err
	}
	own, err := o.dropSharedEPPNs(ctx, details.Identifiers)
	if err != nil {
		return 0, err
	}
	return o.db.Revoke(ctx, userID, slices.Concat(own, given))
}

// dropSharedEPPNs leaves out each ePPN that several people have had: the sessions under
// it may be another's.
func (o *operator) dropSharedEPPNs(ctx context.Context, all []identifier.ID) (own []identifier.ID, err error) {
	for _, id := range all {
		if id.Kind() != identifier.EPPN {
			own = append(own, id)
			continue
		}
		holders, err := o.directory.Lookup(ctx, id)
		if err != nil {
			return nil, err
		}
		if len(holders) <= 1 {
			own = append(own, id)
		}
	}
	return own, nil
}

// revokeUnseen is for a guest who has not come back since the upgrade from Database 1.
// Their sessions can be found only by an identifier.
func (o *operator) revokeUnseen(ctx context.Context, userID string, given []identifier.ID) (int64, error) {
	ended, err := o.db.Revoke(ctx, userID, given)
	if err != nil {
		return ended, err
	}
	if ended == 0 {
		return 0, people.ErrUnknown
	}
	o.audit.Person(ctx, people.Event{Kind: people.Revoked, Person: userID, By: people.ByOperator})
	if len(given) == 0 {
		return ended, errors.New("this guest has not logged in since the upgrade, so their sessions can be " +
			"found only by an identifier; run -revoke again with one")
	}
	return ended, nil
}
