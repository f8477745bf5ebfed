package tutor_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/tutor"
)

var errSilent = errors.New("silent")

// school returns a map in which nodes 1 and 2 hold the two data buckets, 3 and 4
// their parity, and 5 to 40 nothing.
func school() *grid.Draft {
	d := (&grid.Map{Head: grid.Head{Settings: grid.DefaultSettings(), File: 2}}).Draft()
	for i := range 40 {
		d.AddNode(grid.Node{Peer: platform.PeerID(fmt.Sprint("peer-", i))})
	}
	g := d.EditGroup(0)
	for i, p := range []grid.Position{0, 1, grid.ParityPosition(0), grid.ParityPosition(1)} {
		g.Members = append(g.Members, grid.Member{Copy: grid.Copy{Position: p, Node: grid.NodeID(i + 1)}, Full: true})
	}
	return d
}

func wantRoll(t *testing.T, what string, got tutor.Roll, want ...grid.NodeID) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: %v, want %v", what, got, want)
	}
}

func TestRollMethodsLeaveItUnchanged(t *testing.T) {
	d := school()
	d.EditNode(6).Presence = grid.Down
	backing := tutor.Roll{5, 3, 6, 7, 99, 0}
	roll := backing[:5]
	wantRoll(t, "with a newcomer", roll.With(8), 5, 3, 6, 7, 99, 8)
	wantRoll(t, "with a pupil", roll.With(7), 5, 3, 6, 7, 99)
	wantRoll(t, "without some", roll.Without(tutor.Roll{3, 7, 8}), 5, 6, 99)
	wantRoll(t, "without servers, the absent and the unknown", roll.Current(d.Map), 5, 7)
	wantRoll(t, "afterwards", backing, 5, 3, 6, 7, 99, 0)
}

func TestAFullRollFitsAHeader(t *testing.T) {
	var roll tutor.Roll
	for i := range grid.NodeID(slot.MaxPupils + 10) {
		roll = roll.With(^i)
	}
	header := slot.Header{Level: 255, Attempt: slot.Attempt{Operation: math.MaxUint64, Stamp: slot.Latest}, Pupils: roll}
	size := len(slot.NewRecord(nil, codec.Append(nil, &header), slot.Version{}))
	if room := slot.HeaderRank.Class().Size(); len(roll) != slot.MaxPupils || size > room {
		t.Errorf("%d pupils take %d bytes, want %d in at most %d", len(roll), size, slot.MaxPupils, room)
	}
}

func TestASplitHandsOverThePupilsOfTheNewBucket(t *testing.T) {
	m := school().Map
	var want tutor.Roll
	candidates := m.Select(func(n *grid.Node) bool {
		b, needed := tutor.Of(m, n.ID)
		if needed && b == 1 {
			want = append(want, n.ID)
		}
		return needed
	})
	if len(candidates) != 36 || len(want) == 0 || len(want) == len(candidates) {
		t.Fatalf("bucket 1 tutors %v of %v", want, candidates)
	}
	wantRoll(t, "handed over", tutor.Roll(candidates).With(99).Within(m, (m.File.Next()-1).Range(1)), want...)
}

type pusher struct {
	m      *grid.Map
	silent tutor.Roll
	mu     sync.Mutex
	told   tutor.Roll
}

func (p *pusher) Map() *grid.Map { return p.m }

func (p *pusher) Push(ctx context.Context, to grid.NodeID) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.told = append(p.told, to)
	slices.Sort(p.told)
	if slices.Contains(p.silent, to) {
		return errSilent
	}
	return ctx.Err()
}

func TestAnnounce(t *testing.T) {
	for name, c := range map[string]struct {
		down          grid.NodeID
		silent        tutor.Roll
		told, dropped tutor.Roll
		err           error
	}{
		"an absent pupil":         {down: 7, told: tutor.Roll{3, 4, 5, 6}},
		"an absent parity holder": {down: 3, told: tutor.Roll{4, 5, 6, 7}},
		"a silent pupil":          {down: 9, silent: tutor.Roll{6}, told: tutor.Roll{3, 4, 5, 6, 7}, dropped: tutor.Roll{6}},
		"a silent parity holder":  {down: 9, silent: tutor.Roll{4}, told: tutor.Roll{3, 4, 5, 6, 7}, err: errSilent},
	} {
		t.Run(name, func(t *testing.T) {
			d := school()
			d.EditNode(c.down).Presence = grid.Down
			p := &pusher{m: d.Map, silent: c.silent}
			dropped, err := tutor.Announce(t.Context(), p, 1, tutor.Roll{5, 1, 6, 7})
			if !errors.Is(err, c.err) {
				t.Errorf("error %v, want %v", err, c.err)
			}
			wantRoll(t, "told", p.told, c.told...)
			wantRoll(t, "dropped", dropped, c.dropped...)
		})
	}
}

func TestACancelledAnnouncementIsNoProofOfSilence(t *testing.T) {
	d := school()
	d.EditGroup(0).Members = d.Group(0).Members[:2]
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := tutor.Announce(ctx, &pusher{m: d.Map}, 0, tutor.Roll{5}); !errors.Is(err, context.Canceled) {
		t.Errorf("error %v, want the cancellation", err)
	}
}
