package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/term"
)

// console is a command's streams. Results go to stdout, and all else to stderr.
type console struct {
	stdin          io.Reader
	stdout, stderr io.Writer
}

// object is a small result in JSON.
type object map[string]any

func (c console) printf(format string, a ...any) error {
	_, err := fmt.Fprintf(c.stdout, format, a...)
	return err
}

// notef ignores a failure, as there is nowhere left to report it.
func (c console) notef(format string, a ...any) { _, _ = fmt.Fprintf(c.stderr, format, a...) }

// result prints v if JSON was asked for, and otherwise the text.
func (in invocation) result(v any, text string) error {
	if in.line.Bool("json") {
		return writeJSON(in.stdout, v)
	}
	return in.printf("%s", text)
}

// confirm reports an action that has no result for scripts but its exit code.
func (in invocation) confirm(v any, text string) error {
	if in.line.Bool("json") {
		return writeJSON(in.stdout, v)
	}
	in.notef("%s", text)
	return nil
}

// writeJSON writes one line that is safe on a terminal.
func writeJSON(w io.Writer, v any) error {
	var line bytes.Buffer
	enc := json.NewEncoder(&line)
	enc.SetEscapeHTML(false)
	if err := enc.Encode(v); err != nil {
		return err
	}
	return writeInert(w, line.Bytes())
}

// writeInert writes JSON, and escapes the control characters that JSON permits.
func writeInert(w io.Writer, text []byte) error {
	written := 0
	for i := 0; i < len(text); {
		if text[i] <= '~' {
			i++
			continue
		}
		r, size := utf8.DecodeRune(text[i:])
		if isControl(r) {
			if _, err := w.Write(text[written:i]); err != nil {
				return err
			}
			if _, err := fmt.Fprintf(w, `\u%04x`, r); err != nil {
				return err
			}
			written = i + size
		}
		i += size
	}
	_, err := w.Write(text[written:])
	return err
}

func isTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}
