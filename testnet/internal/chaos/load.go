package chaos

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet/internal/history"
)

const (
	// hotKeys are in use at a time. One of them is exchanged every keyLife
	// operations, which keeps each key's history short and makes the file grow.
	hotKeys = 12
	keyLife = 40
	// anchors are written once, before any fault, so every search and scan must find them.
	anchors       = 40
	anchorPrefix  = "anchor/"
	ballastPrefix = "ballast/"
	// callTimeout is the longest that a caller waits. Many give up much sooner.
	callTimeout = 5 * time.Second
	// stayTime is how long a caller uses one node.
	stayTime = 5 * time.Second
)

// Load is callers that use a grid at random, and the record of what they were told.
type Load struct {
	History history.History
	grid    Grid
	began   time.Time
	callers *task.Group
	// chunked is how many puts in a thousand are of a value above 1 MiB.
	chunked int
	// scanned narrows the callers' scans.
	scanned node.Option

	mu     sync.Mutex
	issued int
	seen   map[string]history.Op // by key, the last version that anyone learned
	faults []error
}

// StartLoad writes the anchors, and starts callers that each pause for about the
// given time between operations. With every fourth seed, some values are large.
// A grid that holds records already has only the anchors scanned.
func StartLoad(ctx context.Context, g Grid, seed uint64, callers int, pause time.Duration) (*Load, error) {
	l := &Load{grid: g, began: time.Now(), callers: task.NewGroup(), seen: map[string]history.Op{}}
	if status, err := g.Client(g.Running()[0]).Status(ctx); err == nil && status.Records > 0 {
		l.scanned = node.Prefix(anchorPrefix)
	}
	if seed%4 == 0 {
		l.chunked = 8
	}
	for i := range anchors {
		op := history.Op{Kind: history.Put, Key: fmt.Sprint(anchorPrefix, i), Value: fmt.Sprint("a", i)}
		if op = l.run(ctx, g.Running()[0], op); op.Result != history.Done {
			return nil, fmt.Errorf("before any fault: %s", op)
		}
	}
	for i := range callers {
		random := rand.New(rand.NewPCG(seed, uint64(i)))
		l.callers.Go(func(ctx context.Context) {
			for task.Sleep(ctx, time.Duration(random.Int64N(int64(2*pause)))) {
				if running := g.Running(); len(running) > 0 {
					// Callers keep to a node each, or all would soon be stuck on one that is cut off.
					l.step(random, running[(i+int(time.Since(l.began)/stayTime))%len(running)])
				}
			}
		})
	}
	l.callers.Go(func(ctx context.Context) { l.pry(ctx, rand.New(rand.NewPCG(seed, uint64(callers))), pause) })
	return l, nil
}

// pry sends impatient sure searches through all nodes in turn. A node that is cut
// off soon has the other callers stuck, just when it could give a stale answer.
func (l *Load) pry(ctx context.Context, random *rand.Rand, pause time.Duration) {
	for task.Sleep(ctx, 4*pause) {
		l.mu.Lock()
		key := fmt.Sprint("key/", l.issued/keyLife+random.IntN(hotKeys))
		l.mu.Unlock()
		search, cancel := context.WithTimeout(ctx, pause)
		_ = task.Each(l.grid.Running(), func(_ int, through int) error {
			l.run(search, through, history.Op{Kind: history.SureGet, Key: key})
			return nil
		})
		cancel()
	}
}

// Breathe also puts and deletes bulky records in turn, so that the file grows and
// shrinks again and again. It ends after a while, or the grid could never settle.
func (l *Load) Breathe(records, size int, every, lasting time.Duration) {
	value := content("ballast")
	l.callers.Go(func(ctx context.Context) {
		for turn := 0; task.Sleep(ctx, every) && time.Since(l.began) < lasting; turn++ {
			running := l.grid.Running()
			if len(running) == 0 {
				continue
			}
			c := l.grid.Client(running[turn%len(running)])
			attempt, cancel := context.WithTimeout(ctx, every)
			_ = task.Each(make([]struct{}, records), func(i int, _ struct{}) (err error) {
				if key := fmt.Sprint(ballastPrefix, i); turn%3 == 0 {
					_, err = c.Put(attempt, key+strings.Repeat(" ", size), value)
				} else {
					_, err = c.Delete(attempt, key+strings.Repeat(" ", size))
				}
				return err
			})
			cancel()
		}
	})
}

// Retire reads and deletes all but the newest keys, so that a long run holds a steady
// amount. The read is the last chance to see that a write of the key was lost.
func (l *Load) Retire(kept int, pause time.Duration) {
	l.callers.Go(func(ctx context.Context) {
		for next, turn := 0, 0; task.Sleep(ctx, pause); turn++ {
			l.mu.Lock()
			due := next+kept < l.issued/keyLife
			l.mu.Unlock()
			if running := l.grid.Running(); due && len(running) > 0 && l.retire(ctx, running[turn%len(running)], next) {
				next++
			}
		}
	})
}

func (l *Load) retire(ctx context.Context, through, i int) bool {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	key := fmt.Sprint("key/", i)
	return l.run(ctx, through, history.Op{Kind: history.SureGet, Key: key}).Result < history.Unavailable &&
		l.run(ctx, through, history.Op{Kind: history.Delete, Key: key}).Result < history.Unavailable
}

// Stop ends the callers.
func (l *Load) Stop() { l.callers.Stop() }

func (l *Load) fault(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.faults = append(l.faults, fmt.Errorf(format, args...))
}

func (l *Load) step(random *rand.Rand, through int) {
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout>>(2*random.IntN(4)))
	defer cancel()
	l.mu.Lock()
	l.issued++
	op := history.Op{Key: fmt.Sprint("key/", l.issued/keyLife+random.IntN(hotKeys)), Value: fmt.Sprint("v", l.issued, l.mark(random.IntN(1000)))}
	last := l.seen[op.Key]
	l.mu.Unlock()
	switch n := random.IntN(100); {
	case n < 25:
	case n < 40:
		op.Conditional, op.Expects, op.Version = true, last.Value, last.Version
	case n < 45:
		op.Conditional = true
	case n < 50:
		op.Kind, op.Value = history.Delete, ""
	case n < 53:
		op.Kind, op.Value = history.Delete, ""
		op.Conditional, op.Expects, op.Version = last.Value != "", last.Value, last.Version
	case n < 83:
		op.Kind = history.SureGet
	case n < 92:
		op.Kind = history.PlainGet
	case n < 99:
		op.Kind, op.Key = history.PlainGet, fmt.Sprint(anchorPrefix, random.IntN(anchors))
	default:
		l.scan(ctx, through, random.IntN(2) == 0)
		return
	}
	if op = l.run(ctx, through, op); op.Result == history.NotFound && strings.HasPrefix(op.Key, anchorPrefix) {
		l.fault("%s was not found: %s", op.Key, op)
	}
}

// run carries out an operation. A condition's version comes in op.Version.
func (l *Load) run(ctx context.Context, through int, op history.Op) history.Op {
	if op.Kind == history.Put && isPerishable(op.Value) {
		// An expiry is a delete of that value, at a moment that nobody is told.
		l.History.Record(func() history.Op {
			return history.Op{Kind: history.Delete, Key: op.Key, Conditional: true, Expects: op.Value, Result: history.Expiry}
		})
	}
	op = l.History.Record(func() history.Op {
		began := time.Since(l.began)
		version, err := l.call(ctx, l.grid.Client(through), &op)
		op.Version, op.Result = string(version), l.resultOf(op, err)
		op.Note = fmt.Sprintf("%s, %s to %s", l.grid.Name(through), began, time.Since(l.began))
		return op
	})
	if op.Version != "" {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.seen[op.Key] = op
	}
	return op
}

func (l *Load) call(ctx context.Context, c *node.Client, op *history.Op) (node.Version, error) {
	var opts []node.Option
	switch {
	case op.Kind == history.SureGet:
		opts = append(opts, node.Sure())
	case op.Conditional && op.Expects == "":
		opts = append(opts, node.IfAbsent())
	case op.Conditional:
		opts = append(opts, node.IfVersion(node.Version(op.Version)))
	}
	switch op.Kind {
	case history.Put:
		result, err := c.Put(ctx, op.Key, content(op.Value), append(opts, optionsOf(op.Value)...)...)
		return result.Version, err
	case history.Delete:
		_, err := c.Delete(ctx, op.Key, opts...)
		return "", err
	}
	record, err := c.Get(ctx, op.Key, opts...)
	if op.Value = ""; err == nil {
		op.Value = l.nameOf(record)
	}
	return record.Version, err
}

func (l *Load) resultOf(op history.Op, err error) history.Result {
	switch {
	case err == nil:
		return history.Done
	case errors.Is(err, node.ErrNotFound):
		return history.NotFound
	case errors.Is(err, node.ErrCondition):
		return history.ConditionFailed
	case errors.Is(err, node.ErrUnknownOutcome) && op.Kind <= history.Delete:
		return history.Unknown
	case errors.Is(err, node.ErrRefused) && isStriped(op.Value): // the grid has too few nodes
	case !errors.Is(err, node.ErrUnavailable):
		l.fault("%s ended in an error of no promised kind: %w", op, err)
	}
	return history.Unavailable
}

// scan checks that a scan which completes has each anchor, and no key twice.
func (l *Load) scan(ctx context.Context, through int, sure bool) {
	opts := []node.Option{l.scanned}
	if sure {
		opts = append(opts, node.Sure())
	}
	keys, found := map[string]bool{}, 0
	for record, err := range l.grid.Client(through).Scan(ctx, opts...) {
		if err != nil {
			return
		}
		if l.nameOf(record); keys[record.Key] {
			l.fault("a scan returned %s twice", record.Key)
		}
		if keys[record.Key] = true; strings.HasPrefix(record.Key, anchorPrefix) {
			found++
		}
	}
	if found != anchors {
		l.fault("a scan at %s found %d of %d anchors", time.Since(l.began), found, anchors)
	}
}

// Verify reads every key from a grid that has settled after Stop, and then checks
// the history, the count of records, and all parity.
func (l *Load) Verify(ctx context.Context) error {
	task.Sleep(ctx, shelfLife) // or a record could expire between two counts
	through, held := l.grid.Running()[0], int64(0)
	keys := make([]string, 0, anchors)
	for i := range anchors {
		keys = append(keys, fmt.Sprint(anchorPrefix, i))
	}
	for i := range l.issued/keyLife + hotKeys {
		keys = append(keys, fmt.Sprint("key/", i))
	}
	for _, key := range keys {
		switch op := l.run(ctx, through, history.Op{Kind: history.SureGet, Key: key}); op.Result {
		case history.Done:
			held++
		case history.Unavailable:
			return fmt.Errorf("%s cannot be read from the settled grid: %s", key, op)
		}
	}
	c := l.grid.Client(through)
	count, err := c.Count(ctx, node.Sure(), node.Prefix("key/"))
	if err != nil || count+anchors != held {
		l.fault("%d keys have a record, but a scan counts %d (%v)", held, count+anchors, err)
	}
	if report, err := c.Check(ctx); err != nil || report.Faults > 0 {
		l.fault("check: %+v (%v)", report, err)
	}
	return errors.Join(append(l.faults[:min(len(l.faults), anchors)], l.History.Check())...)
}
