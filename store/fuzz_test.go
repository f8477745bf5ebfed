package store_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

const firstSegment = "log-0000000000000001"

// extendLog opens a log whatever it lacks, adds records with a sync each, and returns those
// that were there.
func extendLog(t testing.TB, disk *memDisk, more ...[]byte) (records [][]byte, gaps int) {
	log, err := store.OpenLog(store.LogConfig{
		Files: disk, Prefix: "log-", SegmentBytes: 1 << 20,
		Replay: func(_ store.LSN, data []byte) error { records = append(records, bytes.Clone(data)); return nil },
		Gap:    func(error) error { gaps++; return nil },
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, record := range more {
		log.Append(wire.Raw(record))
		err = errors.Join(err, log.Sync())
	}
	if err := errors.Join(err, log.Close()); err != nil {
		t.Fatal(err)
	}
	return records, gaps
}

// Whatever a log's file holds, a second start finds the same as the first, and what came since.
func FuzzLogFile(f *testing.F) {
	disk := newMemDisk(0)
	extendLog(f, disk, []byte("one"), []byte("two"), []byte("three"))
	whole := disk.files[firstSegment].data
	for _, seed := range [][]byte{nil, whole, whole[:len(whole)-1], bytes.Replace(whole, []byte("one"), []byte("eno"), 1)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		disk := newMemDisk(0)
		must(t, disk.Replace(firstSegment, data))
		first, gaps := extendLog(t, disk, []byte("next"))
		second, gapsAgain := extendLog(t, disk)
		if !slices.EqualFunc(append(first, []byte("next")), second, bytes.Equal) || gaps != gapsAgain {
			t.Fatalf("first %q with %d gaps, then %q with %d", first, gaps, second, gapsAgain)
		}
	})
}

// smallStore returns a disk with a checkpoint, and a log before and behind it.
func smallStore(f *testing.F) (disk *memDisk) {
	disk = newMemDisk(0)
	s, err := store.Open(configOf(disk))
	if err != nil {
		f.Fatal(err)
	}
	g := &group{node: &node{Store: s}, rng: rand.New(rand.NewPCG(0, 0)), epoch: 1, ranks: map[slot.Rank]bool{}}
	for _, p := range []grid.Position{0, parity1} {
		b := s.Create(grid.Seat{Position: p})
		err = errors.Join(err, b.Join(1, nil, true), b.Open(1))
	}
	for i, value := range [][]byte{[]byte("value"), []byte("other"), nil} {
		batch := g.stage(0, []edit{{"a", value}, {"b", []byte{byte(i)}}})
		for _, b := range s.Buckets() {
			err = errors.Join(err, b.Append(1, 0, batch.Prev, batch.Prev, batch))
		}
		if i == 1 {
			err = errors.Join(err, g.at(0).Complete(f.Context(), 1))
		}
	}
	s.Remember(viewOf(false).Map().Draft().Map)
	if err := errors.Join(err, g.at(0).Seal(2), s.Close()); err != nil {
		f.Fatal(err)
	}
	return disk
}

func configOf(disk *memDisk) store.Config {
	return store.Config{Files: disk, Pages: disk, Memory: ample, View: viewOf(false), Logger: slog.New(slog.DiscardHandler), Failed: func(error) {}}
}

// useOrRefuse requires that a store names its input as malformed, or else opens, serves no
// record that fails its checksum, and closes.
func useOrRefuse(t *testing.T, disk *memDisk) {
	synctest.Test(t, func(t *testing.T) {
		s, err := store.Open(configOf(disk))
		if errors.Is(err, codec.ErrMalformed) {
			return
		}
		must(t, err)
		for _, b := range s.Buckets() {
			if e := b.Standing().Promised + 1; b.Seal(e) != nil || b.Open(e) != nil || b.Seat().Position.IsParity() {
				continue
			}
			_, _ = b.Walk(lh.Everything(), func(e store.Entry) bool { // It may find the copy damaged.
				if _, err := slot.ParseRecord(e.Record); err != nil {
					t.Errorf("%s serves %x", b.Seat(), e.Record)
				}
				return false
			})
		}
		must(t, s.Close())
	})
}

// The record is under a right checksum, and follows those of a store in use.
func FuzzLogRecord(f *testing.F) {
	disk := smallStore(f)
	records, _ := extendLog(f, disk.cutNow())
	for _, record := range records {
		f.Add(record)
	}
	f.Fuzz(func(t *testing.T, record []byte) {
		disk := disk.cutNow()
		extendLog(t, disk, record)
		useOrRefuse(t, disk)
	})
}

// The contents are under a right checksum.
func FuzzCheckpoint(f *testing.F) {
	disk := smallStore(f)
	f.Add(disk.files["checkpoint"].data[8:])
	f.Fuzz(func(t *testing.T, contents []byte) {
		disk := disk.cutNow()
		must(t, store.WriteTwice(disk, "checkpoint", wire.Raw(contents)))
		useOrRefuse(t, disk)
	})
}

// The input replaces the start of the first page, and the rank in its key.
func FuzzPage(f *testing.F) {
	disk := smallStore(f)
	key := slices.Sorted(maps.Keys(disk.pages))[0]
	f.Add(binary.BigEndian.Uint32([]byte(key[8:])), disk.pages[key][:128])
	f.Fuzz(func(t *testing.T, rank uint32, start []byte) {
		disk, page := disk.cutNow(), bytes.Clone(disk.pages[key])
		copy(page, start)
		disk.pages[string(binary.BigEndian.AppendUint32([]byte(key[:8]), rank))] = page
		useOrRefuse(t, disk)
	})
}

// Only what WriteFile can have written is read.
func FuzzFile(f *testing.F) {
	disk := newMemDisk(0)
	if err := store.WriteFile(disk, "map", viewOf(false).Map().Since(0)); err != nil {
		f.Fatal(err)
	}
	f.Add(disk.files["map"].data)
	f.Add([]byte{1, 2, 3})
	f.Fuzz(func(t *testing.T, data []byte) {
		disk := newMemDisk(0)
		must(t, disk.Replace("map", data))
		if err := store.ReadFile(disk, "map", new(grid.Update)); errors.Is(err, store.ErrCorrupt) {
			return
		}
		if must(t, store.WriteFile(disk, "map", wire.Raw(data[8:]))); !bytes.Equal(disk.files["map"].data, data) {
			t.Fatalf("%x has passed for sound", data)
		}
	})
}
