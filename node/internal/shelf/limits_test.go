package shelf

import (
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// unplugged is the network of a node that is alone.
type unplugged struct{ platform.Network }

func (unplugged) Self() platform.PeerID         { return "alone" }
func (unplugged) Addrs() []string               { return nil }
func (unplugged) Watch(platform.Watcher)        {}
func (unplugged) Serve(platform.Listener) error { return nil }
func (unplugged) Close() error                  { return nil }

// slowFiles has one byte in every file, and its reads wait for resume.
type slowFiles struct {
	platform.Files
	reads  atomic.Int32
	resume chan struct{}
}

func (*slowFiles) List() ([]string, error)      { return nil, nil }
func (*slowFiles) Replace(string, []byte) error { return nil }
func (*slowFiles) Remove(string) error          { return nil }

func (f *slowFiles) Read(string) ([]byte, error) {
	f.reads.Add(1)
	<-f.resume
	return []byte{1}, nil
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openShelf(t *testing.T, files platform.Files) *Shelf {
	d := (&grid.Map{Head: grid.Head{Grid: 7, Settings: grid.DefaultSettings(), File: 1, Voters: []grid.NodeID{1}}}).Draft()
	d.EditGroup(0)
	d.AddNode(grid.Node{Peer: unplugged{}.Self(), Name: "alone"})
	view := grid.NewView()
	view.Install(d.Since(0))
	net, err := p2pnet.New(unplugged{}, view, slog.New(slog.DiscardHandler))
	must(t, err)
	s, err := Open(Config{Net: net, Files: files})
	must(t, err)
	t.Cleanup(func() {
		must(t, net.Close())
		must(t, s.Close())
	})
	return s
}

func somePart(upload byte, part int) wire.FetchPart {
	return wire.FetchPart{SegmentName: wire.SegmentName{ID: slot.UploadID{Nonce: [16]byte{upload}}}, Part: part}
}

func shelve(t *testing.T, s *Shelf, part wire.FetchPart) error {
	_, err := s.serveShelve(t.Context(), 1, &wire.Shelve{FetchPart: part, Data: []byte{1}})
	return err
}

func TestFullShelfRefusesOnlyNewSegmentsUntilOneGoes(t *testing.T) {
	s, filler := openShelf(t, &slowFiles{}), &segment{}
	for id := (slot.UploadID{}); len(s.segments) < maxSegments-1; id.Hash++ {
		s.segments[id] = filler
	}
	must(t, shelve(t, s, somePart(1, 0)))
	if err := shelve(t, s, somePart(2, 0)); err == nil || !strings.Contains(err.Error(), "which is the most") {
		t.Fatalf("a further segment met with %v", err)
	}
	must(t, shelve(t, s, somePart(1, 1)))
	_, err := s.serveUnshelve(t.Context(), 1, &wire.Unshelve{UploadID: somePart(1, 0).ID})
	must(t, err)
	must(t, shelve(t, s, somePart(2, 0)))
}

func TestReadsOfASlowDiskTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const callers = 4 * maxReads
		files, part := &slowFiles{resume: make(chan struct{})}, somePart(1, 0)
		s := openShelf(t, files)
		must(t, shelve(t, s, part))
		var calls sync.WaitGroup
		for range callers {
			calls.Go(func() {
				if _, err := s.serveFetchPart(t.Context(), 1, &part); err != nil {
					t.Error(err)
				}
			})
		}
		if synctest.Wait(); files.reads.Load() != maxReads {
			t.Errorf("%d reads are under way, want %d", files.reads.Load(), maxReads)
		}
		close(files.resume)
		if calls.Wait(); files.reads.Load() != callers {
			t.Errorf("%d of %d were read", files.reads.Load(), callers)
		}
	})
}
