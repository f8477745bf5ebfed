package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/node"
)

func TestRecordCommands(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	folder{t, dir}.serve("start", loopback, "--name=solo")
	for name, test := range map[string]func(*testing.T, folder){
		"bytes": testExactBytes, "conditions": testConditions, "limits": testLimits, "scan": testScan, "trace": testTrace,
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
