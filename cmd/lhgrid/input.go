package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/node"
)

const (
	// standardStream is the path that stands for standard input or output.
	standardStream = "-"
	unknownSize    = -1
	// copyBytes is how much of a stream moves at a time.
	copyBytes = 256 << 10
	// maxSignalDelay is how long a signal may take to end a context, on a busy machine.
	maxSignalDelay = 500 * time.Millisecond
)

var errInterrupted = errors.New("interrupted")

// input is a file or stream whose Read ends at Ctrl-C, even while it blocks.
type input struct {
	io.ReadCloser
	// size is known for a regular file.
	size int64
}

func (in invocation) openInput(path string) (input, error) {
	if path == standardStream {
		return in.pump(sizeLeft(in.stdin), func() (io.ReadCloser, error) { return io.NopCloser(in.stdin), nil }), nil
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return input{}, err
	case info.IsDir():
		return input{}, fmt.Errorf("%s is a folder", path)
	case !info.Mode().IsRegular():
		// Even to open a named pipe may block.
		return in.pump(unknownSize, func() (io.ReadCloser, error) { return os.Open(path) }), nil
	}
	file, err := os.Open(path)
	if err != nil {
		return input{}, err
	}
	return in.pump(info.Size(), func() (io.ReadCloser, error) { return file, nil }), nil
}

func sizeLeft(r io.Reader) int64 {
	file, ok := r.(*os.File)
	if !ok {
		return unknownSize
	}
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return unknownSize
	}
	offset, _ := file.Seek(0, io.SeekCurrent) // Zero if it fails.
	return max(0, info.Size()-offset)
}

// pump reads in a goroutine of its own. A read cannot be interrupted, so Ctrl-C and
// Close leave that behind until its read returns.
func (in invocation) pump(size int64, open func() (io.ReadCloser, error)) input {
	r, w := io.Pipe()
	forget := context.AfterFunc(in.ctx, func() { w.CloseWithError(errInterrupted) })
	began := time.Now()
	go func() {
		defer forget()
		from, err := open()
		if err == nil {
			// The wrapper hides WriteTo, which would move less at a time.
			_, err = io.CopyBuffer(w, struct{ io.Reader }{from}, make([]byte, copyBytes))
			_ = from.Close() // It was only read.
		}
		// Ctrl-C also ends the program that feeds a pipe. That end may be noticed before
		// the signal is, and must not pass for the end of the input. No hand is quick
		// enough for a short stream, so scripts lose no time.
		if err == nil && size == unknownSize {
			task.Sleep(in.ctx, min(time.Since(began)/2, maxSignalDelay))
		}
		if in.ctx.Err() != nil {
			err = errInterrupted
		}
		w.CloseWithError(err)
	}()
	return input{r, size}
}

// interruption names Ctrl-C as the cause of a failure that has changed nothing.
func (in invocation) interruption(err error) error {
	if err == nil || errors.Is(err, node.ErrUnknownOutcome) || in.ctx.Err() == nil {
		return err
	}
	return fmt.Errorf("%w: %w", node.ErrUnavailable, errInterrupted)
}
