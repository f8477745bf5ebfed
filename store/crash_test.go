package store_test

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/store"
)

// writeUntilCut returns the disk that a power cut at a random write leaves, and
// the last state that was acknowledged before it.
func (g *group) writeUntilCut() (after *memDisk, acknowledged model) {
	g.disk.locked(func() { g.disk.cutIn = 1 + g.rng.IntN(150) })
	for acknowledged = g.want; g.disk.cutSoFar() == nil; {
		id := grid.Position(g.rng.IntN(groupSize))
		if g.log(id, g.stage(id, g.randomEdits())); g.disk.cutSoFar() == nil {
			acknowledged = g.want
		}
		if g.commit(id); g.rng.IntN(8) == 0 {
			g.checkpoint()
		}
		synctest.Wait()
	}
	return g.disk.cutSoFar(), acknowledged
}

func TestPowerCutsLoseNothingAcknowledged(t *testing.T) {
	for seed := range uint64(8) {
		withGroup(t, seed, []int64{tight, ample}[seed%2], func(t *testing.T, g *group) {
			for range 10 {
				after, acknowledged := g.writeUntilCut()
				g.restartOn(after)
				g.seal()
				// The batch that was under way is there in full, or not at all.
				if cut := g.cutAndOpen(); slices.Equal(cut, acknowledged.point()) {
					g.want = acknowledged
				} else if !slices.Equal(cut, g.want.point()) {
					t.Fatalf("the logs end at %x, though %x was acknowledged", cut, acknowledged.point())
				}
				g.verify()
			}
		})
	}
}

func TestASealHoldsAcrossAPowerCut(t *testing.T) {
	for seed := range uint64(2) {
		withGroup(t, seed, ample, func(t *testing.T, g *group) {
			refuses := func(when string) {
				b := g.at(parity0)
				wantError(t, "an append "+when, b.Append(1, 0, 0, 0, change.Batch{}), store.ErrEpoch)
				wantError(t, "an older seal "+when, b.Seal(2), store.ErrEpoch)
				wantError(t, "an older join "+when, b.Join(2, nil, true), store.ErrEpoch)
				wantError(t, "an older opening "+when, b.Open(2), store.ErrEpoch)
				wantError(t, "an append before the opening "+when, b.Append(3, 0, 0, 0, change.Batch{}), store.ErrEpoch)
			}
			must(t, errors.Join(g.at(parity0).Seal(3), g.Sync(t.Context())))
			if refuses("at once"); seed == 1 {
				g.checkpoint()
			}
			g.restartOn(g.disk.cutNow())
			refuses("after the cut")
			wantError(t, "an append to a restarted copy", g.at(0).Append(1, 0, 0, 0, change.Batch{}), store.ErrEpoch)
		})
	}
}

func TestBatchesAreTakenOnceAndInOrder(t *testing.T) {
	withGroup(t, 0, ample, func(t *testing.T, g *group) {
		first, second := g.stage(0, []edit{{"1", []byte("a")}}), g.stage(0, []edit{{"1", []byte("b")}})
		if g.at(parity0).Append(g.epoch, 0, 0, 0, second) == nil {
			t.Error("a batch was taken ahead of its predecessor")
		}
		for _, batch := range []change.Batch{first, first, second, first, second} {
			g.log(0, batch)
		}
		g.commit(0)
		g.verify()
	})
}

func TestSyncingByIntervalCatchesUpByItself(t *testing.T) {
	withGroup(t, 0, ample, func(t *testing.T, g *group) {
		g.node = openNode(t, g.disk.cutNow(), ample, func(c *store.Config) { c.View = viewOf(true) })
		g.seal()
		g.cutAndOpen()
		b, batch, logged := g.at(0), g.stage(0, g.randomEdits()), make(chan error, 1)
		must(t, b.Append(g.epoch, 0, 0, 0, batch))
		g.WhenLogged(false, func(err error) { logged <- err })
		if must(t, <-logged); b.Durable(0) != 0 {
			t.Error("the batch counts as durable before any sync")
		}
		<-time.After(time.Second)
		synctest.Wait()
		head := openNode(t, g.disk.cutNow(), ample).at(0).Standing().Heads[0]
		if b.Durable(0) != batch.Last || head != batch.Last {
			t.Errorf("a second later %x counts as durable and %x is, want %x", b.Durable(0), head, batch.Last)
		}
	})
}

func TestAFailedSyncEndsAllAcknowledgements(t *testing.T) {
	errDisk, disk, failed := errors.New("input/output error"), newMemDisk(0), make(chan error, 2)
	n := openNode(t, disk, ample, func(c *store.Config) { c.Failed = func(err error) { failed <- err } })
	for _, broken := range []error{errDisk, nil} {
		disk.locked(func() { disk.broken = broken })
		n.Create(grid.Seat{Group: grid.GroupID(len(failed))})
		if err := n.Sync(t.Context()); !errors.Is(err, errDisk) {
			t.Fatalf("the sync returned %v", err)
		}
	}
	wantError(t, "the report", <-failed, errDisk)
}
