package testnet_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"encoding/base64"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/disk"
	"github.com/lhgrid/lhgrid/internal/host"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
	"github.com/lhgrid/lhgrid/testnet/internal/chaos"
	"github.com/lhgrid/lhgrid/testnet/internal/sim"
)

var rewriteFolders = flag.Bool("rewrite", false, "write "+storedGrid+" anew; only for a format that is not released")

// nowhere is the address of every node in the archive, so that a copy calls no port that
// another program may have.
const nowhere = "127.0.0.1:0"

// writeStoredGrid has real nodes make the folders, and then runs these on a simulated
// network, where they can move to nowhere.
func writeStoredGrid(ctx context.Context, t *testing.T) {
	g := startGrid(t, testnet.Config{Grid: node.GridConfig{Parity: 1, BucketSize: 64 << 10}}, 3, node.Config{})
	dir, members, network := filepath.Dir(g.Dir(0)), g.status(0).Nodes, sim.NewNet(1)
	for i := range members {
		must(t, g.Kill(i))
	}
	var nodes []*node.Node
	var ids []platform.PeerID
	for i, member := range members {
		id := peerIn(t, g.Dir(i))
		network.Move(id, "127.0.0.1:"+portIn(t, g.Dir(i)))
		files, errFiles := disk.OpenFiles(filepath.Join(g.Dir(i), "data", "files"))
		pages, errPages := disk.OpenPages(filepath.Join(g.Dir(i), "data", "pages"), nil)
		must(t, errors.Join(errFiles, errPages))
		n, err := node.Start(platform.On(ctx, platform.Machine{Network: network.Attach(id), Files: files, Pages: pages}), node.Config{Name: member.Name})
		must(t, err)
		nodes, ids = append(nodes, n), append(ids, id)
	}
	c := nodes[0].Client
	for i, id := range ids {
		network.Move(id, nowhere)
		must(t, chaos.Await(ctx, func() error { // Another node's invite shows the addresses in its map.
			invite, err := nodes[(i+1)%len(nodes)].Invite(ctx, time.Second)
			_, encoded, _ := strings.Cut(invite, "-")
			if data, _ := base64.RawURLEncoding.DecodeString(encoded); bytes.Count(data, []byte(nowhere)) <= i {
				return errors.Join(errors.New("the map has the new address"), err)
			}
			return nil
		}))
	}
	for _, set := range []string{"checkpoint", "log"} {
		for _, r := range storedRecords(set) {
			_, err := c.PutBatch(ctx, []node.Record{{Key: r.Key, Value: []byte("overwritten")}})
			_, failure := c.PutBatch(ctx, []node.Record{r})
			must(t, errors.Join(err, failure))
		}
		if awaitStatus(ctx, t, c, func(s node.Status) bool { return s.File.Buckets == 2 }); set == "checkpoint" {
			forceCheckpoints(ctx, t, c, dir)
		}
	}
	for _, n := range nodes {
		must(t, n.Close())
	}
	pack(t, dir)
}

var portField = regexp.MustCompile(`,\s*"port": (\d+)`)

func portIn(t *testing.T, dir string) string {
	state, err := os.ReadFile(filepath.Join(dir, "node.json"))
	must(t, err)
	return string(portField.FindSubmatch(state)[1])
}

func peerIn(t *testing.T, dir string) platform.PeerID {
	key, err := os.ReadFile(filepath.Join(dir, "data", "key"))
	must(t, err)
	h, err := host.New(host.Config{Key: key, Listen: nowhere, NoGossip: true})
	must(t, err)
	defer func() { must(t, h.Close()) }()
	return h.Self()
}

// forceCheckpoints puts and deletes zeros until no node has any of its present log files.
func forceCheckpoints(ctx context.Context, t *testing.T, c *node.Client, dir string) {
	logs, err := filepath.Glob(filepath.Join(dir, "*", "data", "files", "log-*"))
	must(t, err)
	for i := 0; slices.ContainsFunc(logs, func(path string) bool { _, err := os.Stat(path); return err == nil }); i++ {
		_, errPut := c.Put(ctx, fmt.Sprint(i), make([]byte, 128<<10))
		_, errDelete := c.Delete(ctx, fmt.Sprint(i))
		must(t, errors.Join(errPut, errDelete))
	}
}

// pack leaves out owners, times, logs, locks and the ports that the nodes had.
func pack(t *testing.T, dir string) {
	var packed bytes.Buffer
	zipped, err := gzip.NewWriterLevel(&packed, gzip.BestCompression)
	must(t, err)
	archive := tar.NewWriter(zipped)
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() || filepath.Ext(name) == ".log" || entry.Name() == "lock" || entry.Name() == "token" {
			return err
		}
		data, err := os.ReadFile(filepath.Join(dir, name))
		if must(t, err); entry.Name() == "node.json" {
			data = portField.ReplaceAll(data, nil)
		}
		must(t, archive.WriteHeader(&tar.Header{Name: name, Mode: 0o600, Size: int64(len(data))}))
		_, err = archive.Write(data)
		return err
	}))
	must(t, errors.Join(archive.Close(), zipped.Close(), os.MkdirAll(filepath.Dir(storedGrid), 0o750)))
	must(t, os.WriteFile(storedGrid, packed.Bytes(), 0o600))
}
