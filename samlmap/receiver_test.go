package samlmap_test

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/affiliation"
	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

func TestReceiver(t *testing.T) {
	receiver := samlmap.Receiver{Proxy: idpID, Metadata: local(t, "community.example"), Now: issued}
	community := []string{"member@community.example", "staff@community.example", "member@example.org"}
	home := []string{"Staff@example.org", "guest@other.test", "a,b@example.org"}
	windows := []string{aarc + "ePA-1m", raf + "ePA-1d", aarc + "vPEA-1d"}
	assertion := assertionWith(attribute(epsa, community...), attribute(legacyVPEA, home...), attribute(assurance, windows...))

	got, err := receiver.Receive(t.Context(), assertion)
	require.NoError(t, err)
	assert.Equal(t, "[member@community.example staff@community.example] 1m", fmt.Sprint(got.Community.Values(), got.Community.Window()))
	assert.Equal(t, "[guest@other.test staff@example.org] 1d", fmt.Sprint(got.Home.Values(), got.Home.Window()))
	assert.Subset(t, fates(got.Decisions), []string{"member@example.org scope-not-allowed", "a,b@example.org malformed"})

	assert.True(t, got.Community.Has(affiliation.Member, "Community.example", freshness.Day), "RAF speaks for member")
	assert.False(t, got.Community.Has(affiliation.Staff, "community.example", freshness.Day), "and not for staff")
	assert.False(t, got.Community.Has(affiliation.Member, "example.org", freshness.None))
	assert.True(t, got.Home.Has(affiliation.Staff, "example.org", freshness.Month))
	assert.False(t, got.Home.Has(affiliation.Member, "example.org", freshness.None))
	assert.False(t, got.Home.Has("", "", freshness.None))

	fromClaims, err := receiver.ReceiveClaims(t.Context(), map[string]any{
		"iss": idpID, "iat": issued().Unix(), epsaClaim: community, vpeaClaim: home, assuranceClaim: windows,
	})
	require.NoError(t, err)
	assert.Equal(t, got, fromClaims)

	receiver.Now = func() time.Time { return issued().Add(25 * time.Hour) }
	got, err = receiver.Receive(t.Context(), assertion)
	require.NoError(t, err)
	assert.Equal(t, freshness.Month, got.Home.Window())
	assert.False(t, got.Home.Has(affiliation.Staff, "example.org", freshness.Day))

	got, err = receiver.Receive(t.Context(), assertionWith(attribute(assurance, windows...)))
	require.NoError(t, err)
	assert.Equal(t, freshness.None, got.Home.Window(), "no values, no window")
}

func TestReceiverTrustsOnlyItsProxy(t *testing.T) {
	sent := assertionWith(attribute(vpea, "member@other.test"))
	_, err := samlmap.Receiver{Proxy: "https://proxy.example", Metadata: local(t, "example.org")}.Receive(t.Context(), sent)
	require.ErrorIs(t, err, metadata.ErrUnknown)
	_, err = samlmap.Receiver{Proxy: idpID, Metadata: failing{metadata.ErrExpired}}.Receive(t.Context(), sent)
	require.ErrorIs(t, err, metadata.ErrExpired)
	_, err = samlmap.Receiver{}.Receive(t.Context(), sent)
	require.EqualError(t, err, "a Receiver needs its Proxy and Metadata")
}

func TestGoldenReceivedV1(t *testing.T) {
	sent := assertionWith(attribute(epsa, "member@community.example"), attribute(vpea, "faculty@example.org"), attribute(assurance, aarc+"ePA-1m", aarc+"vPEA-1d"))
	ends := issued().AddDate(0, 0, 3)
	sent.AuthnStatements = []saml.AuthnStatement{{SessionNotOnOrAfter: &ends}}
	got, err := samlmap.Receiver{Proxy: idpID, Metadata: local(t, "community.example"), Now: issued}.Receive(t.Context(), sent)
	require.NoError(t, err)
	got.Decisions = nil
	golden, err := os.ReadFile("../testdata/golden/received-v1.json")
	require.NoError(t, err)
	written, err := json.Marshal(got)
	require.NoError(t, err)
	assert.JSONEq(t, string(golden), string(written))

	var fromJSON, fromGob samlmap.Received
	var store bytes.Buffer
	require.NoError(t, json.Unmarshal(golden, &fromJSON))
	require.NoError(t, gob.NewEncoder(&store).Encode(got))
	require.NoError(t, gob.NewDecoder(&store).Decode(&fromGob))
	for _, stored := range []samlmap.Received{fromJSON, fromGob} {
		assert.Equal(t, got, stored.At(issued()))
		assert.Equal(t, freshness.None, stored.Home.Window(), "it does not know the time")
		later := stored.At(issued().Add(25 * time.Hour)).Home
		assert.True(t, later.HasKind("Faculty", freshness.Month))
		assert.False(t, later.HasKind(affiliation.Faculty, freshness.Day))
		assert.False(t, later.HasKind(affiliation.Member, freshness.None))
		assert.Equal(t, freshness.None, stored.At(ends).Community.Window())
	}
	require.ErrorContains(t, json.Unmarshal([]byte(`{"Home":{"v":2}}`), &fromJSON), "its version is 2")
}
