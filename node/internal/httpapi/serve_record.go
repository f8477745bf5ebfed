package httpapi

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

func (h handlers) get(w http.ResponseWriter, r request) error {
	// The trace is always taken, as a search that finds nothing has forwards too.
	var trace api.Trace
	rec, err := h.service.Get(r.Context(), r.key, api.GetOptions{Sure: r.query.sure, Trace: &trace})
	w.Header().Set(headerForwards, strconv.Itoa(max(rec.Forwards, trace.Forwards)))
	if r.query.trace {
		text, err := json.Marshal(trace)
		if err != nil {
			return err
		}
		w.Header().Set(headerTrace, url.PathEscape(string(text)))
	}
	if err != nil {
		return err
	}
	w.Header().Set("ETag", etag(rec.Version))
	w.Header().Set("Content-Type", typeBytes)
	content := &contentWriter{ResponseWriter: w}
	http.ServeContent(content, r.Request, "", time.Time{}, bytes.NewReader(rec.Value))
	switch content.refusal {
	case http.StatusPreconditionFailed:
		return fmt.Errorf("%w: the record has version %s", api.ErrCondition, rec.Version)
	case http.StatusRequestedRangeNotSatisfiable:
		writeError(w, content.refusal, fmt.Errorf("%w: the range does not fit a value of %d bytes", api.ErrInvalid, len(rec.Value)))
	}
	return nil
}

// contentWriter holds back the refusals of http.ServeContent, which are not JSON.
type contentWriter struct {
	http.ResponseWriter
	refusal int
}

func (w *contentWriter) WriteHeader(status int) {
	if status == http.StatusPreconditionFailed || status == http.StatusRequestedRangeNotSatisfiable {
		w.refusal = status
		return
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *contentWriter) Write(p []byte) (int, error) {
	if w.refusal != 0 {
		return len(p), nil
	}
	return w.ResponseWriter.Write(p)
}

func (h handlers) put(w http.ResponseWriter, r request) error {
	cond, err := parseCondition(r.Header)
	if err != nil {
		return err
	}
	value, err := readValue(r.Request)
	if err != nil {
		return err
	}
	res, err := h.service.Put(r.Context(), r.key, value, cond)
	w.Header().Set(headerForwards, strconv.Itoa(res.Forwards))
	if err == nil {
		w.Header().Set("ETag", etag(res.Version))
	}
	return writeDone(w, err)
}

func (h handlers) delete(w http.ResponseWriter, r request) error {
	cond, err := parseCondition(r.Header)
	if err != nil {
		return err
	}
	res, err := h.service.Delete(r.Context(), r.key, cond)
	w.Header().Set(headerForwards, strconv.Itoa(res.Forwards))
	return writeDone(w, err)
}

func readValue(r *http.Request) ([]byte, error) {
	if r.Header.Get("Content-Range") != "" {
		return nil, fmt.Errorf("%w: a put replaces the whole value, and takes no Content-Range", api.ErrInvalid)
	}
	if err := api.ValidateValueSize(r.ContentLength); err != nil {
		return nil, err
	}
	value, err := io.ReadAll(io.LimitReader(r.Body, api.MaxValueBytes+1))
	if err != nil {
		return nil, fmt.Errorf("%w: the value did not arrive whole: %v", api.ErrInvalid, err)
	}
	return value, api.ValidateValueSize(int64(len(value)))
}

// parseCondition refuses any precondition that a write cannot honour.
func parseCondition(h http.Header) (api.Condition, error) {
	match, none := h.Values("If-Match"), h.Values("If-None-Match")
	switch {
	case len(match)+len(none) > 1:
		return api.Condition{}, fmt.Errorf("%w: a write takes one If-Match or one If-None-Match", api.ErrInvalid)
	case len(none) == 1 && none[0] != "*":
		return api.Condition{}, fmt.Errorf("%w: on a write, If-None-Match must be *", api.ErrInvalid)
	case len(match) == 1:
		version := versionOf(match[0])
		return api.Condition{IfVersion: version}, api.ValidateVersion(version)
	}
	return api.Condition{IfAbsent: len(none) == 1}, nil
}

func versionOf(etag string) api.Version { return api.Version(strings.Trim(etag, `"`)) }
