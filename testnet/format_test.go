package testnet_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet/internal/chaos"
)

// storedGrid has the folders n1 to n3 of a grid with two data buckets and a parity bucket.
// Once a format is released, its archive never changes.
const storedGrid = "testdata/format1.tar.gz"

// storedRecords returns the records of one of two sets: those that have reached the
// "checkpoint", and those that are only in the "log".
func storedRecords(set string) []node.Record {
	var large, everyByte []byte
	for i := 0; len(large) <= 1<<20; i++ {
		large = fmt.Appendf(large, "%s %2000d", set, i) // it compresses well, and no two chunks are alike
	}
	for i := range 256 {
		everyByte = append(everyByte, byte(i))
	}
	far := time.Date(9000, time.January, 2, 3, 4, 5, 6e6, time.UTC)
	records := []node.Record{
		{Key: set + "/empty"},
		{Key: string(everyByte) + set, Value: everyByte},
		{Key: "\xffc" + set, Value: []byte("a key like those of chunks")},
		{Key: set + "/expiring", Value: []byte("not yet"), Expires: far},
		{Key: set + "/chunked", Value: large},
		{Key: set + "/striped", Value: everyByte, Striped: true, Expires: far},
	}
	for i := range 40 {
		records = append(records, node.Record{Key: fmt.Sprint(set, "/", i), Value: large[:i*i*3+1]})
	}
	return records
}

func unpack(t *testing.T, archive string) (dir string) {
	packed, err := os.ReadFile(archive)
	must(t, err)
	unzipped, err := gzip.NewReader(bytes.NewReader(packed))
	must(t, err)
	dir = t.TempDir()
	for files := tar.NewReader(unzipped); ; {
		header, err := files.Next()
		if err == io.EOF {
			return dir
		}
		must(t, err)
		path := filepath.Join(dir, header.Name)
		data, err := io.ReadAll(files)
		must(t, errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, data, 0o600)))
	}
}

// awaitStatus waits for a settled grid of three that suits.
func awaitStatus(ctx context.Context, t *testing.T, c *node.Client, suits func(node.Status) bool) {
	t.Helper()
	must(t, chaos.Await(ctx, func() error {
		status, err := c.Status(ctx)
		if err == nil && (!status.Settled || status.Tolerance != 1 || len(status.Nodes) != 3 || !suits(status)) {
			err = fmt.Errorf("the status is %+v", status)
		}
		return err
	}))
}

func TestFoldersOfFormat1OpenAndHoldEveryRecord(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	if *rewriteFolders {
		writeStoredGrid(ctx, t)
	}
	var c *node.Client
	var peers []string
	for _, dir := range nodeFolders(unpack(t, storedGrid)) {
		n, err := node.Start(ctx, node.Config{Dir: dir, Peers: peers, MDNS: new(false)})
		must(t, err)
		t.Cleanup(func() { must(t, n.Close()) })
		c, peers = n.Client, append(peers, n.Addr())
	}
	records := append(storedRecords("checkpoint"), storedRecords("log")...)
	for _, want := range records {
		got, err := c.Get(ctx, want.Key, node.Sure())
		if err != nil || !bytes.Equal(got.Value, want.Value) || !got.Expires.Equal(want.Expires) || got.Striped != want.Striped {
			t.Fatalf("%q holds %.40q, expiring %s, striped %t (%v)", want.Key, got.Value, got.Expires, got.Striped, err)
		}
	}
	awaitStatus(ctx, t, c, func(s node.Status) bool { return s.File.Buckets == 2 })
	if count, err := c.Count(ctx, node.Sure()); err != nil || count != int64(len(records)) {
		t.Errorf("counted %d records (%v), want %d", count, err, len(records))
	}
	if report, err := c.Check(ctx); err != nil || report.Faults > 0 {
		t.Errorf("check: %+v (%v)", report, err)
	}
	_, err := c.Invite(ctx, time.Minute) // The coordinator works too.
	must(t, err)
}

func nodeFolders(dir string) []string {
	return []string{filepath.Join(dir, "n1"), filepath.Join(dir, "n2"), filepath.Join(dir, "n3")}
}
