package rows

import (
	"bytes"
	"errors"
	"io"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/charset"
)

// windowBytes is the least room that a window reads into.
const windowBytes = 64 << 10

// window is the part of a file's text that has been read, and not yet used.
type window struct {
	from io.Reader
	// rest lies in buffer, and starts on line.
	buffer, rest []byte
	line         int64
	// err is what follows rest, once that is known.
	err error
}

// fill reads until rest has so many bytes, or nothing more comes. It reports whether
// rest has grown.
func (w *window) fill(want int) bool {
	had := len(w.rest)
	if w.err != nil || had >= want {
		return false
	}
	if room := max(want, windowBytes); len(w.buffer) < room {
		w.buffer = make([]byte, room)
	}
	filled := copy(w.buffer, w.rest)
	for filled < want && w.err == nil {
		var n int
		n, w.err = w.from.Read(w.buffer[filled:])
		filled += n
	}
	w.rest = w.buffer[:filled]
	return filled > had
}

// lineOf returns the line of an offset in rest.
func (w *window) lineOf(offset int) int64 { return w.line + lineEnds(w.rest[:offset]) }

// failure returns why nothing follows rest, or nil if the file ends there or goes on.
func (w *window) failure() error {
	if _, malformed := errors.AsType[charset.Malformed](w.err); malformed {
		return faultf(w.lineOf(len(w.rest)), "%v", w.err)
	}
	if w.err == io.EOF {
		return nil
	}
	return w.err
}

// lineEnds counts those of Unix, Windows and old Macs.
func lineEnds(text []byte) int64 {
	return int64(bytes.Count(text, []byte("\n")) + bytes.Count(text, []byte("\r")) - bytes.Count(text, []byte("\r\n")))
}

// firstLine returns the length of text's first line with its end.
func firstLine(text []byte) int {
	i := bytes.IndexAny(text, "\r\n")
	switch {
	case i < 0:
		return len(text)
	case bytes.HasPrefix(text[i:], []byte("\r\n")):
		return i + 2
	}
	return i + 1
}
