package main

import (
	"bytes"
	"encoding/base64"
	"io"
	"slices"
	"unicode/utf8"

	"github.com/lhgrid/lhgrid/internal/jsontext"
	"github.com/lhgrid/lhgrid/node"
)

const (
	// lineBufferBytes is how much a lineWriter gathers before it writes.
	lineBufferBytes = 64 << 10
	// maxInlineBytes bounds the values whose line is built in memory, where escapes may
	// make it six times as long.
	maxInlineBytes = 1 << 20
)

// lineWriter writes records as JSON Lines. Until it is flushed, its output ends inside
// a line, so that the output of a program that was killed does not look complete.
type lineWriter struct {
	to      io.Writer
	pending []byte
}

func (w *lineWriter) Write(p []byte) (int, error) {
	for piece := range slices.Chunk(p, lineBufferBytes) {
		if w.pending = append(w.pending, piece...); len(w.pending) < lineBufferBytes {
			continue
		}
		// The last byte always stays, and so tells whether a line is open.
		open := bytes.TrimSuffix(bytes.TrimSuffix(w.pending[:len(w.pending)-1], []byte("\n")), []byte("}"))
		if _, err := w.to.Write(open); err != nil {
			return 0, err
		}
		w.pending = append(w.pending[:0], w.pending[len(open):]...)
	}
	return len(p), nil
}

func (w *lineWriter) flush() error {
	if len(w.pending) == 0 {
		return nil
	}
	_, err := w.to.Write(w.pending)
	w.pending = w.pending[:0]
	return err
}

func (w *lineWriter) record(rec node.Record) error {
	line, err := rec.MarshalJSON()
	if err != nil {
		return err
	}
	return writeInert(w, append(line, '\n'))
}

// begin writes a record up to its value, which comes last, so that a reader knows all
// else before it passes the value on.
func (w *lineWriter) begin(rec node.Record, field string) error {
	line, err := rec.MarshalJSON()
	if err != nil {
		return err
	}
	return writeInert(w, append(line[:len(line)-1], `,"`+field+`":"`...))
}

// text writes a record with a long value that is UTF-8, piece by piece.
func (w *lineWriter) text(rec node.Record, value []byte) error {
	err := w.begin(rec, "value")
	for escaped := []byte(nil); len(value) > 0 && err == nil; {
		n := min(len(value), lineBufferBytes)
		for n < len(value) && !utf8.RuneStart(value[n]) {
			n++
		}
		escaped, value = jsontext.AppendEscaped(escaped[:0], value[:n]), value[n:]
		err = writeInert(w, escaped)
	}
	if err == nil {
		_, err = io.WriteString(w, "\"}\n")
	}
	return err
}

// stream writes a record whose value is read as it goes, and so cannot be known for text.
func (w *lineWriter) stream(rec node.Record, value io.Reader) error {
	if err := w.begin(rec, "value_base64"); err != nil {
		return err
	}
	text := base64.NewEncoder(base64.StdEncoding, w)
	if _, err := io.Copy(text, value); err != nil {
		return err
	}
	if err := text.Close(); err != nil {
		return err
	}
	_, err := io.WriteString(w, "\"}\n")
	return err
}

// held writes a record whose value is given apart.
func (w *lineWriter) held(rec node.Record, value []byte) error {
	switch {
	case len(value) <= maxInlineBytes:
		rec.Value = value
		return w.record(rec)
	case utf8.Valid(value):
		return w.text(rec, value)
	}
	return w.stream(rec, bytes.NewReader(value))
}

// opened writes a record whose value is still to be read.
func (w *lineWriter) opened(rec node.Record, value io.Reader) error {
	if rec.Size > node.MaxHeldBytes {
		return w.stream(rec, value)
	}
	held := make([]byte, rec.Size)
	if _, err := io.ReadFull(value, held); err != nil {
		return err
	}
	return w.held(rec, held)
}

// failure writes a line that tells why no more follow.
func (w *lineWriter) failure(err error) error {
	if len(w.pending) > 0 && !bytes.HasSuffix(w.pending, []byte("\n")) {
		w.pending = append(w.pending, '\n')
	}
	return writeJSON(w, node.Item{Err: err})
}
