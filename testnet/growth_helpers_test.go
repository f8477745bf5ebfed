package testnet_test

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/node"
)

// This file lets a scene handle records in bulk, and measure its nodes.

// uniformValue returns a value of a given size that no key has had.
func (s *scene) uniformValue(size int) string {
	return fmt.Sprintf("%*s", size, strings.TrimRight(s.nextValue(), "."))
}

// fill adds records with values of one size, and returns their keys.
func (s *scene) fill(records, size int) (keys []string) {
	s.t.Helper()
	batch := make([]node.Record, records)
	for i := range batch {
		batch[i] = node.Record{Key: s.nextKey(), Value: []byte(s.uniformValue(size))}
	}
	_, err := s.Client(s.caller).PutBatch(s.ctx, batch)
	must(s.t, err)
	for _, r := range batch {
		s.note(r.Key, string(r.Value))
		keys = append(keys, r.Key)
	}
	return keys
}

func (s *scene) deleteAll(keys []string) {
	s.t.Helper()
	must(s.t, task.Each(keys, func(_ int, key string) error { return s.write(s.caller, key, "") }))
}

// keysByBucket groups the keys that have records.
func (s *scene) keysByBucket() map[int][]string {
	keys := map[int][]string{}
	for _, key := range s.keys() {
		bucket := s.locate(key).bucket
		keys[bucket] = append(keys[bucket], key)
	}
	return keys
}

func (s *scene) selfOf(i int) node.SelfStatus { s.t.Helper(); return s.statusOf(i).Self }

// entryOf returns what the grid says of a member.
func (s *scene) entryOf(i int) node.NodeStatus {
	s.t.Helper()
	nodes := s.status().Nodes
	return nodes[slices.IndexFunc(nodes, func(n node.NodeStatus) bool { return n.Name == s.Name(i) })]
}

func (s *scene) storing() []int { return except(s.Running(), s.caller) }

// repairBytes sums what the running nodes have fetched.
func (s *scene) repairBytes() (total int64) {
	for _, i := range s.storing() {
		total += s.selfOf(i).RepairBytes
	}
	return total
}

func (s *scene) warns(code string) bool {
	return slices.ContainsFunc(s.status().Warnings, func(w node.Warning) bool { return w.Code == code })
}

// logged reports whether a node has logged a text.
func (s *scene) logged(i int, text string) bool {
	for line := range strings.Lines(s.Log()) {
		if strings.Contains(line, text) && slices.Contains(strings.Fields(line), "at="+s.Name(i)) {
			return true
		}
	}
	return false
}

func (s *scene) stop(nodes ...int) {
	s.t.Helper()
	for _, i := range nodes {
		must(s.t, s.Stop(s.ctx, i))
	}
}
