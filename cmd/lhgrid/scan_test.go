package main

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/internal/where"
	"github.com/lhgrid/lhgrid/node"
)

// The node hangs up on a scan whose reply waits for a long download.
func TestLargeValuesAreStreamedAfterTheScan(t *testing.T) {
	t.Parallel()
	const small, large, size = 300, 3, 3 << 19
	f := soloGrid(t)
	var records []node.Record
	for i := range small + large {
		records = append(records, node.Record{Key: fmt.Sprint(i), Value: []byte("v")})
		if i < large {
			records[i].Value = bytes.Repeat([]byte("é\n"), size/3) // the pieces end inside a letter
		}
	}
	_, err := f.client().PutBatch(t.Context(), records)
	must(t, err)
	streamed := fmt.Sprintf(`"size":%d,"value":"%s"}`, size, strings.Repeat(`é\n`, size/3))
	for _, args := range [][]string{{"export"}, {"scan"}} {
		lines := strings.Split(f.ok(args...), "\n")
		equal(t, len(lines), small+large)
		equal(t, slices.IndexFunc(lines, func(line string) bool { return len(line) > size }), small)
		equal(t, strings.Count(strings.Join(lines, ""), streamed), large)
	}
	equal(t, strings.Contains(f.ok("get", "0", "--json"), streamed), true)
}

func TestScanLeavesOutValuesAboveASize(t *testing.T) {
	t.Parallel()
	const value = `{"a":1}`
	c := soloGrid(t).client()
	_, err := c.PutBatch(t.Context(), []node.Record{
		{Key: "fits", Value: []byte(value)}, {Key: "above", Value: []byte(value + " ")},
		{Key: "chunked", Value: []byte(value + strings.Repeat(" ", maxInlineBytes))},
	})
	must(t, err)
	for _, filter := range []node.Option{{}, node.Where("a == 1")} {
		var found []string
		for rec, err := range c.Scan(t.Context(), filter, node.ValuesUpTo(int64(len(value)))) {
			must(t, err)
			found = append(found, fmt.Sprint(rec.Key, " ", rec.Size, rec.Value != nil))
		}
		slices.Sort(found)
		equal(t, strings.Join(found, ", "), "above 8 false, chunked 1048583 false, fits 7 true")
	}
}

func TestLargeValuesThatChangeAfterTheScan(t *testing.T) {
	t.Parallel()
	f := soloGrid(t)
	c, padding := f.client(), strings.Repeat(" ", maxInlineBytes)
	for key, value := range map[string]string{"large": `{"a":1}` + padding, "small": `{"a":1}`, "other": `{"a":2}` + padding} {
		f.pipe(value, "put", key).exits(exitDone)
	}
	filter, err := where.Compile("a == 1")
	must(t, err)
	write := func(s selection, keys ...string) (string, error) {
		var list backlog
		for _, key := range keys {
			must(t, list.add(node.Record{Key: key, Version: "old", Size: node.MaxHeldBytes}))
		}
		var out strings.Builder
		lines := &lineWriter{to: &out}
		err := s.writeLarge(invocation{ctx: t.Context()}, c, lines, &list, func() {})
		must(t, lines.flush())
		return out.String(), err
	}
	out, err := write(selection{filter: filter}, "deleted", "other", "small", "large")
	must(t, err)
	equal(t, strings.Count(out, "\n"), 2)
	contains(t, out, `{"key":"small","value":"{`, `{"key":"large","version":`)

	// No node can open the empty key.
	out, err = write(selection{}, "", "small")
	equal(t, out == "" && err != nil, true)
	out, err = write(selection{bestEffort: true}, "", "large")
	contains(t, out, `{"key":"large"`)
	equal(t, exitCode(err), exitUnavailable)
	contains(t, err.Error(), "passed over 1 large value")
}

func TestBacklogOutgrowsMemory(t *testing.T) {
	const count = backlogBytes/node.MaxKeyBytes + 100
	keyOf := func(i int) string { return fmt.Sprintf("\xff%*d", node.MaxKeyBytes-1, i) }
	var list backlog
	defer list.close()
	for i := range count {
		must(t, list.add(node.Record{Key: keyOf(i)}))
		equal(t, list.held.Len() < backlogBytes, true)
	}
	seen := 0
	must(t, list.drain(func(rec node.Record) error {
		equal(t, rec.Key, keyOf(seen))
		seen++
		return nil
	}))
	equal(t, seen, count)
}

func TestFailedScanNeverLooksComplete(t *testing.T) {
	f := newFolder(t)
	f.pipe(f.run("scan").exits(exitUnavailable), "import", "-", "--dry-run").exits(exitUsage, "wrote this file failed")
	contains(t, f.run("scan", "--keys", "--json").exits(exitUnavailable), `{"error":"unavailable"`)
	equal(t, f.run("scan", "--keys").exits(exitUnavailable), "")
}

func TestImportThatCannotStartPrintsItsObject(t *testing.T) {
	f := newFolder(t)
	for cause, j := range map[string]*job{
		"unavailable": f.pipe("id\n1", "import", "-", "--key=id", "--json"),
		"cannot read": f.run("import", filepath.Join(f.dir, "absent"), "--dry-run", "--json"),
		"--format":    f.run("import", "-", "--format=xlsx", "--json"),
	} {
		<-j.ended
		result := importResult{Complete: true}
		decode(t, j.stdout.String(), &result)
		equal(t, result.Complete || j.code == exitDone, false)
		contains(t, result.Message, cause)
	}
}
