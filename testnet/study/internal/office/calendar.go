package office

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
)

// Times count from nine in the morning, so that a day holds one whole night.
const (
	day = 24 * time.Hour
	// Desktops go off from 17:00 and come on from 07:00, over a rush each.
	evening = 8 * time.Hour
	morning = 22 * time.Hour
	rush    = 2 * time.Hour
	// Reboots and the disk's death fall within workTime, from 10:00 on.
	workStart  = time.Hour
	workTime   = 6 * time.Hour
	rebootTime = 3 * time.Minute
	// detectionTime passes before a dead node is recorded as down.
	detectionTime = 3 * time.Second
	// offShare of the desktops are off each night.
	offShare = 0.44
)

// action is what happens to a desktop.
type action uint8

const (
	shutDown action = iota
	boot
	loseDisk
	beMissed
)

type event struct {
	at     time.Duration
	action action
	node   grid.NodeID
}

// calendar returns all that happens to the desktops, in order.
func (s setup) calendar(random *rand.Rand) (events []event) {
	within := func(start, length time.Duration) time.Duration {
		return start + time.Duration(random.Int64N(int64(length)))
	}
	ids := make([]grid.NodeID, s.desktops)
	for i := range ids {
		ids[i] = grid.NodeID(i + 1)
	}
	ids = shuffled(random, ids)
	off := int(math.Round(offShare * float64(s.desktops)))
	usuallyOff, usuallyOn := ids[:off], ids[off:]
	for today := time.Duration(0); today < time.Duration(s.days)*day; today += day {
		for _, id := range ids {
			at := within(today+workStart, workTime)
			events = append(events, event{at, shutDown, id}, event{at + rebootTime, boot, id})
		}
		for _, id := range slices.Concat(shuffled(random, usuallyOff)[s.strays:], shuffled(random, usuallyOn)[:s.strays]) {
			events = append(events, event{within(today+evening, rush), shutDown, id}, event{within(today+morning, rush), boot, id})
		}
	}
	// The disk is one of those that the grid relies on.
	at := within(time.Duration(s.days/2)*day+workStart, workTime)
	for _, id := range usuallyOn[:s.deadDisks] {
		events = append(events, event{at, loseDisk, id}, event{at + detectionTime, beMissed, id})
	}
	slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
	return events
}

func shuffled(random *rand.Rand, ids []grid.NodeID) []grid.NodeID {
	ids = slices.Clone(ids)
	random.Shuffle(len(ids), func(i, j int) { ids[i], ids[j] = ids[j], ids[i] })
	return ids
}
