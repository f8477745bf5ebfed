package chaos

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/node"
)

const (
	// pageRecords is how many records of a ledger are read or written at once.
	pageRecords = 100
	// meanEntryBytes is the mean size of a ledger's values.
	meanEntryBytes = 1000
)

// Ledger is a steady bulk of records that one writer reads back and overwrites, page by
// page, for ever. With one writer, the values that a key may hold are known without a
// history: that of the last acknowledged put, or of any put whose outcome is unknown.
type Ledger struct {
	grid    Grid
	writer  *task.Group
	entries []entry
	// Written counts the acknowledged puts, and Confirmed the records that were read back.
	Written, Confirmed int
	fault              error
}

// entry is what is known of one key. Its puts are numbered from 1.
type entry struct {
	issued, acknowledged uint32
	inDoubt              []uint32
}

// StartLedger fills a healthy grid with so many pages, and then overwrites one after each pause.
func StartLedger(ctx context.Context, g Grid, pages int, pause time.Duration) (*Ledger, error) {
	l := &Ledger{grid: g, writer: task.NewGroup(), entries: make([]entry, pages*pageRecords)}
	for page := range pages {
		if err := l.write(ctx, g.Client(g.Running()[0]), page); err != nil {
			return nil, fmt.Errorf("before any fault: %w", err)
		}
	}
	l.writer.Go(func(ctx context.Context) {
		for turn := 0; l.fault == nil && task.Sleep(ctx, pause); turn++ {
			if running := g.Running(); len(running) > 0 {
				l.renew(ctx, g.Client(running[turn%len(running)]), turn%pages)
			}
		}
	})
	return l, nil
}

func entryKey(i int) string { return fmt.Sprint("ledger/", i) }

// entryValue starts with the number of its put.
func entryValue(i int, put uint32) []byte {
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], uint64(i)<<32|uint64(put))
	source := rand.NewChaCha8(seed)
	value := make([]byte, 4+source.Uint64()%(2*meanEntryBytes))
	_, _ = source.Read(value) // It never fails.
	binary.BigEndian.PutUint32(value, put)
	return value
}

// renew overwrites only a page that it has read, or the overwrite could hide a loss.
func (l *Ledger) renew(ctx context.Context, c *node.Client, page int) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout/2)
	defer cancel()
	if l.read(ctx, c, page) == nil {
		_ = l.write(ctx, c, page) // The entries have the outcomes.
	}
}

func (l *Ledger) write(ctx context.Context, c *node.Client, page int) error {
	records := make([]node.Record, pageRecords)
	for j := range records {
		i := page*pageRecords + j
		l.entries[i].issued++
		records[j] = node.Record{Key: entryKey(i), Value: entryValue(i, l.entries[i].issued)}
	}
	items, err := c.PutBatch(ctx, records)
	for j := range records {
		e, outcome := &l.entries[page*pageRecords+j], err
		if j < len(items) {
			outcome = items[j].Err
		}
		switch {
		case outcome == nil:
			e.acknowledged = e.issued
			l.Written++
		case errors.Is(outcome, node.ErrUnknownOutcome):
			e.inDoubt = append(e.inDoubt, e.issued)
		case !errors.Is(outcome, node.ErrUnavailable):
			l.fault = fmt.Errorf("the put of %s ended in an error of no promised kind: %w", records[j].Key, outcome)
		}
	}
	return err
}

func (l *Ledger) read(ctx context.Context, c *node.Client, page int) error {
	keys := make([]string, pageRecords)
	for j := range keys {
		keys[j] = entryKey(page*pageRecords + j)
	}
	items, err := c.GetBatch(ctx, keys, node.Sure())
	for j, item := range items {
		if item.Err == nil || errors.Is(item.Err, node.ErrNotFound) {
			l.confirm(page*pageRecords+j, item.Value)
		}
	}
	return errors.Join(err, l.fault)
}

func (l *Ledger) confirm(i int, value []byte) {
	e := l.entries[i]
	if len(value) >= 4 {
		put := binary.BigEndian.Uint32(value)
		if (put == e.acknowledged || slices.Contains(e.inDoubt, put)) && bytes.Equal(value, entryValue(i, put)) {
			l.Confirmed++
			return
		}
	}
	l.fault = fmt.Errorf("%s holds %.8x (%d bytes) after these puts: %+v", entryKey(i), value, len(value), e)
}

// Stop ends the writer.
func (l *Ledger) Stop() { l.writer.Stop() }

// Verify reads every record from a grid that has settled after Stop.
func (l *Ledger) Verify(ctx context.Context) error {
	for page := range len(l.entries) / pageRecords {
		if err := l.read(ctx, l.grid.Client(l.grid.Running()[0]), page); err != nil {
			return err
		}
	}
	return nil
}
