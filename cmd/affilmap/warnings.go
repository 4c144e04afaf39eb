package main

import (
	"context"
	"io"
	"log/slog"
	"sync"

	"github.com/affilmap/affilmap/cmd/affilmap/internal/show"
)

// warnings is a slog.Handler that keeps what bears on one login, out of all
// that loading a whole federation has to say.
type warnings struct {
	entity string

	mu                sync.Mutex
	ofEntity, general []string
}

func (w *warnings) Handle(_ context.Context, r slog.Record) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	line, list := r.Message, &w.general
	r.Attrs(func(a slog.Attr) bool {
		if line += " (" + a.Key + " " + a.Value.String() + ")"; a.Key == "entity" {
			if list = &w.ofEntity; a.Value.String() != w.entity {
				list = nil
			}
		}
		return list != nil
	})
	if list != nil {
		*list = append(*list, line)
	}
	return nil
}

func (*warnings) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelWarn }
func (w *warnings) WithAttrs([]slog.Attr) slog.Handler             { return w }
func (w *warnings) WithGroup(string) slog.Handler                  { return w }

// print leaves out the general warnings after a failure, whose error repeats them.
func (w *warnings) print(out io.Writer, failed bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	lines := w.ofEntity
	if !failed {
		lines = append(lines, w.general...)
	}
	for _, line := range lines {
		show.Line(out, "warning: %s", line)
	}
}
