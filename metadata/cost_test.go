package metadata_test

import (
	"encoding/base64"
	"fmt"
	"io"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/metadata"
)

// The peak memory and time of large forged documents are in interop/bench.

func liveHeap() int64 {
	runtime.GC()
	runtime.GC() // the second empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc) //nolint:gosec // far from overflow
}

func TestWhatAForgerAppendsIsBounded(t *testing.T) {
	s := newSigner(t)
	head, _ := strings.CutSuffix(sign(t, s, group("", "\n")), "</EntitiesDescriptor>")
	var declarations strings.Builder
	for i := range 4097 {
		fmt.Fprintf(&declarations, ` xmlns:p%d="u"`, i)
	}
	for want, tail := range map[string]string{
		"the digest does not match":            strings.Repeat("<EntityDescriptor/>", 320_000),
		"namespace name is longer than":        `<a xmlns="` + strings.Repeat("u", 2<<20) + `"/>`,
		"name is longer than the limit of 1 K": "<" + strings.Repeat("a", 1025) + "/>",
		"limit of 4,096 namespace":             "<a" + declarations.String() + "/>",
		"changed after it was signed":          strings.Repeat("<Scope/>", 600_000),
	} {
		require.ErrorContains(t, refusal(head+tail+"</EntitiesDescriptor>", trusting(s)), want)
	}
}

func TestOneRegistrantsScopesCostOnlyItself(t *testing.T) {
	var own, many []string
	for i := range 100 {
		own = append(own, pattern(fmt.Sprintf(`^\pL{900}%d$`, i)))
	}
	for i := range 1000 {
		many = append(many, entity(fmt.Sprint(i), "", role(pattern(fmt.Sprintf(`^[a-z]{1000}\pL{900}%d$`, i)))))
	}
	expiredRole := `<IDPSSODescriptor validUntil="2020-01-01T00:00:00Z"/>`
	text := group("", entity("greedy", "", expiredRole+role(own...)), strings.Join(many, ""), entity("wordy", "", role(strings.Repeat(scope("a.example"), 20_000))),
		entity(idpID, "", role(pattern(`^.+\.example\.org$`))))

	before := liveHeap()
	doc := read(t, text, unsigned())
	for e := range doc.IdPs() {
		assert.Equal(t, e.ID == idpID, e.Scopes.Allows("cs.example.org"))
	}
	assert.Less(t, liveHeap()-before, int64(25<<20), "with every regexp used")
	assert.Regexp(t, "^expired( bad-regexp)+ too-many-scopes$", codes(doc.Warnings()))
	assert.Contains(t, doc.Warnings()[1].Problem, "limit of 4 MiB")

	lookup := testing.AllocsPerRun(5, func() {
		e, err := metadata.LookupIdP(t.Context(), doc, "greedy")
		require.NoError(t, err)
		require.False(t, e.Scopes.Allows("a.example"))
	})
	assert.Less(t, lookup, 1000.0, "nothing is compiled again")

	for _, expr := range []string{`[b-\x{1e942}]`, "[b-\U0001e942]", strings.Repeat(`\pL`, 17)} {
		_, err := metadata.NewScopeSet(metadata.Scope{Value: expr, Regexp: true})
		require.ErrorContains(t, err, "scopes are ASCII")
	}
}

// Each of these takes more than an unverified document may, and a released version reads it.
func TestAValidDocumentIsReadWhateverItCosts(t *testing.T) {
	s, random := newSigner(t), rand.NewChaCha8([32]byte{})
	var noise []string
	for n := range 9 {
		data := make([]byte, 4<<20)
		_, _ = random.Read(data)
		noise = append(noise, entity(fmt.Sprint(n), "", "<a>"+base64.StdEncoding.EncodeToString(data)+"</a>"))
	}
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "missing"))
	for limit, filler := range map[string]string{"TMPDIR": strings.Join(noise, ""), "limit of 96 MiB": strings.Repeat("<EntityDescriptor/>", 320_000)} {
		signed := sign(t, s, group("", filler, oneEntity("")))
		assert.Equal(t, "example.org", answer(t, read(t, signed, trusting(s)), idpID), limit)
		_, err := metadata.Read(io.MultiReader(strings.NewReader(signed)), trusting(s))
		require.ErrorContains(t, err, limit, "a stream cannot be read twice")
	}
}

func BenchmarkFilter(b *testing.B) {
	for _, size := range []int{1000, 10_000} {
		var entities []string
		var matchers []metadata.Matcher
		for n := range size {
			id := fmt.Sprintf("https://idp%d.example/idp", n)
			entities, matchers = append(entities, idp(id, "example.org")), append(matchers, metadata.Matcher{EntityID: id})
		}
		doc, err := metadata.Read(strings.NewReader(group("", entities...)), unsigned())
		require.NoError(b, err)
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			for b.Loop() {
				src, err := metadata.Filter(doc, matchers, nil)
				require.NoError(b, err)
				listed, _ := metadata.Entities(src)
				require.Len(b, slices.Collect(listed), size)
			}
		})
	}
}
