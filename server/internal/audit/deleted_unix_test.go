//go:build unix

package audit_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/samlmap/people"
)

func TestADeletedFileIsMadeAnew(t *testing.T) {
	record, path, log := open(t)
	require.NoError(t, os.Remove(path))
	record.Person(t.Context(), people.Event{Kind: people.Revoked, Person: "17"})
	assert.Contains(t, read(t, path), `"user":"17"`)
	assert.Contains(t, log.String(), "has been deleted")
}

func TestADeletedFolderLeavesAGap(t *testing.T) {
	record, path, _ := open(t)
	require.NoError(t, os.RemoveAll(filepath.Dir(path)))
	record.Person(t.Context(), people.Event{Kind: people.Revoked, Person: "17"})
	require.Error(t, record.Check())

	require.NoError(t, os.Mkdir(filepath.Dir(path), 0o700))
	require.NoError(t, record.Check())
	assert.Contains(t, read(t, path), `"event":"gap","lost":1`)
}
