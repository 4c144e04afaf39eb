package interop

import (
	"context"
	"flag"
	"os"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/internal/demo"
	"github.com/affilmap/affilmap/internal/need"
)

var screenshot = flag.String("screenshot", "", "write the demo's last page to this PNG file")

func TestDemoInChromium(t *testing.T) {
	d := start(t, demo.Options{})
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	ctx, cancel = chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(need.Command(t, "chromium")), chromedp.WindowSize(1280, 800), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))...)
	defer cancel()
	ctx, cancel = chromedp.NewContext(ctx)
	defer cancel()

	text := func(selector chromedp.CSS) string {
		text, err := chromedp.Run(ctx, chromedp.Text(selector))
		require.NoError(t, err)
		return text
	}
	const markup = `<img src=x onerror="document.title='injected'">`
	for _, tt := range []struct{ user, verdict, decision, received string }{
		{"fresh", "Yes. Home window: 1d. Community window: 1d.", "accepted", "student@example.org"},
		{"stale", "No. Home window: none. Community window: 1d.", "accepted", "member@example.org"},
		{"foreign-scope", "Yes. Home window: 1m.", "scope other.test is not among the IdP's", "staff@example.org"},
		{"no-epsa", "No. Home window: none.", "evidence-only", "member@community.example"},
		{"no-member", "No. Home window: 1d. Community window: none.", "accepted", "affiliate@example.org"},
		{"markup", "Yes.", markup, "staff@community.example"},
	} {
		require.NoError(t, chromedp.Do(ctx,
			chromedp.Navigate(d.ServiceURL),
			chromedp.Click(chromedp.CSS("#login")),
			chromedp.Click(chromedp.CSS(`button[value="`+d.HomeIdP+`"]`)),
			chromedp.Click(chromedp.CSS(`button[value="`+tt.user+`"]`)),
			chromedp.WaitVisible(chromedp.CSS("#received")),
		), tt.user)
		assert.Contains(t, text("#verdict"), tt.verdict, tt.user)
		assert.Contains(t, text("#accepted"), tt.decision, tt.user)
		assert.Contains(t, text("#received"), tt.received, tt.user)
		assert.NotContains(t, text("#received"), "other.test")
		page, err := chromedp.Run(ctx, chromedp.Evaluate[string]("`${document.title}, ${document.images.length} images`"))
		require.NoError(t, err)
		assert.Equal(t, "affilmap demo, 0 images", page)
	}

	if *screenshot != "" {
		png, err := chromedp.Run(ctx, chromedp.FullScreenshot(100))
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(*screenshot, png, 0o600))
	}
}
