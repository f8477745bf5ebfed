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
	rec, value, err := h.open(r, api.GetOptions{Sure: r.query.sure, Trace: &trace})
	w.Header().Set(headerForwards, strconv.Itoa(max(rec.Forwards, trace.Forwards)))
	if r.query.trace {
		text, _ := json.Marshal(trace) // It has only text and numbers.
		w.Header().Set(headerTrace, url.PathEscape(string(text)))
	}
	if err != nil {
		return err
	}
	defer func() { _ = value.Close() }()
	w.Header().Set("ETag", etag(rec.Version))
	w.Header().Set("Content-Type", typeBytes)
	if !rec.Expires.IsZero() {
		w.Header().Set(headerExpires, rec.Expires.UTC().Format(time.RFC3339Nano))
	}
	if rec.Striped {
		w.Header().Set(headerStriped, "1")
	}
	return serveContent(w, r.Request, rec, value)
}

// open fetches nothing of the value for a HEAD.
func (h handlers) open(r request, opts api.GetOptions) (api.Record, io.ReadSeekCloser, error) {
	if r.Method != http.MethodHead {
		return h.service.Open(r.Context(), r.key, opts)
	}
	opts.NoValue = true
	rec, err := h.service.Get(r.Context(), r.key, opts)
	return rec, unread{io.NewSectionReader(bytes.NewReader(nil), 0, rec.Size)}, err
}

type unread struct{ io.ReadSeeker }

func (unread) Close() error { return nil }

func (h handlers) put(w http.ResponseWriter, r request) error {
	opts, err := parsePut(r)
	if err != nil {
		return err
	}
	res, err := h.service.Upload(r.Context(), r.key, r.Body, opts)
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

func parsePut(r request) (opts api.PutOptions, err error) {
	if r.Header.Get("Content-Range") != "" {
		return opts, fmt.Errorf("%w: a put replaces the whole value, and takes no Content-Range", api.ErrInvalid)
	}
	if opts.Condition, err = parseCondition(r.Header); err != nil {
		return opts, err
	}
	opts.Striped, opts.Expiry.TTL = r.query.striped, r.query.ttl
	if at := r.Header.Get(headerExpires); at != "" {
		if opts.Expiry.At, err = time.Parse(time.RFC3339, at); err != nil || opts.Expiry.TTL != 0 {
			return opts, fmt.Errorf("%w: %s must be a time such as 2030-01-31T12:00:00Z, and not come with ttl", api.ErrInvalid, headerExpires)
		}
	}
	return opts, api.ValidatePut(r.key, r.ContentLength, opts)
}

// parseCondition refuses any precondition that a write cannot honour.
func parseCondition(h http.Header) (api.Condition, error) {
	match, none := h.Values("If-Match"), h.Values("If-None-Match")
	switch {
	case len(match)+len(none) > 1:
		return api.Condition{}, fmt.Errorf("%w: a write takes one If-Match or one If-None-Match", api.ErrInvalid)
	case len(none) == 1 && none[0] != "*":
		return api.Condition{}, fmt.Errorf("%w: on a write, If-None-Match must be *", api.ErrInvalid)
	case len(match) == 1 && match[0] == "*":
		return api.Condition{IfPresent: true}, nil
	case len(match) == 1:
		version := versionOf(match[0])
		return api.Condition{IfVersion: version}, api.ValidateVersion(version)
	}
	return api.Condition{IfAbsent: len(none) == 1}, nil
}

func versionOf(etag string) api.Version { return api.Version(strings.Trim(etag, `"`)) }
