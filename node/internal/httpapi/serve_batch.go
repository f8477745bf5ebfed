package httpapi

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// batch serves a batch in its turn. One that says it is too long is not waited for.
func (h handlers) batch(serve func(http.ResponseWriter, request) error) func(http.ResponseWriter, request) error {
	return func(w http.ResponseWriter, r request) error {
		if r.ContentLength > maxBatchBytes {
			return errLongBatch()
		}
		if err := h.batches.take(r.Context()); err != nil {
			return err
		}
		defer h.batches.end()
		return serve(w, r)
	}
}

func errLongBatch() error {
	return fmt.Errorf("%w: a batch has at most %d MiB; send several", api.ErrTooLarge, maxBatchBytes>>20)
}

// putBatch answers 207 in place of 200 if any put failed. It ignores versions, so
// that the lines of a scan can be put as they are.
func (h handlers) putBatch(w http.ResponseWriter, r request) error {
	records, err := readBatch(w, r.Body, func(rec api.Record) error {
		if rec.Value == nil {
			return fmt.Errorf(`%w: the record has no "value"`, api.ErrInvalid)
		}
		return api.ValidatePut(rec.Key, rec.Size, api.PutOptionsOf(&rec))
	})
	if err != nil {
		return err
	}
	items := h.service.PutBatch(r.Context(), records)
	w.Header().Set("Content-Type", typeLines)
	if slices.ContainsFunc(items, func(it api.Item) bool { return it.Err != nil }) {
		w.WriteHeader(http.StatusMultiStatus)
	}
	lines := api.NewEncoder(w)
	for i, it := range items {
		it.Key, it.Value = records[i].Key, nil
		if lines.Item(it) != nil {
			break
		}
	}
	_ = lines.Flush() // Fails only when the caller is gone.
	return nil
}

func (h handlers) getBatch(w http.ResponseWriter, r request) error {
	records, err := readBatch(w, r.Body, func(rec api.Record) error { return api.ValidateKey(rec.Key) })
	if err != nil {
		return err
	}
	keys := make([]string, len(records))
	for i, rec := range records {
		keys[i] = rec.Key
	}
	w.Header().Set("Content-Type", typeLines)
	lines := api.NewEncoder(w)
	for slice := range slices.Chunk(keys, searchSlice) {
		for i, it := range h.service.GetBatch(r.Context(), slice, api.GetOptions{Sure: r.query.sure, ValuesUpTo: api.MaxSmallBytes}) {
			if it.Err == nil && it.Value == nil { // Large values come one at a time.
				it.Record, it.Err = h.service.Get(r.Context(), slice[i], api.GetOptions{Sure: r.query.sure})
			}
			if it.Key = slice[i]; lines.Item(it) != nil {
				return nil // The caller is gone.
			}
		}
	}
	_ = lines.Flush() // Fails only when the caller is gone.
	return nil
}

// readBatch reads a record from each line that is not blank.
func readBatch(w http.ResponseWriter, body io.ReadCloser, validate func(api.Record) error) ([]api.Record, error) {
	data, err := io.ReadAll(http.MaxBytesReader(w, body, maxBatchBytes))
	if _, tooLong := errors.AsType[*http.MaxBytesError](err); tooLong {
		return nil, errLongBatch()
	}
	if err != nil {
		return nil, fmt.Errorf("%w: the batch did not arrive whole: %v", api.ErrInvalid, err)
	}
	records := make([]api.Record, 0, min(bytes.Count(data, []byte("\n"))+1, maxBatchLines))
	number := 0
	for line := range bytes.Lines(data) {
		if number++; number > maxBatchLines {
			return nil, fmt.Errorf("%w: a batch has at most %d lines; send several", api.ErrTooLarge, maxBatchLines)
		}
		if len(bytes.TrimSpace(line)) == 0 {
			continue
		}
		rec, err := api.ParseLine(line)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w: %.200v", number, api.ErrInvalid, err)
		}
		if err := validate(rec); err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		records = append(records, rec)
	}
	return records, nil
}
