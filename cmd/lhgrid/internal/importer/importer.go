// Package importer stores the rows of a file in a grid, in constant memory and with
// several batches under way. Of rows with one key, the last wins.
package importer

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/zeebo/xxh3"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/rows"
	"github.com/lhgrid/lhgrid/node"
)

// shownKeyRunes is how much of a key a message gives.
const shownKeyRunes = 100

// Store is the part of node.Client that an import needs.
type Store interface {
	PutBatch(ctx context.Context, records []node.Record, opts ...node.Option) ([]node.Item, error)
	PutFrom(ctx context.Context, key string, value io.Reader, opts ...node.Option) (node.Result, error)
}

// Options change each record on its way.
type Options struct {
	Prefix string
	// TTL, unless zero, is for the records that have no expiry of their own.
	TTL     time.Duration
	Striped bool
	// Progress counts the rows as they are stored.
	Progress *atomic.Int64
}

// Report tells what an import has done, even one that has failed.
type Report struct {
	// Stored counts rows, with those that a later one has replaced.
	Stored int64 `json:"stored"`
	// InDoubt counts the rows that may or may not have been stored.
	InDoubt int64 `json:"in_doubt,omitempty"`
	Expired int64 `json:"expired"`
	// Duplicates counts the rows that repeat a key, and Repeats names the first ones.
	Duplicates int64    `json:"duplicates"`
	Repeats    []Repeat `json:"repeats,omitempty"`
	Notes      []string `json:"notes,omitempty"`
}

// run is one import.
type run struct {
	Options
	store Store
	lanes [laneCount]lane
	keys  keyLog
	// failed is set with failure, for a look without the lock.
	failed atomic.Bool

	mu     sync.Mutex
	report Report
	// failure is the store's, at the earliest line.
	failure    error
	failedLine int64
}

// Run stops at the first failure. Unless that is the store's, all rows before it are
// stored, even if ctx has ended.
func Run(ctx context.Context, from rows.Reader, store Store, opts Options) (Report, error) {
	r := &run{Options: opts, store: store, keys: keyLog{runEntries: runEntries}}
	defer r.keys.close()
	var sending sync.WaitGroup
	for i := range r.lanes {
		r.lanes[i] = lane{queue: make(chan *batch, queuedBatches), places: map[string]int{}, next: &batch{}}
		// Batches that are under way finish, so that the count is exact.
		sending.Go(func() { r.send(context.WithoutCancel(ctx), &r.lanes[i]) })
	}
	err := r.read(ctx, from)
	for i := range r.lanes {
		r.lanes[i].dispatch()
		close(r.lanes[i].queue)
	}
	sending.Wait()
	r.report.Notes = from.Notes()
	var unchecked error
	if r.report.Duplicates, r.report.Repeats, unchecked = r.keys.repeats(); unchecked != nil {
		r.report.Notes = append(r.report.Notes, fmt.Sprintf("The keys could not be checked for duplicates: %v.", unchecked))
	}
	return r.report, cmp.Or(r.failure, err)
}

func (r *run) read(ctx context.Context, from rows.Reader) error {
	for !r.failed.Load() {
		row, err := from.Next()
		if err == io.EOF {
			return nil
		}
		if err = cmp.Or(ctx.Err(), err); err == nil {
			err = r.add(ctx, row)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *run) add(ctx context.Context, row rows.Row) error {
	row.Key, row.Striped = r.Prefix+row.Key, row.Striped || r.Striped
	switch {
	case !row.Expires.IsZero() && !row.Expires.After(time.Now()):
		r.report.Expired++
		if row.Rest == nil {
			return nil
		}
		_, err := io.Copy(io.Discard, row.Rest)
		return err
	case len(row.Key) > node.MaxKeyBytes:
		return &rows.Fault{Line: row.Line, Cause: fmt.Sprintf("the key has %d bytes, and the limit is %d", len(row.Key), node.MaxKeyBytes)}
	case row.Striped && (row.Rest != nil || len(row.Value) > node.MaxStripedBytes):
		return &rows.Fault{Line: row.Line, Cause: fmt.Sprintf("the value is to be striped, and has more than the %s that allows", humanize.IBytes(node.MaxStripedBytes))}
	case row.Expires.IsZero() && r.TTL > 0:
		row.Expires = time.Now().Add(r.TTL)
	}
	hash := xxh3.HashString128(row.Key)
	l := &r.lanes[hash.Lo%laneCount]
	if row.Rest == nil && len(row.Value) <= batchBytes {
		l.add(row)
	} else if err := r.stream(ctx, l, row); err != nil {
		return err
	}
	r.keys.add(hash, row.Key, row.Line)
	return nil
}

// stream stores a large value by itself, after all that might have its key.
func (r *run) stream(ctx context.Context, l *lane, row rows.Row) error {
	if l.drain(); r.failed.Load() {
		return errSkipped
	}
	value, opts := io.Reader(bytes.NewReader(row.Value)), []node.Option{node.ExpiresAt(row.Expires)}
	if row.Rest != nil {
		value = io.MultiReader(value, row.Rest)
	}
	if row.Striped {
		opts = append(opts, node.Striped())
	}
	_, err := r.store.PutFrom(ctx, row.Key, value, opts...)
	if fault, ok := errors.AsType[*rows.Fault](err); ok {
		return fault
	}
	r.settle([]origin{{line: row.Line, rows: 1}}, []node.Item{{Record: node.Record{Key: row.Key}, Err: err}})
	return err
}

// errSkipped gives way to the failure that caused it.
var errSkipped = errors.New("an earlier row has failed")

// settle counts the outcomes of some puts.
func (r *run) settle(origins []origin, items []node.Item) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, it := range items {
		switch {
		case it.Err == nil:
			r.report.Stored += origins[i].rows
			continue
		case errors.Is(it.Err, node.ErrUnknownOutcome):
			r.report.InDoubt += origins[i].rows
		}
		if line := origins[i].line; r.failure == nil || line < r.failedLine {
			r.failure, r.failedLine = fmt.Errorf("line %d, key %.*q: %w", line, shownKeyRunes, it.Key, it.Err), line
			r.failed.Store(true)
		}
	}
	r.Progress.Store(r.report.Stored)
}

// Discard is a Store for a dry run.
type Discard struct{}

// PutBatch implements Store.
func (Discard) PutBatch(_ context.Context, records []node.Record, _ ...node.Option) ([]node.Item, error) {
	return make([]node.Item, len(records)), nil
}

// PutFrom implements Store.
func (Discard) PutFrom(_ context.Context, _ string, value io.Reader, _ ...node.Option) (node.Result, error) {
	_, err := io.Copy(io.Discard, value)
	return node.Result{}, err
}
