package importer

import (
	"context"
	"sync"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/rows"
	"github.com/lhgrid/lhgrid/node"
)

const (
	// laneCount batches of batchRecords are as many puts as a node has under way.
	laneCount    = 4
	batchRecords = 1024
	// queuedBatches wait behind the one that a lane sends, so that reading goes on.
	queuedBatches = 1
	// batchBytes ends a batch. A value above it goes by itself.
	batchBytes = 1 << 20
	// stripedWeight is what a striped record adds to those bytes, as it takes many requests.
	stripedWeight = 16 << 10
)

// lane sends one batch at a time. A key always takes the same lane, so its puts keep
// their order.
type lane struct {
	queue  chan *batch
	queued sync.WaitGroup
	// next is being filled, and places has the index of each key in it.
	next   *batch
	places map[string]int
}

type batch struct {
	records []node.Record
	origins []origin
	bytes   int
}

// origin is the line of a record, and the number of rows that it stands for.
type origin struct{ line, rows int64 }

// add lets a row replace one with its key that has not left yet. The node would take a
// round for each.
func (l *lane) add(row rows.Row) {
	b := l.next
	if i, ok := l.places[row.Key]; ok {
		b.records[i], b.origins[i] = row.Record, origin{line: row.Line, rows: b.origins[i].rows + 1}
	} else {
		l.places[row.Key] = len(b.records)
		b.records, b.origins = append(b.records, row.Record), append(b.origins, origin{line: row.Line, rows: 1})
	}
	if b.bytes += len(row.Key) + len(row.Value); row.Striped {
		b.bytes += stripedWeight
	}
	if len(b.records) == batchRecords || b.bytes >= batchBytes {
		l.dispatch()
	}
}

func (l *lane) dispatch() {
	size := len(l.next.records)
	if size == 0 {
		return
	}
	l.queued.Add(1)
	l.queue <- l.next
	l.next = &batch{records: make([]node.Record, 0, size), origins: make([]origin, 0, size)}
	clear(l.places)
}

// drain returns when all rows so far have had their answer.
func (l *lane) drain() {
	l.dispatch()
	l.queued.Wait()
}

// send sends nothing after a failure, so that no put overtakes one that is in doubt.
func (r *run) send(ctx context.Context, l *lane) {
	for b := range l.queue {
		if !r.failed.Load() {
			items, _ := r.store.PutBatch(ctx, b.records) // Each item has its own error.
			r.settle(b.origins, items)
		}
		l.queued.Done()
	}
}
