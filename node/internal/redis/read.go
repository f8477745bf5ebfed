package redis

import (
	"io"
	"slices"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/resp"
)

func (s *session) get(r request) (resp.Reply, error) {
	e, err := s.load(r.key(), !s.plain)
	return e.reply(), err
}

// mget holds all values before it answers. An error inside an array could pass for a value.
func (s *session) mget(r request) (resp.Reply, error) {
	if err := s.claim(len(r.args) * itemOverhead); err != nil {
		return nil, err
	}
	values := make(resp.Array, 0, len(r.args))
	for batch := range slices.Chunk(r.args, batchKeys) {
		entries, err := s.loadBatch(keysOf(batch), !s.plain)
		if err != nil {
			return nil, err
		}
		for _, e := range entries {
			values = append(values, e.reply())
		}
	}
	return values, nil
}

func (s *session) exists(r request) (resp.Reply, error) {
	var count resp.Int
	for batch := range slices.Chunk(r.args, batchKeys) {
		entries, err := s.search(keysOf(batch), api.GetOptions{Sure: !s.plain, NoValue: true})
		if err != nil {
			return nil, err
		}
		for _, e := range entries {
			count += oneIf(e.present())
		}
	}
	return count, nil
}

func oneIf(holds bool) resp.Int {
	if holds {
		return 1
	}
	return 0
}

func (s *session) strlen(r request) (resp.Reply, error) {
	e, err := s.look(r.key(), !s.plain)
	return resp.Int(e.Size), err
}

func (s *session) typeOf(r request) (resp.Reply, error) {
	e, err := s.look(r.key(), !s.plain)
	if !e.present() {
		return resp.Status("none"), err
	}
	return resp.Status("string"), nil
}

// getRange reads from values of any size.
func (s *session) getRange(r request) (resp.Reply, error) {
	start, err := r.integer(1)
	if err != nil {
		return nil, err
	}
	end, err := r.integer(2)
	if err != nil {
		return nil, err
	}
	if err := s.claimReader(r.key()); err != nil {
		return nil, err
	}
	record, value, err := s.grid.Open(s.ctx, r.key(), api.GetOptions{Sure: !s.plain})
	if absent(r.key(), err) {
		return resp.Bulk{}, nil
	} else if err != nil {
		return nil, err
	}
	defer func() { _ = value.Close() }()
	start, length := rangeIn(record.Size, start, end)
	if length > api.MaxHeldBytes {
		return nil, errorf("ERR the range has %d bytes, and the limit is %d; read it in parts", length, api.MaxHeldBytes)
	}
	if err := s.claim(int(length)); err != nil {
		return nil, err
	}
	part := make(resp.Bulk, length)
	if _, err = value.Seek(start, io.SeekStart); err == nil {
		_, err = io.ReadFull(value, part)
	}
	return part, err
}

// claimReader claims the memory that a reader of a key's value needs: all of a striped
// value, and about a chunk of any other. A stale size does no harm, so the search is plain.
func (s *session) claimReader(key string) error {
	e, err := s.look(key, false)
	if err != nil {
		return err
	}
	if !e.Striped {
		e.Size = min(e.Size, api.MaxSmallBytes)
	}
	return s.claim(int(e.Size))
}

// rangeIn resolves GETRANGE's two ends, which are inclusive, and count from the back if negative.
func rangeIn(size, start, end int64) (offset, length int64) {
	if start < 0 && end < 0 && start > end {
		return 0, 0
	}
	if start < 0 {
		start = max(start+size, 0)
	}
	if end < 0 {
		end = max(end+size, 0)
	}
	if end = min(end, size-1); start > end {
		return 0, 0
	}
	return start, end - start + 1
}
