package store_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

// relog opens a log, appends records, closes it, and returns what it replayed.
func relog(t *testing.T, disk *memDisk, from store.LSN, records ...string) (replayed []string) {
	t.Helper()
	log, err := store.OpenLog(store.LogConfig{
		Files: disk, Prefix: "log-", SegmentBytes: 30, From: from,
		Replay: func(lsn store.LSN, data []byte) error {
			replayed = append(replayed, fmt.Sprintf("%d %s", lsn, data))
			return nil
		},
		Gap: func(err error) error { return err },
	})
	must(t, err)
	for _, record := range records {
		log.Append(wire.Raw(record))
		must(t, log.Sync())
	}
	must(t, log.Close())
	return replayed
}

func TestATornTailIsDroppedForGood(t *testing.T) {
	disk := newMemDisk(0)
	relog(t, disk, 0, "one")
	name := disk.segments()[0]
	const markBytes = 24 // with which a log ends when it is closed
	first := len(disk.files[name].data) - markBytes
	disk = newMemDisk(0)
	relog(t, disk, 0, "one", "two")
	whole := disk.files[name].data
	for size := first; size < len(whole)-markBytes; size++ {
		// A file system may also make the file longer than what reached the disk.
		for _, zeros := range []int{0, 64} {
			torn := newMemDisk(0)
			must(t, torn.Replace(name, slices.Concat(whole[:size], make([]byte, zeros))))
			relog(t, torn, 0, "next")
			if got := relog(t, torn, 0); !slices.Equal(got, []string{"1 one", "2 next"}) {
				t.Fatalf("cut at %d with %d zeros: %q", size, zeros, got)
			}
		}
	}
}

func TestReplayStartsAtAnyRecordAndNeedsNoneBefore(t *testing.T) {
	records := []string{"a", "b", "c", "d", "e", "f", "g", "h", "i"}
	disk := newMemDisk(0)
	relog(t, disk, 0, records...)
	all, segments := relog(t, disk, 0), len(disk.segments())
	if len(all) != len(records) {
		t.Fatalf("replayed %q", all)
	}
	for i := range len(all) + 1 {
		if got := relog(t, disk, store.LSN(i+1)); !slices.Equal(got, all[i:]) {
			t.Errorf("from %d: %q", i+1, got)
		}
	}
	if left := len(disk.segments()); segments < 3 || left != 1 {
		t.Errorf("%d of %d segments are left", left, segments)
	}
}

// A Raft log's last vote may stay the last for days.
func TestDamageToTheEndOfAnIdleLogIsNoTornTail(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		open := func(disk *memDisk) (*store.Log, error) {
			return store.OpenLog(store.LogConfig{
				Files: disk, Prefix: "log-", SegmentBytes: 1 << 10,
				Replay: func(store.LSN, []byte) error { return nil }, Gap: func(err error) error { return err },
			})
		}
		disk := newMemDisk(0)
		log, err := open(disk)
		must(t, err)
		log.Append(wire.Raw("a vote"))
		must(t, log.Sync())
		time.Sleep(2 * time.Second)
		name, damaged := disk.segments()[0], newMemDisk(0)
		data, err := disk.Read(name)
		must(t, errors.Join(err, log.Close(), damaged.Replace(name, bytes.Replace(data, []byte("vote"), []byte("veto"), 1))))
		if log, err = open(damaged); err == nil {
			t.Errorf("the vote is forgotten in silence (%v)", log.Close())
		}
	})
}
