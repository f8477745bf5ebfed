package change_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
)

// column pairs a table with every change that it was told of.
type column struct {
	table   change.Table
	history []change.Change
}

// recall is Table.Check by a memory that forgets nothing.
func (c *column) recall(id change.RequestID) (verdict change.Verdict, outcome change.Outcome) {
	for _, ch := range slices.Backward(c.history) {
		switch seen := ch.Request; {
		case seen.Node != id.Node || seen.Incarnation < id.Incarnation:
		case seen.Incarnation > id.Incarnation || seen.Floor > id.Number:
			return change.Abandoned, change.Outcome{}
		case seen.Number == id.Number:
			verdict, outcome = change.Repeated, ch.Outcome
		}
	}
	return verdict, outcome
}

// randomID returns a request from about a given time, or one that is long delayed.
func randomID(rng *rand.Rand, now int) change.RequestID {
	at := max(0, now-rng.IntN(30))
	number := at % 60 / 2
	return change.RequestID{
		Node: grid.NodeID(1 + rng.IntN(3)), Incarnation: grid.Incarnation(at / 60),
		Number: change.Number(number), Floor: change.Number(max(0, number-rng.IntN(12))),
	}
}

func note(t *testing.T, table *change.Table, ch change.Change) {
	t.Helper()
	if err := table.Note(&ch); err != nil {
		t.Fatal(err)
	}
}

func TestTableAgreesWithTheWholeHistory(t *testing.T) {
	verdicts := map[change.Verdict]int{}
	for seed := range uint64(30) {
		rng, columns := rand.New(rand.NewPCG(seed, 0)), [2]column{}
		for now := range 200 {
			i := rng.IntN(2)
			c, parent := &columns[i], &columns[1-i]
			if rng.IntN(50) == 0 {
				note(t, &c.table, change.Change{Inherits: codec.Append(nil, &parent.table)})
				c.history = append(c.history, parent.history...)
			}
			ch := change.Change{Request: randomID(rng, now)}
			ch.Outcome = change.Outcome{Result: change.Result(rng.IntN(3)), Version: slot.Version{Stamp: slot.Stamp(now)}}
			note(t, &c.table, ch)
			c.history = append(c.history, ch)
			for range 10 {
				id := randomID(rng, now)
				verdict, outcome := c.table.Check(id)
				if want, wantOutcome := c.recall(id); verdict != want || outcome != wantOutcome {
					t.Fatalf("seed %d, step %d: %+v is %d %+v, want %d %+v", seed, now, id, verdict, outcome, want, wantOutcome)
				}
				verdicts[verdict]++
			}
		}
	}
	if len(verdicts) != 3 {
		t.Errorf("some verdict never came up: %v", verdicts)
	}
}

func request(number, floor change.Number) change.Change {
	return change.Change{Request: change.RequestID{Node: 1, Number: number, Floor: floor}}
}

func TestTableKeepsOnlyWritesInFlight(t *testing.T) {
	var table change.Table
	for n := range change.Number(10000) {
		note(t, &table, request(n+4, n))
	}
	if size := len(codec.Append(nil, &table)); size > 100 {
		t.Errorf("five writes in flight take %d bytes", size)
	}
}

func TestACloneIsUnaffectedByLaterChanges(t *testing.T) {
	var table change.Table
	note(t, &table, request(1, 0))
	note(t, &table, request(2, 0))
	clone, want := table.Clone(), codec.Append(nil, &table)
	if note(t, &table, request(3, 2)); !bytes.Equal(codec.Append(nil, &clone), want) {
		t.Errorf("the clone became %+v", clone)
	}
}

func TestAMalformedInheritanceIsAnError(t *testing.T) {
	if new(change.Table).Note(&change.Change{Inherits: []byte{5, 1}}) == nil {
		t.Error("it was accepted")
	}
}

func TestRestartsOfANodeShareOneRow(t *testing.T) {
	var table change.Table
	for run := range grid.Incarnation(1000) {
		note(t, &table, change.Change{Request: change.RequestID{Node: 1, Incarnation: run}})
	}
	if size := len(codec.Append(nil, &table)); size > 30 {
		t.Errorf("a thousand runs take %d bytes", size)
	}
}

func TestSheddingLetsNoRequestApplyTwice(t *testing.T) {
	const gone, stays, writes = 1, 2, 1000
	var table change.Table
	for n := range change.Number(writes) {
		for _, node := range []grid.NodeID{gone, stays} {
			note(t, &table, change.Change{Request: change.RequestID{Node: node, Number: n}})
		}
	}
	unshed := codec.Append(nil, &table)
	table.Shed(func(id grid.NodeID) bool { return id == gone })
	size := len(codec.Append(nil, &table))
	note(t, &table, change.Change{Inherits: unshed}) // from a giver that has yet to shed
	if now := len(codec.Append(nil, &table)); now != size || size > len(unshed)/2+20 {
		t.Errorf("%d bytes became %d, and then %d", len(unshed), size, now)
	}
	for n := range change.Number(writes) {
		for node, want := range map[grid.NodeID]change.Verdict{gone: change.Abandoned, stays: change.Repeated} {
			if got, _ := table.Check(change.RequestID{Node: node, Number: n}); got != want {
				t.Fatalf("request %d of node %d has the verdict %d, want %d", n, node, got, want)
			}
		}
	}
}
