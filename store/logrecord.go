package store

import (
	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
)

type recordKind uint8

// The kinds of log record. Their numbers are part of the stored format.
const (
	created recordKind = iota
	dropped
	sealed
	joined
	filled
	appended
	mapped
)

// logRecord is one event in the life of a copy, or news of the map.
type logRecord struct {
	kind   recordKind
	serial serial
	seat   grid.Seat

	epoch grid.Epoch
	full  bool
	tails []change.Tail

	column            grid.Position
	committed, stable slot.Stamp
	batch             change.Batch

	update *grid.Update
}

func (r *logRecord) Code(c *codec.Coder) {
	codec.Int(c, &r.kind)
	codec.Int(c, &r.serial)
	switch r.kind {
	case created:
		r.seat.Code(c)
	case sealed:
		codec.Int(c, &r.epoch)
	case joined:
		codec.Int(c, &r.epoch)
		codec.Flags(c, &r.full)
		codec.Values(c, &r.tails)
	case appended:
		r.column.Code(c)
		codec.Int(c, &r.committed)
		codec.Int(c, &r.stable)
		r.batch.Code(c)
	case mapped:
		if c.Reading() {
			r.update = &grid.Update{}
		}
		r.update.Code(c)
	}
	c.Require(r.kind <= mapped)
}
