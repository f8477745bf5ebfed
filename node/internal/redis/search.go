package redis

import (
	"errors"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/resp"
)

// batchKeys is how many keys of one command are under way at once.
const batchKeys = 128

// entry is a key's record. It is zero for a key that has none.
type entry struct{ api.Record }

func (e entry) present() bool { return e.Version != "" }

// unchanged holds as long as the key is as it was found.
func (e entry) unchanged() api.Condition {
	return api.Condition{IfAbsent: !e.present(), IfVersion: e.Version}
}

// lacksValue reports whether the search has left bytes out.
func (e entry) lacksValue() bool { return int64(len(e.Value)) < e.Size }

func (e entry) reply() resp.Reply {
	if !e.present() {
		return resp.Null{}
	}
	return resp.Bulk(e.Value)
}

// absent reports whether err only says that a key has no record. That includes a key
// which cannot have one, such as the empty key that Redis allows.
func absent(key string, err error) bool {
	return errors.Is(err, api.ErrNotFound) || err != nil && api.ValidateKey(key) != nil
}

func keysOf(args [][]byte) []string {
	keys := make([]string, len(args))
	for i, arg := range args {
		// A byte more than any key has is enough to find none.
		keys[i] = string(arg[:min(len(arg), api.MaxKeyBytes+1)])
	}
	return keys
}

func (s *session) search(keys []string, opts api.GetOptions) ([]entry, error) {
	entries := make([]entry, len(keys))
	for i, item := range s.grid.GetBatch(s.ctx, keys, opts) {
		if item.Err == nil {
			entries[i].Record = item.Record
		} else if !absent(keys[i], item.Err) {
			return nil, item.Err
		}
	}
	return entries, nil
}

func only(entries []entry, err error) (entry, error) {
	if err != nil {
		return entry{}, err
	}
	return entries[0], nil
}

// look finds a record without its value.
func (s *session) look(key string, sure bool) (entry, error) {
	return only(s.search([]string{key}, api.GetOptions{Sure: sure, NoValue: true}))
}

// load finds a record with its value.
func (s *session) load(key string, sure bool) (entry, error) {
	return only(s.loadBatch([]string{key}, sure))
}

// loadBatch finds records with their values, and has the memory before it fetches them.
// While there is room for the worst case, small values come with the first search.
// Otherwise that only tells the sizes.
func (s *session) loadBatch(keys []string, sure bool) ([]entry, error) {
	held := s.held.held
	roomy := s.held.try(len(keys) * api.MaxSmallBytes)
	entries, err := s.search(keys, api.GetOptions{Sure: sure, ValuesUpTo: api.MaxSmallBytes, NoValue: !roomy})
	if err != nil {
		return nil, err
	}
	var places []int
	var again []string
	var lacking int64
	for i, e := range entries {
		if held += len(e.Value); e.Size > api.MaxHeldBytes {
			return nil, api.ErrNotHeld(e.Size)
		} else if e.lacksValue() {
			places, again, lacking = append(places, i), append(again, keys[i]), lacking+e.Size
		}
	}
	if s.held.shrink(held); lacking == 0 {
		return entries, nil
	}
	if err := s.claim(int(min(lacking, maxCommandBytes+1))); err != nil {
		return nil, err
	}
	rest, err := s.search(again, api.GetOptions{Sure: sure})
	if err != nil {
		return nil, err
	}
	for i, e := range rest {
		entries[places[i]], lacking = e, lacking-e.Size
	}
	return entries, s.claim(int(max(-lacking, 0))) // A value may have grown meanwhile.
}
