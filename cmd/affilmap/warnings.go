package main

import (
	"context"
	"io"
	"log/slog"
	"slices"
	"sync"

	"github.com/affilmap/affilmap/cmd/affilmap/internal/show"
)

// warnings is a slog.Handler that keeps what bears on one entity, or on every
// one, out of all that loading a federation has to say.
type warnings struct {
	entity      string
	everyEntity bool

	mu                sync.Mutex
	ofEntity, general []string
}

func (w *warnings) Handle(_ context.Context, r slog.Record) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	line, list := r.Message, &w.general
	r.Attrs(func(a slog.Attr) bool {
		if line += " (" + a.Key + " " + a.Value.String() + ")"; a.Key == "entity" {
			if list = &w.ofEntity; a.Value.String() != w.entity && !w.everyEntity {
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

func (w *warnings) lines() (ofEntity, general []string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.ofEntity), slices.Clone(w.general)
}

func printWarnings(out io.Writer, lines []string) {
	for _, line := range lines {
		show.Line(out, "warning: %s", line)
	}
}
