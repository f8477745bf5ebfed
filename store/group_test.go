package store_test

import (
	"bytes"
	"errors"
	"log/slog"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/store"
)

const (
	keys = 300
	// A store with tight memory has room for a few pages.
	tight, ample int64 = 96 << 10, 1 << 30

	parity0, parity1 = grid.Position(grid.MaxGroupSize), grid.Position(grid.MaxGroupSize + 1)
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s: error %v, want %v", what, err, want)
	}
}

// node is a store on a disk of its own.
type node struct {
	*store.Store
	disk  *memDisk
	close func() error
}

// viewOf returns the view of a new grid.
func viewOf(syncInterval bool) *grid.View {
	view, settings := grid.NewView(), grid.DefaultSettings()
	settings.GroupSize, settings.SyncInterval = groupSize, syncInterval
	d := view.Map().Draft()
	h := d.EditHead()
	h.File, h.Settings, h.Leader = 1, settings, d.AddNode(grid.Node{}).ID
	d.EditGroup(0)
	view.Install(d.Since(0))
	return view
}

func openNode(t *testing.T, disk *memDisk, memory int64, adjust ...func(*store.Config)) *node {
	t.Helper()
	cfg := store.Config{
		Files: disk, Pages: disk, Memory: memory, View: viewOf(false),
		Logger: slog.New(slog.DiscardHandler), Failed: func(err error) { t.Errorf("the store failed: %v", err) },
	}
	for _, f := range adjust {
		f(&cfg)
	}
	s, err := store.Open(cfg)
	must(t, err)
	n := &node{Store: s, disk: disk, close: sync.OnceValue(s.Close)}
	t.Cleanup(func() { _ = n.close() })
	return n
}

func (n *node) at(p grid.Position) *store.Bucket { return n.Bucket(grid.Seat{Position: p}) }

// group plays the holders and the coordinator of a group that is all on one node.
type group struct {
	*node
	t      *testing.T
	rng    *rand.Rand
	memory int64
	guests []*store.Bucket // members on other nodes

	epoch grid.Epoch
	want  model
	ranks map[slot.Rank]bool // all that were ever used
}

// withGroup runs a test in virtual time, on an empty group of two columns and
// two parities.
func withGroup(t *testing.T, seed uint64, memory int64, test func(*testing.T, *group)) {
	t.Run("seed "+strconv.FormatUint(seed, 10), func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			g := &group{t: t, rng: rand.New(rand.NewPCG(seed, 0)), memory: memory, epoch: 1, ranks: map[slot.Rank]bool{}}
			g.node = openNode(t, newMemDisk(seed), memory)
			for _, p := range []grid.Position{0, 1, parity0, parity1} {
				b := g.Create(grid.Seat{Position: p})
				must(t, errors.Join(b.Join(1, nil, true), b.Open(1)))
			}
			must(t, g.Sync(t.Context()))
			test(t, g)
		})
	})
}

func (g *group) witnesses(id grid.Position) []*store.Bucket {
	return slices.DeleteFunc(append(g.Buckets(), g.guests...), func(b *store.Bucket) bool { return !b.Seat().Position.Logs(id) })
}

// edit is a put, or with a nil value a delete.
type edit struct {
	key   string
	value []byte
}

func (g *group) randomEdits() []edit {
	edits := make([]edit, 1+g.rng.IntN(30))
	for i := range edits {
		edits[i].key = strconv.Itoa(g.rng.IntN(keys))
		if sizes := []int{0, 40, 40, 900, 5000}; g.rng.IntN(4) > 0 {
			edits[i].value = bytes.Repeat([]byte{byte(g.rng.Uint32())}, sizes[g.rng.IntN(len(sizes))]+g.rng.IntN(8))
		}
	}
	return edits
}

// requestOf names the request that a stamp belongs to.
func requestOf(s slot.Stamp) change.RequestID {
	return change.RequestID{Node: 1, Number: change.Number(s), Floor: change.Number(s)}
}

// stage turns edits into a column's next batch, and takes the model past it.
func (g *group) stage(id grid.Position, edits []edit) change.Batch {
	c := &g.want[id]
	batch, taken, entries := change.Batch{Prev: c.head}, map[slot.Rank]bool{}, map[string]store.Entry{}
	for key, e := range c.entries {
		entries[key], taken[e.Rank] = e, true
	}
	for _, e := range edits {
		c.head = max(c.head+1, slot.FirstStamp(g.epoch))
		old, now := entries[e.key], store.Entry{}
		if delete(entries, e.key); e.value != nil {
			now = store.Entry{Rank: old.Rank, Mark: slot.Mark{Stamp: c.head, Hash: hashOf(e.key)}}
			now.Record = slot.NewRecord([]byte(e.key), e.value, slot.Version{Stamp: c.head})
			if class := slot.ClassFor(len(now.Record)); class != old.Rank.Class() {
				now.Rank = g.allocate(id, class, taken)
			}
			entries[e.key] = now
		}
		batch.Add(c.head, &change.Change{Request: requestOf(c.head), Deltas: deltas(old, now)})
	}
	c.entries = entries
	return batch
}

// allocate insists on the lowest rank that is neither filled nor reserved.
func (g *group) allocate(id grid.Position, class slot.Class, taken map[slot.Rank]bool) slot.Rank {
	want := class.Rank(0)
	for taken[want] {
		want++
	}
	if got, ok := g.at(id).Allocate(class, slot.IndexLimit); !ok || got != want {
		g.t.Fatalf("column %d allocated %s (%v), want %s", id, got, ok, want)
	}
	taken[want], g.ranks[want] = true, true
	return want
}

// log has all witnesses log a batch, and returns once it may be acknowledged.
func (g *group) log(id grid.Position, batch change.Batch) {
	for _, b := range g.witnesses(id) {
		must(g.t, b.Append(g.epoch, id, batch.Prev, batch.Prev, batch))
	}
	must(g.t, g.Sync(g.t.Context()))
}

func (g *group) commit(id grid.Position) {
	for _, b := range g.witnesses(id) {
		must(g.t, b.Append(g.epoch, id, g.want[id].head, g.want[id].head, change.Batch{}))
	}
}

func (g *group) write(id grid.Position, edits ...edit) {
	g.log(id, g.stage(id, edits))
	g.commit(id)
}

func (g *group) writeAtRandom(batches int) {
	for range batches {
		g.write(grid.Position(g.rng.IntN(groupSize)), g.randomEdits()...)
	}
}

// checkpoint makes use of Complete, which waits for one.
func (g *group) checkpoint() {
	b := g.Buckets()[0]
	must(g.t, b.Complete(g.t.Context(), b.Standing().Since))
}

func (g *group) restartOn(disk *memDisk) {
	must(g.t, g.close())
	g.node = openNode(g.t, disk, g.memory)
}

func (g *group) seal() {
	g.epoch++
	for _, b := range append(g.Buckets(), g.guests...) {
		must(g.t, b.Seal(g.epoch))
	}
}

// cutAndOpen brings all witnesses to the highest heads, which it returns.
func (g *group) cutAndOpen() (cut slot.Vector) {
	for id := range grid.Position(groupSize) {
		head := func(b *store.Bucket) slot.Stamp { return b.Standing().Heads[id] }
		donor := slices.MaxFunc(g.witnesses(id), func(a, b *store.Bucket) int { return int(head(a) - head(b)) })
		for _, b := range g.witnesses(id) {
			if head(b) < head(donor) {
				tail, err := donor.Tail(g.epoch, id, head(b), math.MaxInt)
				must(g.t, errors.Join(err, b.Extend(g.epoch, id, tail.Batches)))
			}
		}
		cut = append(cut, head(donor))
	}
	must(g.t, g.Sync(g.t.Context()))
	for _, b := range append(g.Buckets(), g.guests...) {
		must(g.t, b.Open(g.epoch))
	}
	return cut
}

// verify compares every member with the model.
func (g *group) verify() {
	g.t.Helper()
	for _, b := range append(g.Buckets(), g.guests...) {
		g.verifyCells(b, g.want)
		if p := b.Seat().Position; !p.IsParity() {
			g.verifyRecords(b, g.want[p])
		}
	}
}

func (g *group) verifyCells(b *store.Bucket, want model) {
	g.t.Helper()
	ranks := slices.Sorted(maps.Keys(g.ranks))
	if got, err := b.Read(g.epoch, want.point(), ranks); err != nil || !bytes.Equal(got, want.cells(b.Seat().Position, ranks)) {
		g.t.Fatalf("%s has the wrong cells at %x (error %v)", b.Seat(), want.point(), err)
	}
}

func (g *group) verifyRecords(b *store.Bucket, want column) {
	g.t.Helper()
	var userBytes int64
	for i := range keys {
		key := strconv.Itoa(i)
		got, err := b.Get(hashOf(key), []byte(key), nil)
		e := want.entries[key]
		if err != nil || got.Rank != e.Rank || got.Mark != e.Mark || !bytes.Equal(got.Record, e.Record) {
			g.t.Fatalf("%s has key %s at %s as %x (error %v), want %s as %x", b.Seat(), key, got.Rank, got.Mark, err, e.Rank, e.Mark)
		}
		userBytes += int64(max(0, len(e.Record)-slot.Overhead))
	}
	if count, err := b.Count(lh.Everything()); err != nil || int(count) != len(want.entries) || b.UserBytes() != userBytes {
		g.t.Fatalf("%s counts %d records of %d bytes (error %v), want %d of %d", b.Seat(), count, b.UserBytes(), err, len(want.entries), userBytes)
	}
	table := b.Table()
	if verdict, _ := table.Check(requestOf(want.head)); want.head != 0 && verdict != change.Repeated {
		g.t.Fatalf("%s has forgotten its last request", b.Seat())
	}
}
