package resp

import (
	"bufio"
	"io"
	"strconv"
	"strings"
)

// Reply is an answer, or a part of one.
type Reply interface{ writeTo(w *Writer) }

// The kinds of reply. Version 2 writes a Map and a Set as arrays, and Verbatim as Text.
type (
	// Status is one line, such as OK.
	Status string
	// Error is one line that starts with a code in capitals, such as ERR.
	Error string
	// Int is a whole number.
	Int int64
	// Bulk is any bytes. Nil is empty, not Null.
	Bulk []byte
	// Text is a Bulk that is at hand as a string.
	Text string
	// Verbatim is text that a terminal shows as it is, without quotes.
	Verbatim string
	// Null is the lack of a value.
	Null struct{}
	// Array is a list.
	Array []Reply
	// Set is a list whose order means nothing.
	Set []Reply
	// Map is keys, each followed by its value.
	Map []Reply
)

func (e Error) Error() string { return string(e) }

// Writer buffers replies.
type Writer struct {
	// Version is 2 or 3.
	Version int
	out     *bufio.Writer
}

// NewWriter returns a Writer of version 2.
func NewWriter(out io.Writer) *Writer {
	return &Writer{Version: 2, out: bufio.NewWriterSize(out, bufferBytes)}
}

// Write adds a reply. After one failure, every Write and Flush fails.
func (w *Writer) Write(r Reply) error {
	r.writeTo(w)
	_, err := w.out.Write(nil)
	return err
}

// Flush sends what is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }

// text leaves a failure for Write to find.
func (w *Writer) text(parts ...string) {
	for _, part := range parts {
		_, _ = w.out.WriteString(part)
	}
}

// line keeps a caller's words in an error from ending it, and passing for another reply.
func (w *Writer) line(kind, text string) {
	w.text(kind, strings.ReplaceAll(strings.ReplaceAll(text, "\r", " "), "\n", " "), "\r\n")
}

func (w *Writer) number(kind byte, n int64) {
	_, _ = w.out.Write(append(strconv.AppendInt(append(w.out.AvailableBuffer(), kind), n, 10), "\r\n"...))
}

// list writes items that version 3 counts in groups of some size.
func (w *Writer) list(kind byte, group int, items []Reply) {
	if w.Version == 2 {
		kind, group = '*', 1
	}
	w.number(kind, int64(len(items)/group))
	for _, item := range items {
		item.writeTo(w)
	}
}

func (s Status) writeTo(w *Writer) { w.line("+", string(s)) }
func (e Error) writeTo(w *Writer)  { w.line("-", string(e)) }
func (n Int) writeTo(w *Writer)    { w.number(':', int64(n)) }
func (a Array) writeTo(w *Writer)  { w.list('*', 1, a) }
func (s Set) writeTo(w *Writer)    { w.list('~', 1, s) }
func (m Map) writeTo(w *Writer)    { w.list('%', 2, m) }

func (b Bulk) writeTo(w *Writer) {
	w.number('$', int64(len(b)))
	_, _ = w.out.Write(b)
	w.text("\r\n")
}

func (t Text) writeTo(w *Writer) {
	w.number('$', int64(len(t)))
	w.text(string(t), "\r\n")
}

func (v Verbatim) writeTo(w *Writer) {
	if w.Version == 2 {
		Text(v).writeTo(w)
		return
	}
	const format = "txt:"
	w.number('=', int64(len(format)+len(v)))
	w.text(format, string(v), "\r\n")
}

func (Null) writeTo(w *Writer) {
	if w.Version == 2 {
		w.text("$-1\r\n")
	} else {
		w.text("_\r\n")
	}
}
