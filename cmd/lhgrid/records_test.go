package main

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/node"
)

func TestRecordCommands(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	folder{t, dir}.serve("start", loopback, "--name=solo")
	for name, test := range map[string]func(*testing.T, folder){
		"bytes": testExactBytes, "conditions": testConditions, "limits": testLimits, "scan": testScan, "trace": testTrace,
		"ttl": testTTL, "where": testWhere, "out": testOutFile, "interrupt": testInterruptedPut,
	} {
		t.Run(name, func(t *testing.T) { test(t, folder{t, dir}) })
	}
	contains(t, folder{t, dir}.ok("check"), "0 faults")
}

func testExactBytes(t *testing.T, f folder) {
	const value = "\x00\xff\x1b\r\n"
	for _, key := range []string{"help", "h", "a/../b", "//", ".", "%2F", "\xff", "--sure"} {
		f.pipe(key+value, "put", "--", key).exits(exitDone)
		equal(t, f.run("get", "--", key).exits(exitDone), key+value)
	}
	path := filepath.Join(t.TempDir(), "value")
	equal(t, f.ok("get", "h", "--out", path), "")
	f.ok("put", "copy", "--file", path)
	equal(t, f.run("get", "copy", "--sure").exits(exitDone), "h"+value)
	f.run("put", "copy", "v", "--file", path).exits(exitUsage, "not both")
	f.run("put", "copy", "--file", path+".absent").exits(exitUsage, "cannot read")

	f.run("get", "absent", "--out", path).exits(exitNotFound, "no such key")
	kept, err := os.ReadFile(path)
	must(t, err)
	equal(t, string(kept), "h"+value)

	version := f.pipe("ignored", "put", "empty", "").exits(exitDone)
	equal(t, f.ok("get", "empty", "--json"), `{"key":"empty","value":"","version":"`+strings.TrimSpace(version)+`"}`)
}

func testConditions(t *testing.T, f folder) {
	first := f.ok("put", "lock", "1", "--if-absent")
	f.run("put", "lock", "2", "--if-absent").exits(exitCondition)
	second := f.ok("put", "lock", "3", "--if-version", first)
	f.run("put", "lock", "4", "--if-version", first).exits(exitCondition)
	f.run("put", "lock", "5", "--if-version", "").exits(exitUsage, "not a version")
	f.run("put", "lock", "6", "--if-version", second, "--if-absent").exits(exitUsage, "one condition")
	f.run("del", "lock", "--if-version", first).exits(exitCondition)
	equal(t, f.ok("get", "lock"), "3")
	f.ok("del", "lock", "--if-version", second)
	f.run("del", "lock").exits(exitNotFound)
	f.run("get", "lock", "--sure").exits(exitNotFound)
}

func testLimits(t *testing.T, f folder) {
	key, value := strings.Repeat("\xfe", node.MaxKeyBytes), strings.Repeat("v", 3<<20)
	f.pipe(value, "put", key).exits(exitDone)
	f.run("put", key+"k", "v").exits(exitUsage, "4096")
	f.run("get", key+"k").exits(exitUsage, "4096")
	f.run("put", "", "v").exits(exitUsage, "key is empty")
	equal(t, f.ok("get", key) == value, true)

	sparse := filepath.Join(t.TempDir(), "sparse")
	must(t, os.WriteFile(sparse, nil, 0o600))
	must(t, os.Truncate(sparse, node.MaxStripedBytes+1))
	f.run("put", "k", "--striped", "--file", sparse).exits(exitUsage, "67,108,865 bytes", "at most 64 MiB")
	f.run("put", "k", "v", "--striped").exits(exitFailure, "refused")
}

func testScan(t *testing.T, f folder) {
	for _, key := range []string{"s/a", "s/b", "s/two\nlines"} {
		f.ok("put", key, "\xff")
	}
	keys := strings.Split(f.ok("scan", "--prefix", "s/", "--keys", "--sure"), "\n")
	slices.Sort(keys)
	equal(t, strings.Join(keys, " "), `"s/two\nlines" s/a s/b`)
	contains(t, f.ok("scan", "--prefix", "s/a"), `{"key":"s/a","value_base64":"/w==","version":"`)
	contains(t, f.ok("scan", "--prefix", "s/a", "--keys", "--json"), `{"key":"s/a","version":"`)
	equal(t, strings.Count(f.ok("scan", "--prefix", "s/", "--limit", "2"), `"key"`), 2)
	equal(t, f.ok("scan", "--prefix", "s/", "--count"), "3")
	equal(t, f.ok("scan", "--prefix", "s/", "--count", "--limit=2", "--json"), `{"count":2}`)
	equal(t, f.ok("scan", "--prefix", "nothing"), "")
	f.run("scan", "--limit=0").exits(exitUsage, "at least 1")
}

func testTrace(t *testing.T, f folder) {
	equal(t, f.run("get", "absent", "--trace").exits(exitNotFound, "-> bucket 0 on solo"), "")
	equal(t, f.ok("locate", "absent", "--json"), `{"bucket":0,"holder":"solo","parity":[]}`)
}

func testTTL(t *testing.T, f folder) {
	for text, want := range map[string]time.Duration{"3600": time.Hour, "7d": 168 * time.Hour, "1w1.5d30m": 204*time.Hour + 30*time.Minute} {
		before := time.Now().Truncate(time.Millisecond)
		f.pipe("v", "put", "ttl", "--ttl", text).exits(exitDone)
		var rec node.Record
		decode(t, f.ok("get", "ttl", "--json"), &rec)
		if put := rec.Expires.Add(-want); put.Before(before) || put.After(time.Now().Add(time.Millisecond)) {
			t.Errorf("with --ttl %s it expires at %s", text, rec.Expires)
		}
	}
	for _, text := range []string{"", "-1h", "soon", "1..2d", "999999d", "NaN"} {
		f.run("put", "ttl", "v", "--ttl", text).exits(exitUsage, "positive duration")
	}
}

func testWhere(t *testing.T, f folder) {
	f.ok("put", "w/ann", `{"age":"41"}`)
	f.ok("put", "w/bob", `{"age":7}`)
	equal(t, f.ok("scan", "--prefix=w/", "--where", "age > 30", "--keys"), "w/ann")
	equal(t, f.ok("scan", "--prefix=w/", "--where", "age > 3", "--count"), "2")
	for _, bad := range []string{"age >", ""} {
		newFolder(t).run("scan", "--where", bad).exits(exitUsage, "--where")
	}
}

func testOutFile(t *testing.T, f folder) {
	dir := t.TempDir()
	path := filepath.Join(dir, "old")
	must(t, os.WriteFile(path, []byte("old"), 0o600))
	broken := errors.New("broken")
	err := writeFile(path, func(w io.Writer) error {
		_, err := io.WriteString(w, "half")
		return errors.Join(err, broken)
	})
	equal(t, errors.Is(err, broken), true)
	equal(t, readFile(t, path), "old")
	entries, err := os.ReadDir(dir)
	must(t, err)
	equal(t, len(entries), 1)

	f.ok("put", "out", "new")
	equal(t, f.ok("get", "out", "--out", "-"), "new")
	contains(t, f.ok("get", "out", "--out", os.DevNull, "--json"), `"size":3`)
	f.run("get", "out", "--out", filepath.Join(dir, "absent", "file")).exits(exitFailure, "cannot write in the folder")
	if link := filepath.Join(dir, "link"); os.Symlink("old", link) == nil { // Windows may refuse.
		f.ok("get", "out", "--out", link)
		equal(t, readFile(t, path), "new")
	}
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return string(data)
}

// interrupted runs a command, and does what Ctrl-C does once it has read the text and
// its standard input blocks.
func (f folder) interrupted(text string, args ...string) (code int, stderr string) {
	stdin, feed := io.Pipe()
	defer func() { _ = feed.Close() }()
	ctx, interrupt := context.WithCancel(f.t.Context())
	go func() {
		_, _ = io.WriteString(feed, text) // It fails only if the command has ended.
		interrupt()
	}()
	var notes strings.Builder
	return run(ctx, append(args, "--dir", f.dir), console{stdin, io.Discard, &notes}), notes.String()
}

func testInterruptedPut(t *testing.T, f folder) {
	f.ok("put", "kept", "old")
	for _, size := range []int{1, 3 << 20} {
		code, stderr := f.interrupted(strings.Repeat("n", size), "put", "kept")
		contains(t, stderr, "interrupted")
		equal(t, code, exitUnavailable)
		equal(t, f.ok("get", "kept", "--sure"), "old")
	}
}

func TestEndOfAPipeDoesNotOvertakeCtrlC(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stdin, feed := io.Pipe()
		ctx, interrupt := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, func() { _ = feed.Close() })
		time.AfterFunc(time.Second+maxSignalDelay/2, interrupt)
		value, err := invocation{console: console{stdin: stdin}, ctx: ctx}.openInput(standardStream)
		must(t, err)
		_, err = io.ReadAll(value)
		equal(t, err, errInterrupted)
	})
}

func TestValueOnATerminal(t *testing.T) {
	for value, want := range map[string]string{"": "\n", "é\n": "é\n", "€\x1b\t\xe2\x82": `€\x1b` + "\t" + `\xe2\x82` + "\n"} {
		var shown strings.Builder
		must(t, copyPrintable(&shown, iotest.OneByteReader(strings.NewReader(value))))
		equal(t, shown.String(), want)
	}
}

func TestMeter(t *testing.T) {
	m := meter{activity: "Storing", total: 4 << 20}
	m.bytes.Add(1 << 20)
	equal(t, m.line(2*time.Second), "Storing... 1.0 MiB of 4.0 MiB (25%), 512 KiB/s")
}
