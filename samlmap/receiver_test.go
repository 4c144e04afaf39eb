package samlmap_test

import (
	"fmt"
	"testing"
	"time"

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
