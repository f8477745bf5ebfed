package change_test

import (
	"errors"
	"reflect"
	"testing"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/slot"
)

const first slot.Stamp = 100

func batchOf(changes ...change.Change) change.Batch {
	var b change.Batch
	for i := range changes {
		b.Add(first+slot.Stamp(i), &changes[i])
	}
	return b
}

// move has every field of a request set.
func move() change.Change {
	return change.Change{
		Request: change.RequestID{Node: 1, Incarnation: 2, Number: 4, Floor: 3},
		Outcome: change.Outcome{Result: change.NotFound, Version: slot.Version{Bucket: 5, Stamp: 6}},
		Deltas: []change.Delta{
			{Rank: slot.Class(1).Rank(2), Replaces: 7, Clears: true, Hash: 8, Bytes: []byte("old")},
			{Rank: slot.Class(2).Rank(0), Hash: 8, Bytes: []byte("newer")},
		},
	}
}

// Each reuses one Change, so the deltas of one must not show in the next.
func TestABatchYieldsItsChangesInOrder(t *testing.T) {
	want := []change.Change{move(), {Deltas: []change.Delta{}}, {Deltas: move().Deltas[1:], Inherits: []byte{0}}, move()}
	sent := batchOf(want...)
	var b change.Batch
	if err := codec.Decode(codec.Append(nil, &sent), &b); err != nil {
		t.Fatal(err)
	}
	next := first
	err := b.Each(func(s slot.Stamp, ch *change.Change) error {
		if ch.Request.Node == 0 { // upkeep has no request and no outcome
			ch = &change.Change{Deltas: ch.Deltas, Inherits: ch.Inherits}
		}
		if s != next || !reflect.DeepEqual(*ch, want[s-first]) {
			t.Errorf("change %d is %+v, want %d: %+v", s, *ch, next, want[next-first])
		}
		next++
		return nil
	})
	if err != nil || b.Last != next-1 || int(next-first) != len(want) {
		t.Errorf("stopped before %d in a batch up to %d, with error %v", next, b.Last, err)
	}
}

func TestMalformedBatchesAreErrors(t *testing.T) {
	whole, overlong := batchOf(move()), batchOf(move(), move())
	overlong.Last--
	batches := []change.Batch{
		overlong,
		batchOf(change.Change{Deltas: make([]change.Delta, change.MaxDeltas+1)}),
		batchOf(change.Change{Deltas: []change.Delta{{Rank: slot.EndRank}}}),
		batchOf(change.Change{Deltas: []change.Delta{{Rank: slot.Class(1).Rank(0), Bytes: make([]byte, slot.Class(1).Size()+1)}}}),
	}
	for n := 1; n < len(whole.Changes); n++ {
		batches = append(batches, change.Batch{First: first, Last: first, Changes: whole.Changes[:n]})
	}
	for i, b := range batches {
		if err := b.Each(func(slot.Stamp, *change.Change) error { return nil }); !errors.Is(err, codec.ErrMalformed) {
			t.Errorf("batch %d: error %v", i, err)
		}
	}
}

func FuzzBatch(f *testing.F) {
	f.Add(batchOf(move(), change.Change{}).Changes)
	f.Add([]byte{0, 3, 1, 1, 1, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		b := change.Batch{First: first, Last: first + 9, Changes: data}
		var table change.Table
		_ = b.Each(func(_ slot.Stamp, ch *change.Change) error {
			for _, d := range ch.Deltas {
				if d.Rank >= slot.EndRank || len(d.Bytes) > d.Rank.Class().Size() {
					t.Errorf("a delta of %d bytes for rank %s got through", len(d.Bytes), d.Rank)
				}
			}
			return table.Note(ch)
		})
	})
}
