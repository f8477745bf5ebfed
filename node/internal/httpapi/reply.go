package httpapi

import (
	"cmp"
	"encoding/json"
	"io"
	"net/http"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

func statusOf(err error) int {
	switch api.Kind(err) {
	case api.ErrInvalid:
		return http.StatusBadRequest
	case api.ErrNotFound:
		return http.StatusNotFound
	case api.ErrRefused:
		return http.StatusConflict
	case api.ErrCondition:
		return http.StatusPreconditionFailed
	case api.ErrTooLarge:
		return http.StatusRequestEntityTooLarge
	case api.ErrUnavailable:
		return http.StatusServiceUnavailable
	case api.ErrUnknownOutcome:
		return http.StatusGatewayTimeout
	case api.ErrFull:
		return http.StatusInsufficientStorage
	}
	return http.StatusInternalServerError
}

func writeError(w http.ResponseWriter, status int, err error) {
	w.Header().Set("Content-Type", typeJSON)
	w.WriteHeader(status)
	_ = writeFailure(w, err) // Fails only when the caller is gone.
}

// writeResult replies with v, unless the call that produced it failed.
func writeResult(w http.ResponseWriter, v any, err error) error {
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", typeJSON)
	_ = json.NewEncoder(w).Encode(v) // Fails only when the caller is gone.
	return nil
}

// writeDone replies with no body, unless the call failed.
func writeDone(w http.ResponseWriter, err error) error {
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}

// writeFailure writes an error as one line.
func writeFailure(w io.Writer, err error) error {
	lines := api.NewEncoder(w)
	return cmp.Or(lines.Item(api.Item{Err: err}), lines.Flush())
}

// valued marks an empty value as present, since JSON leaves a nil one out.
func valued(r api.Record) api.Record {
	if r.Value == nil {
		r.Value = []byte{}
	}
	return r
}
