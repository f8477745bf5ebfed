package store

import (
	"fmt"
	"testing"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
)

// The folders of format 1 have most of these events behind their checkpoints.
func TestLogRecordsAreThoseOfFormat1(t *testing.T) {
	r := logRecord{
		serial: 9, seat: grid.Seat{Group: 8, Position: 7}, epoch: 6, full: true, tails: []change.Tail{{Applied: 5}},
		column: 4, committed: 3, stable: 2, batch: change.Batch{Prev: 1, First: 2, Last: 2, Changes: []byte{0xcc}},
	}
	for kind, want := range map[recordKind]string{
		created:  "00090807",
		dropped:  "0109",
		sealed:   "020906",
		joined:   "0309060101050000",
		filled:   "0409",
		appended: "050904030201cc010202",
	} {
		r.kind = kind
		if got := fmt.Sprintf("%x", codec.Append(nil, &r)); got != want {
			t.Errorf("a record of kind %d is %s, but format 1 has %s", kind, got, want)
		}
	}
}
