package httpapi

import (
	"errors"
	"net/http"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

func (h handlers) scan(w http.ResponseWriter, r request) error {
	turn := h.turnsOfScan(r.query)
	if err := turn.take(r.Context()); err != nil {
		return err
	}
	defer turn.end()
	opts := api.ScanOptions{
		Prefix: r.query.prefix, Where: r.query.where, KeysOnly: r.query.keys, ValuesUpTo: api.SizeLimit(r.query.valuesUpTo),
		Limit: r.query.limit, Sure: r.query.sure, BestEffort: r.query.bestEffort,
	}
	if r.query.count {
		n, err := h.service.Count(r.Context(), opts)
		if partial, ok := errors.AsType[*api.Incomplete](err); ok {
			return writeResult(w, countReply{Count: n, Missing: partial.Buckets}, nil)
		}
		return writeResult(w, countReply{Count: n}, err)
	}
	w.Header().Set("Content-Type", typeLines)
	lines, started := api.NewEncoder(w), false
	for rec, err := range h.service.Scan(r.Context(), opts) {
		if _, partial := errors.AsType[*api.Incomplete](err); partial {
			_ = writeFailure(w, err) // Fails only when the caller is gone.
			break
		}
		if err != nil && !started {
			return err
		}
		if err != nil {
			abort(w, err)
		}
		started = true
		if lines.Record(rec) != nil || lines.Flush() != nil {
			break // The caller is gone.
		}
	}
	return nil
}

// abort ends a stream whose status is already sent. The last line tells why, and
// the missing end of the body alerts a caller that does not read the lines.
func abort(w http.ResponseWriter, err error) {
	if writeFailure(w, err) == nil {
		_ = http.NewResponseController(w).Flush() // The connection breaks either way.
	}
	panic(http.ErrAbortHandler)
}
