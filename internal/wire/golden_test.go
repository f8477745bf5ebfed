package wire_test

import (
	"flag"
	"fmt"
	"hash/crc32"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
)

const golden = "testdata/version1.txt"

var rewrite = flag.Bool("rewrite", false, "write "+golden+" anew; only for a version that is not released")

// flagsOf pins the place of each boolean by the checksum of an encoding with that one flipped.
// Most samples set all of them, which hides their order.
func flagsOf(v codec.Value) (lines []string) {
	value := reflect.ValueOf(v).Elem()
	flags := booleans(value, value.Type().Name())
	for _, name := range slices.Sorted(maps.Keys(flags)) {
		flags[name].SetBool(!flags[name].Bool())
		lines = append(lines, fmt.Sprintf("\t%s flipped: %08x", name, crc32.ChecksumIEEE(codec.Append(nil, v))))
		flags[name].SetBool(!flags[name].Bool())
	}
	return lines
}

func booleans(v reflect.Value, path string) map[string]reflect.Value {
	found := map[string]reflect.Value{}
	switch {
	case v.Kind() == reflect.Bool && v.CanSet():
		found[path] = v
	case v.Kind() == reflect.Slice && v.Len() > 0:
		return booleans(v.Index(0), path)
	case v.Kind() == reflect.Struct:
		for field, value := range v.Fields() {
			maps.Copy(found, booleans(value, path+"."+field.Name))
		}
	}
	return found
}

func slotSizes() (sizes []int) {
	for c := range slot.Class(slot.Classes) {
		sizes = append(sizes, c.Size())
	}
	return sizes
}

// encodings has a line for each sample, with its kind if it has one, and for each set of numbers.
func encodings() (lines []string) {
	for _, v := range append(samples(), filled[change.Change]()) {
		name := strings.TrimPrefix(fmt.Sprintf("%T", v), "*")
		if m, ok := v.(wire.Message); ok {
			name += fmt.Sprint(" kind ", m.Kind())
		}
		lines = append(append(lines, fmt.Sprintf("%s: %x", name, codec.Append(nil, v))), flagsOf(v)...)
	}
	var w codec.Coder
	wire.Frame{Kind: wire.KindFailure, Call: 300, Rev: 5}.Write(&w, &wire.Error{Cause: wire.Busy, Text: "busy"})
	return append(lines,
		fmt.Sprintf("frame: %x", w.Buffer()),
		fmt.Sprintf("record: %x", slot.Traits{Form: slot.Chunk, Expires: 9}.Record([]byte("key"), []byte("value"), slot.Version{Bucket: 1, Stamp: 2})),
		fmt.Sprintln("kinds of answer:", wire.KindReply, wire.KindFailure),
		fmt.Sprintln("causes:", wire.Failed, wire.Malformed, wire.Unreachable, wire.Interrupted, wire.Busy, wire.Stranger, wire.Removed,
			wire.NotLeader, wire.Refused, wire.Outdated, wire.Copied),
		fmt.Sprintln("operations:", wire.Get, wire.Scan, wire.Enrol, wire.Put, wire.Delete, wire.Expire, wire.Add, wire.Extend,
			wire.Begin, wire.Prolong, wire.Abandon, wire.Hold),
		fmt.Sprintln("statuses:", wire.Served, wire.Misplaced, wire.Waiting, wire.Full, wire.Rejected),
		fmt.Sprintln("results:", change.Done, change.NotFound, change.ConditionFailed, change.NotNumber, change.Overflow, change.NotWhole, change.Lapsed),
		fmt.Sprintln("forms:", slot.Whole, slot.Chunked, slot.Striped, slot.Chunk, slot.Pending),
		fmt.Sprintln("presences:", grid.Up, grid.Away, grid.Down, grid.Left, grid.Evicted),
		fmt.Sprintln("phases:", grid.Steady, grid.Splitting, grid.Announcing, grid.Merging, grid.Widening, grid.Clearing),
		fmt.Sprintln("bytes of a segment's part:", wire.PartBytes),
		fmt.Sprintln("first revision of era 1:", uint64(grid.Era(1).First())),
		fmt.Sprintf("keys of a chunk and an intent: %x %x", slot.UploadID{}.ChunkKey(1), slot.UploadID{}.IntentKey()),
		fmt.Sprintln("bytes of slots:", slotSizes()),
	)
}

func TestTheEncodingsAreThoseOfVersion1(t *testing.T) {
	got := encodings()
	for i := range got {
		got[i] = strings.TrimRight(got[i], " \n")
	}
	if *rewrite {
		if err := os.WriteFile(golden, []byte(strings.Join(got, "\n")), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	text, err := os.ReadFile(golden)
	if err != nil {
		t.Fatal(err)
	}
	want := strings.Split(strings.ReplaceAll(string(text), "\r", ""), "\n")
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("line %d of %s has changed; see docs/formats.md\n got %s\nwant %s", i+1, golden, got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Errorf("there are %d encodings, and %s has %d", len(got), golden, len(want))
	}
}
