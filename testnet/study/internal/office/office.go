// Package office plays an office's week as discrete events in virtual time. The
// production planner decides who holds what, and the model keeps the real copies.
package office

import (
	"fmt"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/testnet/study/internal/table"
)

const (
	desktops = 40
	days     = 7
	// learningDays end with the second night.
	learningDays = 2
	// writableAim is the share of a week in which all keys should be writable.
	writableAim = 0.999
	// variantRatio seeds of the first kind of week run for each seed of a variant.
	variantRatio = 5
)

// setup is one kind of week.
type setup struct {
	name                      string
	desktops, days, deadDisks int
	// strays is how many of those that are off in a night are not the usual ones.
	strays       int
	rebuildAfter time.Duration
}

// outcome is what one week came to.
type outcome struct {
	file        lh.File
	parity      int
	storedBytes float64
	unwritable  time.Duration
	// leastSpare is the fewest current copies on intact disks that a group had
	// beyond its columns. Below zero, acknowledged writes are lost.
	leastSpare int
	// traffic is each day's repair traffic, as a share of the stored bytes.
	traffic []float64
}

func setups() []setup {
	week := func(name string, strays int, rebuildAfter time.Duration) setup {
		return setup{name: name, desktops: desktops, days: days, deadDisks: 1, strays: strays, rebuildAfter: rebuildAfter}
	}
	usual := grid.DefaultSettings().RebuildAfter
	return []setup{
		week("2 of 18 differ", 2, usual),
		week("1 of 18 differs", 1, usual),
		week("Always the same 18", 0, usual),
		week("2 differ, `--rebuild-after 16h`", 2, 16*time.Hour),
	}
}

// Tables runs the first kind of week with so many seeds, and its variants with fewer.
func Tables(firstSeed uint64, seeds int) []table.Table {
	safety := table.New("Safety and writes", "Off at night", "Buckets", "k",
		"Weeks", "With a loss", "Fewest spare copies",
		"All keys writable, median", "Mean", "Worst", "Weeks below "+table.Percent(writableAim, 1))
	head := []string{"Off at night"}
	for d := range days {
		head = append(head, fmt.Sprint("Day ", d+1))
	}
	repair := table.New("Repair traffic over stored bytes", append(head, "Mean from day 3", "Worst day from day 3")...)
	for kind, s := range setups() {
		weeks := make([]outcome, seeds)
		if kind > 0 {
			weeks = weeks[:max(1, seeds/variantRatio)]
		}
		for i := range weeks {
			weeks[i] = s.run(firstSeed + uint64(i))
		}
		safety.Add(safetyRow(s, weeks)...)
		repair.Add(repairRow(s, weeks)...)
	}
	return []table.Table{safety, repair}
}

func safetyRow(s setup, weeks []outcome) []any {
	losses, spare, mean := 0, grid.MaxParity, 0.0
	writable := make([]float64, len(weeks))
	for i, w := range weeks {
		if w.leastSpare < 0 {
			losses++
		}
		writable[i] = 1 - float64(w.unwritable)/float64(time.Duration(s.days)*day)
		spare, mean = min(spare, w.leastSpare), mean+writable[i]/float64(len(weeks))
	}
	slices.Sort(writable)
	misses, _ := slices.BinarySearch(writable, writableAim)
	return []any{
		s.name, weeks[0].file, weeks[0].parity, len(weeks), losses, spare,
		table.Percent(writable[len(weeks)/2], 3), table.Percent(mean, 3), table.Percent(writable[0], 3), misses,
	}
}

func repairRow(s setup, weeks []outcome) []any {
	cells, later, worst := []any{s.name}, 0.0, 0.0
	for d := range s.days {
		mean := 0.0
		for _, w := range weeks {
			mean, worst = mean+w.traffic[d]/float64(len(weeks)), max(worst, slices.Max(w.traffic[learningDays:]))
		}
		if cells = append(cells, table.Percent(mean, 1)); d >= learningDays {
			later += mean / float64(s.days-learningDays)
		}
	}
	return append(cells, table.Percent(later, 1), table.Percent(worst, 1))
}
