package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"golang.org/x/term"
)

// progressTick is how often long work shows that it goes on.
const progressTick = time.Second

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

// writeJSON writes one line. It also escapes the control characters that JSON
// permits, so the line is safe on a terminal.
func writeJSON(w io.Writer, v any) error {
	var line bytes.Buffer
	enc := json.NewEncoder(&line)
	enc.SetEscapeHTML(false)
	if err := enc.Encode(v); err != nil {
		return err
	}
	unsafe := func(r rune) bool { return r != '\n' && isControl(r) }
	for text := line.Bytes(); ; {
		i := bytes.IndexFunc(text, unsafe)
		if i < 0 {
			_, err := w.Write(text)
			return err
		}
		r, size := utf8.DecodeRune(text[i:])
		if _, err := fmt.Fprintf(w, `%s\u%04x`, text[:i], r); err != nil {
			return err
		}
		text = text[i+size:]
	}
}

// isControl reports whether r could steer a terminal, or reorder its text.
func isControl(r rune) bool {
	return unicode.IsControl(r) || r > unicode.MaxLatin1 && unicode.Is(unicode.Bidi_Control, r)
}

// printable escapes control characters and malformed bytes as Go does.
func printable(s string) string { return printableBut(s, "") }

// printableBut is printable, except for the characters in keep.
func printableBut(s, keep string) string {
	var text strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		char := s[:size]
		if r == utf8.RuneError && size == 1 || isControl(r) && !strings.ContainsRune(keep, r) {
			char = strings.Trim(strconv.QuoteToASCII(char), `"`)
		}
		text.WriteString(char)
		s = s[size:]
	}
	return text.String()
}

func isTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// progress shows on a terminal what is going on and for how long, until the
// returned function is called.
func (c console) progress(activity string) (stop func()) {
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
				line := fmt.Sprintf("%s... %s ", activity, time.Since(start).Round(progressTick))
				width = max(width, len(line))
				c.notef("\r%s", line)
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

// counted returns "1 node" or "2 nodes".
func counted[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%s %s", humanize.Comma(int64(n)), noun)
}

// listed joins what users have named, for people.
func listed[T any](items []T) string {
	if len(items) == 0 {
		return "-"
	}
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = printable(fmt.Sprint(item))
	}
	return strings.Join(texts, ", ")
}
