//go:build external

package xmlstream_test

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/need"
	"github.com/affilmap/affilmap/metadata/internal/c14n"
)

func TestAgainstXMLLint(t *testing.T) {
	xmllint := need.Command(t, "xmllint")
	// Whether a namespace name is a URI is not a matter of well-formedness.
	aboutURIs := regexp.MustCompile(`not a valid URI|not absolute|relative namespace|parsing namespace uri`)
	// xmllint takes these declarations, against [23] and [26].
	lax := regexp.MustCompile(`^<\?xml\s+version=('1\.'|'1\.\d+'standalone)`)
	compared, accepted := 0, 0
	for _, document := range mutants(5000) {
		var complaints strings.Builder
		cmd := exec.CommandContext(t.Context(), xmllint, "--nonet", "--c14n", "-")
		cmd.Stdin, cmd.Stderr = strings.NewReader(strings.TrimLeft(document, " \t\r\n")), &complaints
		theirs, theirErr := cmd.Output()
		if aboutURIs.MatchString(complaints.String()) || lax.MatchString(document) {
			continue
		}
		wellFormed := theirErr == nil && !strings.Contains(complaints.String(), " error :")
		ours, err := canonical(document, c14n.Method{Comments: true})
		if compared++; assert.Equal(t, wellFormed, err == nil, "%q: %v\n%s", document, err, &complaints) && wellFormed {
			accepted++
			assert.Equal(t, string(theirs), ours, "%q", document)
		}
	}
	t.Logf("%d documents compared, %d of them well-formed", compared, accepted)
	require.Greater(t, accepted, 300)
}
