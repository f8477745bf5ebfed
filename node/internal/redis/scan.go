package redis

import (
	"strconv"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/resp"
)

const (
	// defaultScanCount is ten times Redis's, since a step here crosses the network.
	defaultScanCount = 100
	// maxScanCount bounds one step of SCAN, whose COUNT is only a hint.
	maxScanCount = 2048
)

// step is the options of SCAN.
type step struct {
	pattern []byte
	count   int
	// otherType is set if TYPE asks for something that no key here is.
	otherType bool
}

func parseStep(r request) (step, error) {
	st := step{pattern: []byte("*"), count: defaultScanCount}
	for i := 1; i < len(r.args); i += 2 {
		if i+1 == len(r.args) {
			return st, errSyntax
		}
		switch keyword(r.args[i]) {
		case "match":
			st.pattern = r.args[i+1]
		case "type":
			st.otherType = keyword(r.args[i+1]) != "string"
		case "count":
			count, err := r.integer(i + 1)
			if err != nil {
				return st, err
			}
			if count < 1 {
				return st, errSyntax
			}
			st.count = int(min(count, maxScanCount))
		default:
			return st, errSyntax
		}
	}
	return st, nil
}

func (s *session) scan(r request) (resp.Reply, error) {
	cursor, err := strconv.ParseUint(string(r.args[0]), 10, 64)
	if err != nil {
		return nil, resp.Error("ERR invalid cursor")
	}
	st, err := parseStep(r)
	if err != nil {
		return nil, err
	}
	g, err := compileGlob(st.pattern)
	if err != nil || st.otherType {
		return resp.Array{resp.Text("0"), resp.Array{}}, err
	}
	records, next, err := s.grid.Browse(s.ctx, api.Cursor(cursor), st.count, api.ScanOptions{Prefix: g.prefix, Sure: !s.plain})
	var keys resp.Array
	for i := 0; i < len(records) && err == nil; i++ {
		keys, err = s.gather(keys, g, records[i].Key)
	}
	return resp.Array{resp.Text(strconv.FormatUint(uint64(next), 10)), keys}, err
}

func (s *session) keys(r request) (resp.Reply, error) {
	g, err := compileGlob(r.args[0])
	if err != nil {
		return nil, err
	}
	var keys resp.Array
	for record, err := range s.grid.Scan(s.ctx, api.ScanOptions{Prefix: g.prefix, KeysOnly: true, Sure: !s.plain}) {
		if err == nil {
			keys, err = s.gather(keys, g, record.Key)
		}
		if err != nil {
			return nil, err
		}
	}
	return keys, nil
}

// gather adds a key to a reply if it matches.
func (s *session) gather(keys resp.Array, g glob, key string) (resp.Array, error) {
	if !g.matches(key) {
		return keys, nil
	}
	return append(keys, resp.Text(key)), s.claim(len(key) + itemOverhead)
}

func (s *session) dbSize(request) (resp.Reply, error) {
	count, err := s.grid.Count(s.ctx, api.ScanOptions{Sure: !s.plain})
	return resp.Int(count), err
}
