package main

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
)

func (f folder) client() *node.Client {
	c, err := node.Dial(f.dir)
	must(f.t, err)
	f.t.Cleanup(func() { must(f.t, c.Close()) })
	return c
}

// contents describes each record but for its version, without the help of export.
func (f folder) contents() map[string]string {
	c, all := f.client(), map[string]string{}
	for rec, err := range c.Scan(f.t.Context(), node.KeysOnly(), node.Sure()) {
		must(f.t, err)
		value, err := c.Open(f.t.Context(), rec.Key, node.Sure())
		must(f.t, err)
		sum := sha256.New()
		_, err = io.Copy(sum, value)
		must(f.t, err)
		must(f.t, value.Close())
		all[rec.Key] = fmt.Sprintf("%x %d %t", sum.Sum(nil), value.Record.Expires.UnixMilli(), value.Record.Striped)
	}
	return all
}

// roundTrip puts records into one grid, and returns the export that has filled another.
func roundTrip(t *testing.T, from, to folder, records []node.Record) (path string) {
	_, err := from.client().PutBatch(t.Context(), records)
	must(t, err)
	path = filepath.Join(t.TempDir(), "export")
	contains(t, from.ok("export", "--out", path, "--json"), fmt.Sprintf(`"exported":%d`, len(records)))
	contains(t, to.ok("import", path, "--json"), fmt.Sprintf(`{"stored":%d,"expired":0,"duplicates":0,"complete":true}`, len(records)))
	if got, want := to.contents(), from.contents(); len(want) != len(records) || !maps.Equal(got, want) {
		t.Fatalf("got %.100q, want %.100q", got, want)
	}
	return path
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // It never fails.
	return data
}

func soloGrid(t *testing.T) folder {
	f := newFolder(t)
	f.serve("start", loopback, "--sync=interval")
	return f
}

func TestRoundTripOfAnySize(t *testing.T) {
	t.Parallel()
	from, to, later := soloGrid(t), soloGrid(t), time.Now().Add(time.Hour)
	large := noise(node.MaxHeldBytes + 1<<20 + 1)
	path := roundTrip(t, from, to, []node.Record{
		{Key: "empty", Value: []byte{}}, {Key: " ", Value: []byte("\ufeff\r\n\x00\u009b\u202e\ufffd")},
		{Key: strings.Repeat("\xff\x00", node.MaxKeyBytes/2), Value: noise(100), Expires: later},
		{Key: "text", Value: bytes.Repeat([]byte("é\"\n"), 1<<19), Expires: later},
		{Key: "large\xff", Value: large, Expires: later},
	})
	// The import has shown the export's line to be right, and to decode it again is slow.
	line := from.run("get", "large\xff", "--json").exits(exitDone)
	equal(t, len(line) > len(large) && slices.Contains(strings.SplitAfter(readFile(t, path), "\n"), line), true)
}

func TestRoundTripOfStripedValues(t *testing.T) {
	t.Parallel()
	from, _ := newGrid(t, 4)
	to, _ := newGrid(t, 4)
	path := roundTrip(t, from[0], to[0], []node.Record{
		{Key: "plain", Value: []byte("v")}, {Key: "empty", Value: []byte{}, Striped: true},
		{Key: "secret", Value: noise(2 << 20), Striped: true, Expires: time.Now().Add(time.Hour)},
	})
	to[1].pipe("id\nrow", "import", "-", "--key=id", "--striped").exits(exitDone)
	to[1].pipe("v", "put", "piped", "--striped").exits(exitDone)
	for _, key := range []string{"secret", "row", "piped"} {
		contains(t, to[2].ok("locate", key), "Segments:", "any 2 give the value")
	}
	contains(t, to[3].ok("check"), "16 segments of striped values: 0 faults")

	small := soloGrid(t)
	small.run("import", path).exits(exitFailure, "refused", "line ", "stored ")
	small.run("get", "secret").exits(exitNotFound)
	small.run("get", "empty").exits(exitNotFound)
}

func TestImportAndExport(t *testing.T) {
	t.Parallel()
	dir := soloGrid(t).dir
	for name, test := range map[string]func(*testing.T, folder){
		"table": testImportTable, "faults": testImportFaults, "expiry": testImportExpiry, "interrupt": testInterruptedImport,
	} {
		t.Run(name, func(t *testing.T) { test(t, folder{t, dir}) })
	}
}

func testImportTable(t *testing.T, f folder) {
	path := filepath.Join(t.TempDir(), "staff.csv")
	must(t, os.WriteFile(path, []byte("Staff\r\nID;name;age\r\n007;Bob;1\r\n8;Zo\xeb;041\r\n007;Ann;30\r\n"), 0o600))
	args := []string{"import", path, "--key=id", "--prefix=staff/", "--encoding=cp1252"}
	newFolder(t).run(append(args, "--dry-run")...).exits(exitDone, "Would store 3 rows as 2 records")
	f.run(args...).exits(exitDone, "The header is line 2", "the last wins", `line 5 repeats the key "staff/007" of line 3`, "Stored 3 rows as 2 records")
	equal(t, f.ok("get", "staff/007"), `{"id":"007","name":"Ann","age":"30"}`)

	exported := f.run("export", "--prefix=staff/", "--where=age > 40", "--json").exits(exitDone, `"exported":1`)
	f.pipe(exported, "import", "-", "--prefix=copy/").exits(exitDone, "Stored 1 record.")
	equal(t, f.ok("get", "copy/staff/8"), `{"id":"8","name":"Zoë","age":"041"}`)
}

func testImportFaults(t *testing.T, f folder) {
	const file = "id\nfault/1\nfault/2\nZo\xeb\nfault/3\n"
	result := f.pipe(file, "import", "-", "--key=id", "--json").exits(exitUsage, "line 4: ", "--encoding", "stored 2 rows")
	contains(t, result, `"stored":2`, `"complete":false,"line":4`)
	equal(t, f.ok("scan", "--prefix=fault/", "--count"), "2")
	f.pipe("id\n"+strings.Repeat("k", node.MaxKeyBytes), "import", "-", "--key=id", "--prefix=p").exits(exitUsage, "line 2: the key has 4097 bytes")
	f.run("import", t.TempDir()).exits(exitUsage, "is a folder")
	for _, flag := range []string{"--key=", "--format=xlsx", "--delimiter=;;", "--encoding=klingon", "--header-line=0", "--ttl=0"} {
		name, _, _ := strings.Cut(flag, "=")
		newFolder(t).run("import", "-", flag).exits(exitUsage, name)
	}
}

func testImportExpiry(t *testing.T, f folder) {
	const file = `{"key":"old","value":"v","expires":"2001-01-01T00:00:00Z"}
		{"key":"own","value":"v","expires":"2999-01-01T00:00:00.007Z"} {"key":"given","value":"v"}`
	f.ok("put", "old", "newer")
	f.pipe(file, "import", "-", "--ttl=7d").exits(exitDone, "Skipped 1 record that had expired", "Stored 2 records")
	equal(t, f.ok("get", "old"), "newer")
	contains(t, f.ok("get", "own", "--json"), "2999-01-01T00:00:00.007Z")
	var rec node.Record
	decode(t, f.ok("get", "given", "--json"), &rec)
	equal(t, time.Until(rec.Expires).Round(time.Hour), 7*24*time.Hour)
}

func testInterruptedImport(t *testing.T, f folder) {
	var file strings.Builder
	for i := range 3000 {
		fmt.Fprintf(&file, `{"key":"cut/%d","value":"%1000d"}`+"\n", i, i)
	}
	code, stderr := f.interrupted(file.String(), "import", "-")
	equal(t, code, exitFailure) // and not the code which says that nothing has changed
	contains(t, strings.ReplaceAll(stderr, ",", ""), "interrupted; stored "+f.ok("scan", "--prefix=cut/", "--count", "--sure")+" rows")
}

func TestFailedExportNeverLooksComplete(t *testing.T) {
	f := newFolder(t)
	f.pipe(f.run("export").exits(exitUnavailable, "incomplete"), "import", "-", "--dry-run").exits(exitUsage, "export that wrote this file failed")
	path := filepath.Join(t.TempDir(), "export")
	must(t, os.WriteFile(path, []byte("old"), 0o600))
	f.run("export", "--out", path).exits(exitUnavailable, "incomplete")
	equal(t, readFile(t, path), "old")

	// A kill leaves what has been written so far, wherever the lines fall in the buffer.
	for size := lineBufferBytes - 30; size < lineBufferBytes; size++ {
		var out bytes.Buffer
		lines := lineWriter{to: &out}
		for _, value := range [][]byte{bytes.Repeat([]byte("v"), size), {}, {}} {
			must(t, lines.record(node.Record{Key: "k", Value: value}))
		}
		f.pipe(out.String(), "import", "-", "--dry-run").exits(exitUsage, "incomplete")
	}
}
