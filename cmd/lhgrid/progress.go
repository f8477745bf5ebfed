package main

import (
	"context"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"
)

// progressTick is how often long work shows that it goes on.
const progressTick = time.Second

// progress shows on a terminal what is going on and for how long, until the
// returned function is called.
func (c console) progress(activity string) (stop func()) {
	return c.show(func(elapsed time.Duration) string {
		return fmt.Sprintf("%s... %s", activity, elapsed.Round(progressTick))
	})
}

// show keeps a line up to date on a terminal, until the returned function erases it.
func (c console) show(line func(elapsed time.Duration) string) (stop func()) {
	if !isTerminal(c.stderr) {
		return func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var showing sync.WaitGroup
	showing.Go(func() {
		start, width := time.Now(), 0
		tick := time.NewTicker(progressTick)
		defer tick.Stop()
		for {
			select {
			case <-tick.C:
				text := line(time.Since(start)) + " "
				width = max(width, len(text))
				c.notef("\r%-*s", width, text)
			case <-ctx.Done():
				c.notef("\r%*s\r", width, "")
				return
			}
		}
	})
	return func() {
		cancel()
		showing.Wait()
	}
}

// meter counts what a transfer has moved.
type meter struct {
	activity string
	// total is the bytes to move, or unknownSize.
	total          int64
	bytes, records atomic.Int64
}

// Write counts, and never fails.
func (m *meter) Write(p []byte) (int, error) {
	m.bytes.Add(int64(len(p)))
	return len(p), nil
}

func (m *meter) line(elapsed time.Duration) string {
	bytes := m.bytes.Load()
	text := bytesText(bytes)
	if m.total > 0 && bytes <= m.total {
		text += fmt.Sprintf(" of %s (%d%%)", bytesText(m.total), 100*bytes/m.total)
	}
	if records := m.records.Load(); records > 0 {
		text = counted(records, "record") + ", " + text
	}
	return fmt.Sprintf("%s... %s, %s/s", m.activity, text, bytesText(int64(float64(bytes)/elapsed.Seconds())))
}

// watch shows a meter, unless that would mix with a stream that is the terminal too.
func (c console) watch(m *meter, stream any) (stop func()) {
	if isTerminal(stream) {
		return func() {}
	}
	return c.show(m.line)
}

// watchInput shows a meter, or else tells someone who is to type the input how to end it.
func (c console) watchInput(m *meter, path, what string) (stop func()) {
	if path != standardStream || !isTerminal(c.stdin) {
		return c.show(m.line)
	}
	c.notef("Type the %s, and then Ctrl-D (on Windows, Ctrl-Z).\n", what)
	return func() {}
}

func (m *meter) reader(r io.Reader) io.Reader { return io.TeeReader(r, m) }
func (m *meter) writer(w io.Writer) io.Writer { return io.MultiWriter(w, m) }
