// Package audit keeps the record of who got what: one JSON line for each answer,
// token, link and revocation.
package audit

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"
)

// A Log is safe for concurrent use. Other processes may append to its file too.
type Log struct {
	path   string
	now    func() time.Time
	logger *slog.Logger

	mu   sync.Mutex
	file *os.File
	lost int // lines that could not be written, since the last that could
}

// Open makes the file if there is none. Without a path, the logger gets a short line
// for each login and link, and so it does while the file cannot be written.
func Open(path string, now func() time.Time, logger *slog.Logger) (*Log, error) {
	l := &Log{path: path, now: now, logger: logger}
	if err := l.Reopen(); err != nil {
		return nil, err
	}
	return l, nil
}

// Reopen is for after the file has been moved away. If it fails, the old file stays in use.
func (l *Log) Reopen() error {
	if l.path == "" {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.openFile()
}

func (l *Log) openFile() error {
	file, err := os.OpenFile(l.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	if l.file != nil {
		_ = l.file.Close() // nothing is buffered
	}
	l.file = file
	return nil
}

// Close closes the file.
func (l *Log) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.file != nil {
		_ = l.file.Close() // nothing is buffered
	}
}

// Check returns an error if lines have been lost, and the file still cannot be written.
func (l *Log) Check() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.noteGap(); err != nil {
		return fmt.Errorf("the audit record: %w", err)
	}
	return nil
}

// write reports whether the file has the line.
func (l *Log) write(ctx context.Context, one line) bool {
	if l.path == "" {
		return false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	err := l.noteGap()
	if err == nil {
		err = l.appendLine("", one)
	}
	if err != nil {
		l.lost++
		l.logger.ErrorContext(ctx, "a line of the audit record is lost", "event", one.Event, "error", err)
	}
	return err == nil
}

// noteGap says in the file how many lines it lacks.
func (l *Log) noteGap() error {
	if l.lost == 0 {
		return nil
	}
	// A write that failed may have left half a line.
	if err := l.appendLine("\n", line{Time: l.now(), Event: "gap", Lost: l.lost}); err != nil {
		return err
	}
	l.lost = 0
	return nil
}

// appendLine makes one write, so that the lines of several processes do not mix.
func (l *Log) appendLine(before string, one line) error {
	one.Time = one.Time.UTC()
	data, err := json.Marshal(one)
	if err != nil {
		return err
	}
	// A write to a deleted file succeeds, and nobody can read it.
	if isDeleted(l.file) {
		if err := l.openFile(); err != nil {
			return err
		}
		l.logger.Warn("the audit record has been deleted, and begins anew", "file", l.path)
	}
	_, err = fmt.Fprintf(l.file, "%s%s\n", before, data)
	return err
}
