package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

// writeRecords calls written after each record. Large values wait for the end of the
// scan, as the node hangs up on a reply that lies unread during a long download.
func (s selection) writeRecords(in invocation, c *node.Client, lines *lineWriter, written func()) error {
	var large backlog
	defer large.close()
	var missed error
	for rec, err := range c.Scan(in.ctx, append(s.opts, node.ValuesUpTo(maxInlineBytes))...) {
		switch _, partial := errors.AsType[*node.Incomplete](err); {
		case partial:
			missed, err = err, nil
		case err != nil:
		case rec.Value == nil:
			err = large.add(rec)
		default:
			err = lines.record(rec)
			written()
		}
		if err != nil {
			return err
		}
	}
	return errors.Join(missed, s.writeLarge(in, c, lines, &large, written))
}

// writeLarge fetches the values that the scan has left out.
func (s selection) writeLarge(in invocation, c *node.Client, lines *lineWriter, large *backlog, written func()) error {
	var missed int64
	var firstMiss error
	err := large.drain(func(listed node.Record) error {
		begun, err := s.fetch(in, c, lines, listed)
		if err != nil {
			err = fmt.Errorf("at the key %.100q: %w", listed.Key, err)
		}
		switch {
		case begun && err == nil:
			written()
		case begun || in.ctx.Err() != nil:
			return err
		case err == nil || errors.Is(err, node.ErrNotFound):
		case s.bestEffort:
			missed, firstMiss = missed+1, cmp.Or(firstMiss, err)
		default:
			return err
		}
		return nil
	})
	if err == nil && missed > 0 {
		return fmt.Errorf("%w: passed over %s, first %v", node.ErrUnavailable, counted(missed, "large value"), firstMiss)
	}
	return err
}

// fetch writes a listed record as it is now, unless it is no longer selected. It reports
// whether it has begun a line.
func (s selection) fetch(in invocation, c *node.Client, lines *lineWriter, listed node.Record) (begun bool, _ error) {
	ctx := in.ctx
	if s.bestEffort && listed.Size <= node.MaxHeldBytes {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, wire.BestEffortWait(listed.Size))
		defer cancel()
	}
	value, err := c.Open(ctx, listed.Key, s.sure)
	if err != nil {
		return false, err
	}
	defer func() { _ = value.Close() }()
	rec := value.Record
	replaced := s.filter != nil && rec.Version != listed.Version
	// A best-effort scan can pass over a value only before its line has begun.
	var held []byte
	if rec.Size <= node.MaxHeldBytes {
		held = make([]byte, rec.Size)
		if _, err := io.ReadFull(value, held); err != nil {
			return false, err
		}
	}
	if replaced {
		if match, err := s.filter.Match([]byte(rec.Key), rec.Size, held); !match {
			return false, err
		}
	}
	if held == nil {
		return true, lines.stream(rec, value)
	}
	return true, lines.held(rec, held)
}
