package shelf

import (
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
)

func TestTheNameOfAPartIsFixed(t *testing.T) {
	want := wire.FetchPart{SegmentName: wire.SegmentName{ID: slot.UploadID{Hash: 0xab, Nonce: [16]byte{1}}, Index: 2}, Part: 3}
	if part, size, ok := parseName("segment-00000000000000ab01000000000000000000000000000000-2-3-4"); !ok || part != want || size != 4 {
		t.Errorf("got %+v of %d bytes (%t)", part, size, ok)
	}
}

// A name that is taken for a part is the only one of that part, and within the limits.
func FuzzFileName(f *testing.F) {
	id := "segment-" + strings.Repeat("0f", slot.UploadIDBytes)
	for _, seed := range []string{id + "-1-0-32", id + "-1-0-032", id + "-255-0-1", id + "-1--1-1", id + "-0-0-9223372036854775807", id + "-1-0-32.bak", "segment-", "map"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, name string) {
		part, size, ok := parseName(name)
		within := part.Index < slot.MaxSegments && part.Part >= 0 && part.Part < wire.MaxParts && size > 0 && size <= wire.PartBytes
		if ok && (!within || fileName(part, size) != name) {
			t.Fatalf("%q is taken for %+v of %d bytes", name, part, size)
		}
	})
}
