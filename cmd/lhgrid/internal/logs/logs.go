// Package logs keeps the log of a node that runs for months short.
package logs

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

const (
	// One message about one subject is shown maxRepeats times in a period.
	maxRepeats = 10
	period     = time.Hour
	// maxSubjects bounds the counts. Further topics share one for each place in the code.
	maxSubjects = 4096
)

// Quiet returns a handler that drops what is said too often, except for debugging. A
// line's subject is its first attribute.
func Quiet(next slog.Handler) slog.Handler { return quiet{next, new(tally)} }

type quiet struct {
	slog.Handler
	tally *tally
}

type topic struct {
	source           uintptr
	message, subject string
}

type tally struct {
	mu     sync.Mutex
	ends   time.Time
	counts map[topic]int
}

// add returns how often the topic has come up in this period, and the period's end.
func (t *tally) add(about topic, now time.Time) (int, time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !now.Before(t.ends) {
		t.ends, t.counts = now.Add(period), map[topic]int{}
	}
	if t.counts[about] == 0 && len(t.counts) >= maxSubjects {
		about = topic{source: about.source}
	}
	t.counts[about]++
	return t.counts[about], t.ends
}

func (q quiet) Handle(ctx context.Context, r slog.Record) error {
	if r.Level < slog.LevelInfo {
		return q.Handler.Handle(ctx, r)
	}
	about := topic{source: r.PC, message: r.Message}
	r.Attrs(func(a slog.Attr) bool {
		about.subject = a.Value.String()
		return false
	})
	count, ends := q.tally.add(about, r.Time)
	if count > maxRepeats {
		return nil
	}
	if count == maxRepeats {
		r = r.Clone()
		r.AddAttrs(slog.Time("muted_until", ends))
	}
	return q.Handler.Handle(ctx, r)
}

func (q quiet) WithAttrs(attrs []slog.Attr) slog.Handler {
	return quiet{q.Handler.WithAttrs(attrs), q.tally}
}

func (q quiet) WithGroup(name string) slog.Handler { return quiet{q.Handler.WithGroup(name), q.tally} }
