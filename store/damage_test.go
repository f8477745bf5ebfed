package store_test

import (
	"bytes"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

// wantNothingServed checks that column 0 is known to be damaged, and stays so.
func (g *group) wantNothingServed() {
	g.t.Helper()
	b := g.at(0)
	_, err := b.Get(hashOf("absent"), []byte("absent"), nil)
	wantError(g.t, "a search", err, store.ErrDamaged)
	_, err = b.Count(lh.Everything())
	wantError(g.t, "a count", err, store.ErrDamaged)
	_, err = b.Read(g.epoch, g.want.point(), nil)
	wantError(g.t, "a read", err, store.ErrDamaged)
	wantError(g.t, "a seal", b.Seal(g.epoch+1), store.ErrDamaged)
	if !b.Standing().Damaged || len(g.Damaged()) == 0 {
		g.t.Error("the damage was not made known")
	}
}

func (d *memDisk) segments() []string {
	names, _ := d.List()
	return slices.DeleteFunc(names, func(name string) bool { return !strings.HasPrefix(name, "log-") })
}

func TestABadPageDamagesTheCopy(t *testing.T) {
	value := []byte("the value")
	flip := func(page []byte) []byte { return bytes.ReplaceAll(page, value, []byte("the valve")) }
	shorten := func(page []byte) []byte { return page[1:] }
	for name, c := range map[string]struct {
		spoil   func([]byte) []byte
		restart bool
	}{
		"flipped while spilled":   {flip, false},
		"shortened while spilled": {shorten, false},
		"flipped while stopped":   {flip, true},
		"shortened while stopped": {shorten, true},
	} {
		t.Run(name, func(t *testing.T) {
			withGroup(t, 0, 0, func(t *testing.T, g *group) {
				g.write(0, edit{"1", value})
				g.checkpoint()
				synctest.Wait()
				for key, page := range g.disk.pages {
					g.disk.pages[key] = c.spoil(page)
				}
				if c.restart {
					g.restartOn(g.disk)
				}
				_, err := g.at(0).Get(hashOf("1"), []byte("1"), nil)
				wantError(t, "the spoilt record", err, store.ErrDamaged)
				g.wantNothingServed()
			})
		})
	}
}

func TestADumpPassesOverABadPageAndDamagesTheCopy(t *testing.T) {
	withGroup(t, 0, 0, func(t *testing.T, g *group) {
		spoilt, sound := []byte("the value"), bytes.Repeat([]byte("of a later class"), 20)
		g.write(0, edit{"1", spoilt}, edit{"2", sound})
		g.checkpoint()
		synctest.Wait()
		for key, page := range g.disk.pages {
			if bytes.Contains(page, spoilt) {
				g.disk.pages[key] = page[1:]
			}
		}
		ranks, cells, next := g.at(0).Dump(0, 1<<20)
		if len(ranks) != 1 || !bytes.Contains(cells, sound) || next != slot.EndRank {
			t.Errorf("the dump has the ranks %v, and ends at %v", ranks, next)
		}
		g.wantNothingServed()
	})
}

func TestAGapInTheLogDamagesEveryCopy(t *testing.T) {
	for name, spoil := range map[string]func(*memDisk, string){
		"a missing segment": func(d *memDisk, name string) { delete(d.files, name) },
		"a flipped byte":    func(d *memDisk, name string) { d.files[name].data[100] ^= 1 },
	} {
		t.Run(name, func(t *testing.T) {
			withGroup(t, 0, ample, func(t *testing.T, g *group) {
				for range 2 { // each start begins a segment
					g.restartOn(g.disk)
					g.seal()
					g.cutAndOpen()
					g.writeAtRandom(3)
				}
				spoil(g.disk, g.disk.segments()[1])
				g.restartOn(g.disk)
				g.wantNothingServed()

				// The damage must outlast the log that showed it.
				wantError(t, "completing", g.at(0).Complete(t.Context(), 1), store.ErrDamaged)
				g.restartOn(g.disk)
				g.wantNothingServed()
			})
		})
	}
}

// lastSegment writes a few batches, and returns the stopped node's last log file.
func (g *group) lastSegment() *memFile {
	g.writeAtRandom(6)
	must(g.t, errors.Join(g.Sync(g.t.Context()), g.close()))
	names := g.disk.segments()
	return g.disk.files[names[len(names)-1]]
}

func TestAFlippedByteInTheLastSegmentDamagesEveryCopy(t *testing.T) {
	withGroup(t, 0, ample, func(t *testing.T, g *group) {
		last := g.lastSegment()
		last.data[len(last.data)/2] ^= 1
		for range 2 {
			g.restartOn(g.disk)
			g.wantNothingServed()
		}
	})
}

func TestATornEndDamagesNothing(t *testing.T) {
	withGroup(t, 0, ample, func(t *testing.T, g *group) {
		last := g.lastSegment()
		last.data = append(last.data, last.data[:len(last.data)/2]...)
		last.data[last.synced] ^= 1 // the first block of the last write never arrived
		for range 2 {
			g.restartOn(g.disk)
			g.seal()
			g.cutAndOpen()
			g.verify()
		}
	})
}

func TestPagesMissingAfterACheckpointDamageEveryCopy(t *testing.T) {
	withGroup(t, 0, ample, func(t *testing.T, g *group) {
		g.writeAtRandom(3)
		g.checkpoint()
		older := g.disk.cutNow().pages
		g.writeAtRandom(3)
		g.checkpoint()
		for _, pages := range []map[string][]byte{older, {}} {
			disk := g.disk.cutNow()
			disk.pages = pages
			after := &group{t: t, node: openNode(t, disk, ample), epoch: g.epoch}
			after.wantNothingServed()
		}
	})
}

// The next checkpoint writes its marker before its file, and may end in between.
func TestMissingPagesStayKnownThroughAKill(t *testing.T) {
	withGroup(t, 0, ample, func(t *testing.T, g *group) {
		g.writeAtRandom(3)
		g.checkpoint()
		for writes := 1; ; writes++ {
			disk := g.disk.cutNow()
			clear(disk.pages)
			n := openNode(t, disk, ample)
			disk.locked(func() { disk.cutIn = writes })
			wantError(t, "completing", n.at(0).Complete(t.Context(), 1), store.ErrDamaged)
			survivor := disk.cutSoFar()
			if survivor == nil {
				return
			}
			after := &group{t: t, node: openNode(t, survivor, ample), epoch: g.epoch}
			after.wantNothingServed()
		}
	})
}

func TestAFileIsReadOnlyIfItsChecksumHolds(t *testing.T) {
	disk := newMemDisk(0)
	var got wire.Error
	wantError(t, "a missing file", store.ReadFile(disk, "file", &got), fs.ErrNotExist)
	want := wire.Error{Text: "some text"}
	if err := errors.Join(store.WriteFile(disk, "file", &want), store.ReadFile(disk, "file", &got)); err != nil || got != want {
		t.Fatalf("read %+v with error %v", got, err)
	}
	whole := disk.files["file"].data
	for i := range whole {
		flipped := bytes.Clone(whole)
		flipped[i] ^= 1
		for _, data := range [][]byte{flipped, whole[:i]} {
			disk.files["file"].data = data
			if err := store.ReadFile(disk, "file", &got); err == nil || errors.Is(err, codec.ErrMalformed) {
				t.Errorf("%x: error %v, want one about the checksum", data, err)
			}
		}
	}
}
