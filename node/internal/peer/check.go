package peer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lhgrid/lhgrid/churn"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/shelf"
)

const (
	// checkWidth is how many striped values are verified at once.
	checkWidth = 8
	// inspectTime is how long a check waits for a bucket's list of them.
	inspectTime = 10 * time.Second
	// maxInspectPause is the longest pause before it asks for that again.
	maxInspectPause = time.Second
	// maxShownKey is how many characters of a key a fault quotes.
	maxShownKey = 200
)

// valueCheck verifies the values that are kept outside their records. A segment is
// verified by the node that keeps it, so that nothing of a striped value travels.
type valueCheck struct {
	*Peer
	repair bool

	mu sync.Mutex
	*churn.Findings
	segments int64
}

func shown(key string) string { return fmt.Sprintf("%.*q", maxShownKey, key) }

// chunks finds the large values of which a recovery has given up a part. Whatever keeps
// it from looking is a fault of some group, and is reported as that.
func (c *valueCheck) chunks(ctx context.Context) {
	large := api.ScanOptions{Where: fmt.Sprint("size > ", api.MaxSmallBytes), KeysOnly: true, BestEffort: true}
	for record, err := range c.Scan(ctx, large) {
		if err != nil {
			return
		}
		if missing, _ := c.MissingChunks(ctx, record.Key); missing > 0 {
			c.Fault("the value of %s cannot be read, as %d of its chunks are lost; put it again, or delete it", shown(record.Key), missing)
		}
	}
}

func (c *valueCheck) run(ctx context.Context) error {
	c.chunks(ctx)
	if census := churn.TakeCensus(ctx, c.net); census.SegmentBytes == 0 && len(census.Placements) == 0 {
		return ctx.Err()
	}
	for from, more := lh.Hash(0), true; more && ctx.Err() == nil; {
		page := c.inspect(ctx, from)
		var checks errgroup.Group
		checks.SetLimit(checkWidth)
		for _, r := range page.Records {
			checks.Go(func() error { c.verify(ctx, r); return nil })
		}
		_ = checks.Wait()
		from, more = page.Last+1, page.Last != lh.Everything().Last
	}
	return ctx.Err()
}

// inspect returns the next striped records. It passes over a bucket that does not answer.
func (c *valueCheck) inspect(ctx context.Context, from lh.Hash) (page wire.Page) {
	backoff := task.Backoff{Max: maxInspectPause}
	for began := time.Now(); ; c.net.AskAround() {
		m := c.net.Map()
		b := m.File.Address(from)
		err := c.net.Call(ctx, m.Holder(b), &wire.Inspect{Bucket: b, From: from}, &page)
		if err == nil && page.Last >= from {
			return page
		}
		if !m.Available(m.GroupOf(b)) || time.Since(began) > inspectTime || !task.Sleep(ctx, backoff.Next()) {
			c.Fault("the striped values of bucket %d could not be verified: %v", b, err)
			return wire.Page{Last: b.Range(m.File.LevelOf(b)).Last}
		}
	}
}

// verify reports what is wrong with a value's segments, unless those have been
// replaced or moved meanwhile.
func (c *valueCheck) verify(ctx context.Context, r wire.Record) {
	key := string(slot.KeyOfUser(r.Key))
	m, _ := slot.ManifestOf(r.Value) // The bucket's own check finds a damaged one.
	faults := make([]error, len(m.Segments))
	if task.Each(m.Segments, func(i int, _ slot.Segment) error {
		faults[i] = c.ask(ctx, &wire.Mend{Manifest: m, Index: slot.SegmentIndex(i), Verify: true})
		return faults[i]
	}) != nil {
		if now, err := c.Segments(ctx, key); errors.Is(err, api.ErrNotFound) || err == nil && !slices.Equal(now.Segments, m.Segments) {
			return
		}
	}
	sound := len(slices.DeleteFunc(slices.Clone(faults), func(err error) bool { return err != nil }))
	rebuilt := 0
	for i, fault := range faults {
		if c.repair && errors.Is(fault, errUnsound) && errors.Is(c.ask(ctx, &wire.Mend{Manifest: m, Index: slot.SegmentIndex(i)}), errUnsound) {
			rebuilt++
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.segments, c.Rebuilt = c.segments+int64(len(faults)), c.Rebuilt+rebuilt
	if sound < m.Needed {
		c.Fault("the striped value of %s cannot be read: it needs %d segments, and has %d", shown(key), m.Needed, sound)
		return
	}
	for i, fault := range faults {
		if fault != nil {
			c.Fault("the segment of %s on %s: %v", shown(key), c.net.Map().Name(m.Segments[i].Node), fault)
		}
	}
}

var errUnsound = errors.New("it is damaged or missing")

// ask returns errUnsound for a segment that was so when its node was asked.
func (c *valueCheck) ask(ctx context.Context, m *wire.Mend) error {
	id := m.Manifest.Segments[m.Index].Node
	if n := c.net.Map().Node(id); n == nil || n.Presence != grid.Up {
		return errors.New("that node is not up")
	}
	var was wire.Progress
	reply, err := shelf.Call(ctx, c.net, id, m)
	if err = cmp.Or(err, codec.Decode(reply, &was)); err != nil || was.Done {
		return err
	}
	return errUnsound
}
