package chaos

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

const (
	// stepTimeout bounds one step of a schedule, and settleTimeout the final repair.
	stepTimeout   = 4 * time.Second
	settleTimeout = 2 * time.Minute

	defaultMaxNodes = 14
)

// Schedule is a seeded series of faults. Any number of nodes may be out at once.
// Only those that the grid says it can spare never come back.
type Schedule struct {
	Grid Grid
	Seed uint64
	// Node describes the nodes that join.
	Node node.Config
	// PowerCuts lets simulated disks lose what they have not synced.
	PowerCuts bool
	// Veterans is how many of the first nodes never end, so that a leak would show in
	// them. They are frozen and cut off like any other.
	Veterans int
	// MinNodes, if any, is a size to which joins bring the grid back.
	MinNodes int
	// MaxNodes is the size at which no more join. Zero means defaultMaxNodes.
	MaxNodes int
	// Calm is added to the pause before each step.
	Calm time.Duration

	random  *rand.Rand
	began   time.Time
	events  []string
	out     map[int]absence
	leaving map[int]bool
	added   int
	tally   map[string]int
}

type absence uint8

const (
	ended absence = iota
	frozen
)

// String lists what has happened, and when.
func (s *Schedule) String() string {
	return fmt.Sprintf("seed %d:\n%s", s.Seed, strings.Join(s.events, "\n"))
}

// Events returns how many things have happened.
func (s *Schedule) Events() int { return len(s.events) }

// Tally returns how often each kind of thing has happened.
func (s *Schedule) Tally() map[string]int { return s.tally }

// Members lists the nodes that run or will come back. It is for the goroutine of Run.
func (s *Schedule) Members() []int { return slices.AppendSeq(s.Grid.Running(), maps.Keys(s.out)) }

// note records an event, whose first word is its kind.
func (s *Schedule) note(format string, args ...any) {
	kind, _, _ := strings.Cut(format, " ")
	s.tally[kind]++
	s.events = append(s.events, fmt.Sprintf("%12s ", time.Since(s.began).Round(time.Microsecond))+fmt.Sprintf(format, args...))
}

// Run makes things go wrong for a while, then mends all, and waits for the grid to settle.
func (s *Schedule) Run(ctx context.Context, d time.Duration) error {
	s.random, s.began = rand.New(rand.NewPCG(s.Seed, 0xfa017)), time.Now()
	s.out, s.leaving, s.added, s.tally = map[int]absence{}, map[int]bool{}, len(s.Grid.Running()), map[string]int{}
	for time.Since(s.began) < d {
		task.Sleep(ctx, s.Calm+5*time.Millisecond<<s.random.IntN(10))
		if err := s.step(ctx); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, settleTimeout)
	defer cancel()
	if err := s.mendAll(ctx); err != nil {
		return err
	}
	return s.settle(ctx)
}

func (s *Schedule) step(ctx context.Context) error {
	short, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	running := slices.DeleteFunc(s.Grid.Running(), func(i int) bool { return s.leaving[i] })
	if len(running) == 0 || s.random.IntN(4) < len(s.out) {
		return s.mendOne(ctx)
	}
	if len(s.Members()) < s.MinNodes && s.random.IntN(3) == 0 {
		s.join(short)
		return nil
	}
	i := running[s.random.IntN(len(running))]
	switch n := s.random.IntN(100); {
	case n < 15:
		return s.kill(i)
	case n < 22:
		return s.stop(ctx, i)
	case n < 34:
		s.note("freeze %s", s.Grid.Name(i))
		s.out[i] = frozen
		return s.Grid.Freeze(i)
	case n < 54:
		return s.ambush(short)
	case n < 70:
		return s.partition(short, running)
	case n < 82:
		return s.heal()
	case n < 88:
		s.join(short)
	case n < 94:
		return s.leave(short, i, running)
	case n < 98:
		return s.destroy(ctx)
	default:
		return s.blackout(ctx, running)
	}
	return nil
}

func (s *Schedule) isVeteran(i int) bool { return i < s.Veterans }

func (s *Schedule) stop(ctx context.Context, i int) error {
	if s.isVeteran(i) {
		return nil
	}
	s.note("stop %s", s.Grid.Name(i))
	s.out[i] = ended
	return s.Grid.Stop(ctx, i)
}

func (s *Schedule) kill(i int) error {
	if s.isVeteran(i) {
		return nil
	}
	s.out[i] = ended
	if g, ok := s.Grid.(*Simulated); ok && s.PowerCuts && s.random.IntN(2) == 0 {
		s.note("power cut of %s", g.Name(i))
		return g.PowerCut(i)
	}
	s.note("kill %s", s.Grid.Name(i))
	return s.Grid.Kill(i)
}

func (s *Schedule) blackout(ctx context.Context, running []int) error {
	for _, i := range running {
		if err := s.kill(i); err != nil {
			return err
		}
	}
	return s.mendAll(ctx)
}

// ambush kills the sender or the receiver of the next message of some kind, which
// hits the narrow moments of the protocol far more often than chance would.
func (s *Schedule) ambush(ctx context.Context) error {
	g, ok := s.Grid.(*Simulated)
	if !ok {
		return nil
	}
	kinds := []wire.Kind{
		wire.KindAppend, wire.KindAppend, wire.KindAppend, wire.KindSeal, wire.KindCut, wire.KindFetchTail, wire.KindPush,
		wire.KindRead, wire.KindGive, wire.KindFinish, wire.KindAdopt, wire.KindAdopt, wire.KindAnnounce, wire.KindFilled,
		wire.KindShelve, wire.KindMend, wire.KindClaim, wire.KindUnshelve,
	}
	kind, sender, skip := kinds[s.random.IntN(len(kinds))], s.random.IntN(2) == 0, s.random.Int32N(4)
	powerCut, delay := s.PowerCuts && s.random.IntN(2) == 0, time.Duration(s.random.IntN(4))*time.Millisecond
	var seen atomic.Int32
	victim := make(chan int, 1)
	g.Filter(func(from, to int, f wire.Frame) bool {
		if f.Kind == kind && seen.Add(1) == skip+1 {
			victim <- map[bool]int{true: from, false: to}[sender]
		}
		return true
	})
	defer g.Filter(nil)
	select {
	case i := <-victim:
		if task.Sleep(ctx, delay); s.leaving[i] || !slices.Contains(g.Running(), i) {
			return nil
		}
		s.note("ambush of %s at a message of kind %d, power cut %t", g.Name(i), kind, powerCut)
		s.out[i] = ended
		return g.crash(i, powerCut)
	case <-time.After(time.Second):
		return nil
	}
}

// partition cuts a few nodes off from all others or from a few, both ways or one.
func (s *Schedule) partition(ctx context.Context, running []int) error {
	network, ok := s.Grid.(Network)
	if !ok || len(running) < 2 {
		return nil
	}
	s.random.Shuffle(len(running), func(i, j int) { running[i], running[j] = running[j], running[i] })
	size := 1 + s.random.IntN(min(3, len(running)-1))
	if len(running) > 2 && s.random.IntN(3) == 0 {
		size = 2
		s.pairUp(ctx, running)
	}
	few, rest, shape := running[:size], running[size:], s.random.IntN(6)
	if shape == 0 {
		rest = rest[:1]
	}
	s.note("partition of %v from %v, shape %d", few, rest, shape)
	var err error
	for _, i := range few {
		for _, j := range rest {
			if shape != 1 {
				err = errors.Join(err, network.Block(i, j))
			}
			if shape != 2 {
				err = errors.Join(err, network.Block(j, i))
			}
		}
	}
	return err
}

// pairUp puts some bucket's holder and one of its parity holders first, so that
// they are cut off together and can vouch for each other.
func (s *Schedule) pairUp(ctx context.Context, running []int) {
	at, err := s.Grid.Client(running[0]).Locate(ctx, fmt.Sprint(s.random.Int()))
	if which := s.random.Int(); err == nil && len(at.Parity) > 0 {
		for place, name := range []string{at.Holder, at.Parity[which%len(at.Parity)]} {
			if i := slices.IndexFunc(running, func(i int) bool { return s.Grid.Name(i) == name }); i >= place {
				running[place], running[i] = running[i], running[place]
			}
		}
	}
}

func (s *Schedule) heal() error {
	if network, ok := s.Grid.(Network); ok {
		s.note("heal")
		return network.Heal()
	}
	return nil
}

func (s *Schedule) mendOne(ctx context.Context) error {
	if len(s.out) == 0 {
		return nil
	}
	i := slices.Sorted(maps.Keys(s.out))[s.random.IntN(len(s.out))]
	how := s.out[i]
	delete(s.out, i)
	if how == frozen {
		s.note("thaw %s", s.Grid.Name(i))
		return s.Grid.Thaw(i)
	}
	s.note("restart %s", s.Grid.Name(i))
	return s.Grid.Restart(ctx, i)
}

func (s *Schedule) mendAll(ctx context.Context) error {
	err := s.heal()
	for err == nil && len(s.out) > 0 {
		err = s.mendOne(ctx)
		task.Sleep(ctx, time.Millisecond<<s.random.IntN(10))
	}
	return err
}
