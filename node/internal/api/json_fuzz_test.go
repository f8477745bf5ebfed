package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"
	"unicode/utf8"
)

// byReflection is what encoding/json makes of an item.
func byReflection(t *testing.T, it Item) string {
	j := itemJSON{recordJSON: recordJSON{Version: it.Version, Expires: Clamp(it.Expires), Striped: it.Striped}, Forwards: it.Forwards}
	if j.Key = it.Key; !utf8.ValidString(it.Key) {
		j.Key, j.KeyBase64 = "", []byte(it.Key)
	}
	switch {
	case it.Value == nil:
		j.Size = it.Size
	case utf8.Valid(it.Value):
		j.Value = new(string(it.Value))
	default:
		j.ValueBase64 = it.Value
	}
	if it.Err != nil {
		j.Error, j.Message = kindOf(it.Err).code, it.Err.Error()
	}
	if partial, ok := errors.AsType[*Incomplete](it.Err); ok {
		j.Error, j.Missing = codeIncomplete, partial.Buckets
	}
	var line strings.Builder
	enc := json.NewEncoder(&line)
	enc.SetEscapeHTML(false)
	if err := enc.Encode(j); err != nil {
		t.Fatal(err)
	}
	return line.String()
}

func FuzzWritingMatchesEncodingJSON(f *testing.F) {
	for shape := range uint8(32) {
		f.Add("k\"\\/<", []byte("\x00\b\f\n\r\t\x1f\x7fé\u2028\ufffd😀"), "7\xff", int64(shape)<<38, shape)
		f.Add("\xff", []byte("\xfe\x00"), "", int64(0), shape)
	}
	f.Add("k", bytes.Repeat([]byte("a€\u2029"), pieceBytes), "", int64(1), uint8(0))
	f.Add("k", bytes.Repeat([]byte("\xff"), 2*pieceBytes+1), "", int64(1), uint8(0))
	f.Fuzz(func(t *testing.T, key string, value []byte, text string, n int64, shape uint8) {
		it := Item{Record: Record{Key: key, Value: value, Version: Version(text), Size: n, Striped: shape&1 != 0, Forwards: int(shape >> 4)}}
		if shape&2 != 0 {
			it.Value, it.Expires = nil, time.UnixMilli(n)
		}
		it.Err = []error{nil, errors.New(text), fmt.Errorf("%w: %s", ErrFull, key), &Incomplete{Buckets: []int{int(n), 2}}}[shape>>2&3]
		var streamed strings.Builder
		lines := NewEncoder(&streamed)
		if err := errors.Join(lines.Item(it), lines.Flush()); err != nil {
			t.Fatal(err)
		}
		if want := byReflection(t, it); streamed.String() != want || string(marshal(it))+"\n" != want {
			t.Fatalf("wrote %.300q and %.300q, want %.300q", &streamed, marshal(it), want)
		}
		if _, ok := readQuickly(marshal(it)); !ok && it.Err == nil && key != "" && n >= 0 && n < 1<<31 {
			t.Fatalf("%.300q is not read quickly", marshal(it))
		}
	})
}

func FuzzReadingMatchesEncodingJSON(f *testing.F) {
	for _, line := range []string{
		`{"key":"k\u00E9\ud83d\ude00\/","value":"\"\\\b\f\n\r\t","version":"7"}`, `{"key":"\ud83d"}`, `{"key":"\ud83d\u0041"}`,
		`{"key_base64":"/w==","value_base64":"","expires":"2030-01-01T00:00:00.007+01:00","striped":true,"forwards":1}`,
		`{"key":"k","size":5}` + "\n", `{"size":05}`, `{"size":1e3}`, "{\"value_base64\":\"/w\n==\"}", `{"key":"a","key":"b"}`, `{}`, `}`,
	} {
		f.Add([]byte(line))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		got, ok := readQuickly(line)
		if !ok {
			return
		}
		var it Item
		if err := it.readSlowly(line); err != nil || !reflect.DeepEqual(it, Item{Record: got}) {
			t.Fatalf("read %q as %+v, but encoding/json as %+v, %v", line, got, it, err)
		}
		var rec Record
		if err := rec.readSlowly(line); got.Forwards == 0 && (err != nil || !reflect.DeepEqual(rec, got)) {
			t.Fatalf("read %q as %+v, but encoding/json as %+v, %v", line, got, rec, err)
		}
	})
}

func TestEncoderDoesNotCopyALargeValue(t *testing.T) {
	const size = 16 << 20
	for _, fill := range []byte{'v', 0, 0xff} {
		rec := Record{Key: "k", Value: bytes.Repeat([]byte{fill}, size)}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := NewEncoder(io.Discard).Record(rec)
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; err != nil || allocated > size/4 {
			t.Errorf("a value of %q took %d bytes, %v", fill, allocated, err)
		}
	}
}
