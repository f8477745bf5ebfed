package erasure

import (
	"fmt"
	"slices"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// Decoder rebuilds cells, rank by rank, from those at a fixed set of positions.
//
// Invariant: a rank is decoded only from cells that agree on its stamps, and
// every record that comes out has passed its checksum.
type Decoder struct {
	sources []slot.Layout
	recipes [][]byte
	scratch []byte
}

// NewDecoder returns a decoder for a group with as many columns as sources.
func NewDecoder(groupSize int, sources []grid.Position) (*Decoder, error) {
	recipes, err := Recipes(sources)
	d := &Decoder{recipes: recipes}
	for _, p := range sources {
		d.sources = append(d.sources, slot.Layout{Position: p, GroupSize: groupSize})
	}
	return d, err
}

// Rebuild computes the cell at a position into out, which must be zero, from
// the sources' cells of that rank.
func (d *Decoder) Rebuild(target slot.Layout, out []byte, cells [][]byte) error {
	for column := range grid.Position(len(d.sources)) {
		mark, err := d.mark(column, cells)
		if err != nil {
			return err
		}
		if mark.Stamp == 0 || !target.Position.Logs(column) {
			continue
		}
		record, err := slot.ParseRecord(d.slot(column, cells))
		if err != nil {
			return fmt.Errorf("column %d: %w", column, err)
		}
		target.SetMark(out, column, mark)
		Add(target.Slot(out), Coefficient(target.Position, column), record)
	}
	return nil
}

// mark returns the mark of a column, on which all sources that have it must agree.
func (d *Decoder) mark(column grid.Position, cells [][]byte) (slot.Mark, error) {
	var agreed slot.Mark
	seen := false
	for i, source := range d.sources {
		if source.Position.Logs(column) {
			mark := source.Mark(cells[i], column)
			if seen && mark != agreed {
				return mark, fmt.Errorf("the shards disagree on the stamp of column %d", column)
			}
			agreed, seen = mark, true
		}
	}
	return agreed, nil
}

// slot returns a column's slot, valid until the next call.
func (d *Decoder) slot(column grid.Position, cells [][]byte) []byte {
	if i := slices.IndexFunc(d.sources, func(l slot.Layout) bool { return l.Position == column }); i >= 0 {
		return d.sources[i].Slot(cells[i])
	}
	d.scratch = append(d.scratch[:0], make([]byte, len(d.sources[0].Slot(cells[0])))...)
	for i, source := range d.sources {
		Add(d.scratch, d.recipes[column][i], source.Slot(cells[i]))
	}
	return d.scratch
}
