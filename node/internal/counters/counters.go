// Package counters counts what passes through a node, where it passes.
package counters

import (
	"sync/atomic"

	"github.com/lhgrid/lhgrid/internal/wire"
)

// Counters cover users' requests only, not the enrolment of pupils.
type Counters struct {
	Requests, Retries, Forwarded atomic.Int64
	Failures                     atomic.Int64
	MaxForwards, MaxScanRounds   atomic.Int64
}

// Send counts a request that the client sends, for the first time or again.
func (c *Counters) Send(op wire.Op, again bool) {
	switch {
	case op == wire.Enrol:
	case again:
		c.Retries.Add(1)
	default:
		c.Requests.Add(1)
	}
}

// Fail counts a request that the client has given up.
func (c *Counters) Fail(op wire.Op) {
	if op != wire.Enrol {
		c.Failures.Add(1)
	}
}

// Forward counts a request that the server passes on.
func (c *Counters) Forward(op wire.Op) {
	if op != wire.Enrol {
		c.Forwarded.Add(1)
	}
}

// Saw notes how often a request or its reply has been forwarded.
func (c *Counters) Saw(op wire.Op, forwards uint8) {
	if op == wire.Scan {
		c.SawRound(1 + int(forwards))
	}
	if op != wire.Enrol {
		raise(&c.MaxForwards, int64(forwards))
	}
}

// SawRound notes the round that a scan's page belongs to.
func (c *Counters) SawRound(round int) { raise(&c.MaxScanRounds, int64(round)) }

func raise(most *atomic.Int64, seen int64) {
	for known := most.Load(); known < seen && !most.CompareAndSwap(known, seen); {
		known = most.Load()
	}
}
