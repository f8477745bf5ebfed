// Package history records what callers of a grid were told, and checks it
// against the grid's promises.
package history

import (
	"fmt"
	"sync"
)

// Kind is what a caller asked for.
type Kind uint8

// The kinds of operation.
const (
	Put Kind = iota
	Delete
	SureGet
	PlainGet
)

// Result is what the caller was told.
type Result uint8

// The results.
const (
	Done Result = iota
	NotFound
	ConditionFailed
	Unavailable // so nothing was changed
	Unknown     // so a write may take effect at any later time
	Expiry      // a delete that nobody called, and that is like one of unknown outcome
)

// Op is one operation on one key. Values are short names, each put only once, so
// a value also stands for its version. The empty value is no record.
type Op struct {
	Kind Kind
	Key  string
	// Value is what was put, or found.
	Value string
	// With Conditional set, a write expects the key to hold Expects.
	Conditional bool
	Expects     string
	Result      Result
	// Version is what the grid called Value, if it said.
	Version string
	// Note says who ran the operation and when, for a reader of a failure.
	Note string

	called, returned int64
}

func (o Op) String() string {
	text := fmt.Sprintf("%6d..%-6d %s %q", o.called, o.returned, [...]string{"put", "delete", "sure get", "plain get"}[o.Kind], o.Value)
	if o.Conditional {
		text += fmt.Sprintf(" if %q", o.Expects)
	}
	return fmt.Sprintf("%s: %s (%s)", text, [...]string{"done", "not found", "condition failed", "unavailable", "unknown", "expiry"}[o.Result], o.Note)
}

// History is the operations of all callers. Its clock is a counter, so its order
// is exact.
type History struct {
	mu    sync.Mutex
	clock int64
	ops   map[string][]Op
	tally [Expiry + 1]int
}

// Record runs an operation, which returns its own description.
func (h *History) Record(run func() Op) Op {
	h.mu.Lock()
	h.clock++
	called := h.clock
	h.mu.Unlock()
	op := run()
	h.mu.Lock()
	defer h.mu.Unlock()
	h.clock++
	op.called, op.returned = called, h.clock
	if h.ops == nil {
		h.ops = map[string][]Op{}
	}
	h.ops[op.Key] = append(h.ops[op.Key], op)
	h.tally[op.Result]++
	return op
}

// Count returns how many operations had one of some results.
func (h *History) Count(results ...Result) (n int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, r := range results {
		n += h.tally[r]
	}
	return n
}
