package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"slices"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso"
)

// A registry is a JSON file. It is read for every response, so a departure shows
// at once.
type registry string

type member struct {
	ID          string          `json:"id"` // the persistent NameID that services get
	Identifiers []identifier.ID `json:"identifiers"`
	Community   []string        `json:"community"`
}

func (path registry) read() (members []member, err error) {
	data, err := os.ReadFile(string(path))
	if err != nil {
		return nil, err
	}
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(data, []byte("\ufeff"))))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&members); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return members, nil
}

func (path registry) find(_ context.Context, id identifier.ID) (sso.User, bool, error) {
	members, err := path.read()
	for _, m := range members {
		if slices.Contains(m.Identifiers, id) {
			return sso.User{
				NameID:     saml.NameID{Format: string(saml.PersistentNameIDFormat), Value: m.ID},
				Membership: samlmap.Membership{Community: m.Community},
			}, true, nil
		}
	}
	return sso.User{}, false, err
}
