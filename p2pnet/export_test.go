package p2pnet

import "time"

const (
	MaxStrangers       = maxStrangers
	StrangersPerSecond = strangersPerSecond
)

// TickAfter is a tick that comes so long after the last. Virtual time cannot leap.
func (n *Net) TickAfter(gap time.Duration) { n.tickSearch(&alarm{last: time.Now().Add(-gap)}, 1) }
