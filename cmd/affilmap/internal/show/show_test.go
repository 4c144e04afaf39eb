package show

import (
	"encoding/json"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOutsideTextStaysText(t *testing.T) {
	const hostile = "é \"a\"\x1b[2J\n\t\x7f\u009b\u202e\U000e0001"
	assert.Equal(t, `é "a"\x1b[2J\n\t\x7f\u009b\u202e\U000e0001\xff`, Text(hostile+"\xff"))

	var out strings.Builder
	require.NoError(t, JSON(&out, hostile))
	assert.Equal(t, `"é \"a\"\u001b[2J\n\t\u007f\u009b\u202e\udb40\udc01"`+"\n", out.String())
	var again string
	require.NoError(t, json.Unmarshal([]byte(out.String()), &again))
	assert.Equal(t, hostile, again)
}

func TestProgress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var terminal, pipe, quick strings.Builder
		status := func() string { return "50%" }
		progress(&quick, status)()
		stops := []func(){progress(&terminal, status), Progress(&pipe, status)}
		time.Sleep(1200 * time.Millisecond)
		for _, stop := range stops {
			stop()
		}
		assert.Equal(t, []string{"\r50%\r50%\r   \r", "", ""}, []string{terminal.String(), pipe.String(), quick.String()})
	})
}
