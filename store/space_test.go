package store_test

import (
	"bytes"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/store"
)

func TestTheLogIsTrimmedUnasked(t *testing.T) {
	withGroup(t, 0, ample, func(t *testing.T, g *group) {
		const writes, witnesses = 15, 3
		for i := range byte(writes) {
			g.write(0, edit{"1", bytes.Repeat([]byte{i}, slot.MaxValueBytes)})
		}
		<-time.After(time.Minute)
		after, size := g.disk.cutNow(), 0
		for _, f := range after.files {
			size += len(f.data)
		}
		if logged := writes * witnesses * slot.MaxValueBytes; size > logged/3 {
			t.Errorf("%d of %d bytes are still in files", size, logged)
		}
		g.restartOn(after)
		g.seal()
		g.cutAndOpen()
		g.verify()
	})
}

func TestDeletingAllRecordsFreesAllPages(t *testing.T) {
	withGroup(t, 0, tight, func(t *testing.T, g *group) {
		g.writeAtRandom(30)
		g.checkpoint()
		for _, b := range g.Buckets()[:groupSize] {
			var deletes []edit
			for key := range g.want[b.Seat().Position].entries {
				deletes = append(deletes, edit{key: key})
			}
			g.write(b.Seat().Position, deletes...)
		}
		g.checkpoint()
		if u, pages := g.Usage(), g.disk.cutNow().cellPages(); u.Stored != 0 || pages != 0 {
			t.Errorf("%d pages are left, and %+v", pages, u)
		}
	})
}

func TestDropFreesPagesAndMemory(t *testing.T) {
	withGroup(t, 0, tight, func(t *testing.T, g *group) {
		g.writeAtRandom(20)
		g.checkpoint()
		g.writeAtRandom(5)
		_, err := g.at(parity0).Locate(g.epoch, 0, 0) // which builds an index
		must(t, err)
		synctest.Wait()
		before := g.disk.cutNow()
		for _, b := range g.Buckets() {
			g.Drop(b)
		}
		wantEmpty := func(when string) {
			<-time.After(time.Minute)
			if u, pages := g.Usage(), g.disk.cutNow().cellPages(); u != (store.Usage{}) || pages != 0 || len(g.Buckets()) != 0 {
				t.Errorf("%s, %d copies and %d pages are left, and %+v", when, len(g.Buckets()), pages, u)
			}
		}
		wantEmpty("at first")
		after := g.disk.cutNow()
		after.pages = before.pages
		g.restartOn(after)
		wantEmpty("after a power cut that came before the pages were deleted")
	})
}

// cellPages counts the pages but the one that marks the last checkpoint.
func (d *memDisk) cellPages() int {
	if _, marked := d.pages["checkpoint"]; marked {
		return len(d.pages) - 1
	}
	return len(d.pages)
}

// fillingDisk has little room left, and still takes every write.
type fillingDisk struct{ *memDisk }

func (fillingDisk) Free() int64 { return 300 << 20 }

func TestAFillingDiskGetsItsCheckpointEarly(t *testing.T) {
	for _, filling := range []bool{false, true} {
		withGroup(t, 0, ample, func(t *testing.T, g *group) {
			must(t, g.close())
			g.node = openNode(t, g.disk, ample, func(cfg *store.Config) {
				if filling {
					cfg.Files = fillingDisk{g.disk}
				}
			})
			g.seal()
			g.cutAndOpen()
			// With three witnesses this logs 33 MiB, and changes as many bytes of pages.
			for key := range 11 {
				g.write(0, edit{strconv.Itoa(key), bytes.Repeat([]byte{1}, slot.MaxValueBytes)})
			}
			<-time.After(time.Minute)
			if _, err := g.disk.Read("checkpoint"); (err == nil) != filling {
				t.Errorf("the disk is filling: %t, and reading the checkpoint gives the error %v", filling, err)
			}
		})
	}
}

func TestTheOutcomesOfANodeThatIsGoneAreShed(t *testing.T) {
	withGroup(t, 0, ample, func(t *testing.T, g *group) {
		g.writeAtRandom(6)
		must(t, g.close())
		view := viewOf(false)
		g.node = openNode(t, g.disk, ample, func(cfg *store.Config) { cfg.View = view })
		want := func(verdict change.Verdict) {
			t.Helper()
			<-time.After(time.Minute)
			g.seal()
			for _, b := range g.witnesses(0) {
				tail, err := b.Tail(g.epoch, 0, slot.Latest, 0)
				if got, _ := tail.Table.Check(requestOf(g.want[0].head)); err != nil || got != verdict {
					t.Errorf("%s has the verdict %d (error %v), want %d", b.Seat(), got, err, verdict)
				}
			}
		}
		for _, presence := range []grid.Presence{grid.Down, grid.Evicted} {
			want(change.Repeated)
			d := view.Map().Draft()
			d.EditNode(requestOf(0).Node).Presence = presence
			view.Install(d.Since(0))
		}
		want(change.Abandoned)
	})
}
