package rows

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"
)

// Any file gives sound records, and then its end or a fault with a line.
func FuzzReader(f *testing.F) {
	for _, text := range variants() {
		f.Add([]byte(text), "id")
	}
	f.Add([]byte(`{"key":"k","value_base64":"AAEC","expires":"2030-01-01T00:00:00Z","striped":true,"size":3}`), "")
	f.Add([]byte("\xff\xfei\x00d\x00\n\x001\x00"), "ID")
	f.Fuzz(func(t *testing.T, file []byte, key string) {
		r, err := NewReader(bytes.NewReader(file), Options{Key: key})
		for line := int64(1); err == nil; {
			var row Row
			if row, err = r.Next(); err != nil {
				break
			}
			if row.Key == "" || row.Line < line || strings.TrimSpace(key) != "" && (!json.Valid(row.Value) || !utf8.Valid(row.Value)) {
				t.Fatalf("line %d gives %q=%q", row.Line, row.Key, row.Value)
			}
			line = row.Line
		}
		if fault, ok := errors.AsType[*Fault](err); err != io.EOF && (!ok || fault.Line < 1 || fault.Line > int64(len(file))+1) {
			t.Fatal(err)
		}
	})
}

// What encoding/csv writes, and what encoding/json accepts, arrives unchanged.
func FuzzAgainstTheStandardLibrary(f *testing.F) {
	for _, text := range []string{" x", "\"a\",\r\n\r", `{"a":[-0.0e-1,true,null,"\u2028\/"],"a":{}}`, "1.", "[1,]", "-"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !utf8.ValidString(text) || strings.Contains(text, "\x00") || len(text) > maxDepth {
			return
		}
		var file bytes.Buffer
		if err := csv.NewWriter(&file).WriteAll([][]string{{"id", "a"}, {"k", text}}); err != nil {
			t.Fatal(err)
		}
		got := read(&file, Options{Key: "id", HeaderLine: 1})
		if got.err != nil || len(got.records) != 1 || !reflect.DeepEqual(decoded(got.records[0][2:]), map[string]any{"id": "k", "a": text}) {
			t.Fatalf("the cell %q gives %s", text, got)
		}

		object := `{"id":"k","a":[` + text + `]}`
		got = read(strings.NewReader(object), Options{Key: "id"})
		accepted := got.err == nil && len(got.records) == 1
		switch {
		case accepted && !reflect.DeepEqual(decoded(got.records[0][2:]), decoded(object)):
			t.Fatalf("%s gives %s", object, got)
		case !accepted && json.Valid([]byte("["+text+"]")) && !strings.Contains(got.String(), "surrogate"):
			t.Fatalf("%s is refused: %s", object, got)
		}
	})
}

// decoded returns nil for what is no JSON.
func decoded(text string) (v any) {
	dec := json.NewDecoder(strings.NewReader(text))
	if dec.UseNumber(); dec.Decode(&v) != nil {
		return nil
	}
	return v
}
