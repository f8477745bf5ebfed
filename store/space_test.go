package store_test

import (
	"bytes"
	"testing"
	"testing/synctest"
	"time"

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
