package show

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"
)

// Progress keeps a line of status on w until stop is called. It shows nothing
// for the first half second, and nothing unless w is a terminal.
func Progress(w io.Writer, status func() string) (stop func()) {
	if f, ok := w.(*os.File); !ok || !term.IsTerminal(int(f.Fd())) {
		return func() {}
	}
	return progress(w, status)
}

func progress(w io.Writer, status func() string) (stop func()) {
	done := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		ticker := time.NewTicker(500 * time.Millisecond)
		defer ticker.Stop()
		for width := 0; ; {
			select {
			case <-ticker.C:
				line := Text(status())
				width = max(width, len(line))
				fmt.Fprintf(w, "\r%-*s", width, line)
			case <-done:
				if width > 0 {
					fmt.Fprintf(w, "\r%*s\r", width, "")
				}
				return
			}
		}
	})
	return func() {
		close(done)
		running.Wait()
	}
}
