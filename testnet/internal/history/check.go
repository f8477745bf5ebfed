package history

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/anishathalye/porcupine"
)

// shownOps bounds the operations that a failure lists.
const shownOps = 60

// Check verifies, key by key, that writes and sure searches are linearizable,
// that plain searches found only committed values, and that versions and values
// go together one to one.
func (h *History) Check() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	for key, ops := range h.ops {
		if err := errors.Join(checkVersions(ops), checkKey(slices.Clone(ops))); err != nil {
			return fmt.Errorf("key %q: %w", key, err)
		}
	}
	return nil
}

func checkVersions(ops []Op) error {
	values, versions := map[string]string{}, map[string]string{}
	for _, op := range ops {
		if op.Version == "" {
			continue
		}
		if cmp.Or(values[op.Version], op.Value) != op.Value || cmp.Or(versions[op.Value], op.Version) != op.Version {
			return fmt.Errorf("version %s does not go with one value alone: %s", op.Version, op)
		}
		values[op.Version], versions[op.Value] = op.Value, op.Version
	}
	return nil
}

func checkKey(ops []Op) error {
	if err := pinDownSeenValues(ops); err != nil {
		return err
	}
	ops = slices.DeleteFunc(ops, func(op Op) bool { return op.Kind == PlainGet || op.Result == Unavailable })
	slices.SortFunc(ops, func(a, b Op) int { return cmp.Compare(a.called, b.called) })
	if linearizable(ops) {
		return nil
	}
	// The shortest failing prefix ends near the fault.
	n := 1
	for linearizable(upTo(ops, n)) {
		n++
	}
	var lines []string
	for _, op := range ops[max(0, n-shownOps):min(len(ops), n+3)] {
		lines = append(lines, op.String())
	}
	return fmt.Errorf("the history is not linearizable, by %s:\n%s", ops[n-1], strings.Join(lines, "\n"))
}

// upTo returns the first n operations, and as unknown any later writes that
// began before those ended.
func upTo(ops []Op, n int) []Op {
	prefix, end := slices.Clone(ops[:n]), int64(0)
	for _, op := range prefix {
		end = max(end, op.returned)
	}
	for _, op := range ops[n:] {
		if op.called < end && op.Kind <= Delete {
			op.Result = Unknown
			prefix = append(prefix, op)
		}
	}
	return prefix
}

// pinDownSeenValues checks that every value found had been put. A put of unknown
// outcome has then succeeded, no later than its value was first seen.
func pinDownSeenValues(ops []Op) error {
	puts := map[string]*Op{}
	for i := range ops {
		if ops[i].Kind == Put {
			puts[ops[i].Value] = &ops[i]
		}
	}
	for _, op := range ops {
		if op.Kind < SureGet || op.Result != Done {
			continue
		}
		switch put := puts[op.Value]; {
		case put == nil || put.called > op.returned:
			return fmt.Errorf("a value was found that nobody had put: %s", op)
		case put.Result == Unknown:
			put.Result, put.returned = Done, op.returned
		case put.Result == Done:
			put.returned = min(put.returned, op.returned)
		default:
			return fmt.Errorf("a value was found whose put had failed:\n%s\n%s", put, op)
		}
	}
	return nil
}

func linearizable(ops []Op) bool {
	var history []porcupine.Operation
	for _, op := range ops {
		if op.Result >= Unknown {
			op.returned = math.MaxInt64 // after all else, it is as if it never happened
		}
		history = append(history, porcupine.Operation{Input: op, Call: op.called, Return: op.returned})
	}
	return porcupine.CheckOperations(porcupine.Model{
		Init: func() any { return "" },
		Step: func(state, input, _ any) (bool, any) { return step(state.(string), input.(Op)) },
	}, history)
}

// step is the specification of one key.
func step(held string, op Op) (legal bool, next string) {
	want, next := Done, op.Value
	switch {
	case op.Kind == SureGet:
		return op.Value == held, held
	case op.Conditional && op.Expects != held:
		want, next = ConditionFailed, held
	case op.Kind == Delete && held == "":
		want = NotFound
	}
	return op.Result == want || op.Result >= Unknown, next
}
