package httpapi

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantKind(t *testing.T, err, kind error) {
	t.Helper()
	if api.Kind(err) != kind {
		t.Fatalf("got the error %v, want %v", err, kind)
	}
}

func TestKeysAreAnyBytes(t *testing.T) {
	f := &fake{}
	_, c := serve(t, f, nil)
	keys := []string{"a/../b", "b", "//", "/", ".", "..", "./", "%2F", "%", "a b+c", "?x=1#y;z", "*", strings.Repeat("\xff", api.MaxKeyBytes)}
	for b := range 256 {
		keys = append(keys, string([]byte{'k', byte(b)}))
	}
	for _, key := range keys {
		_, err := c.Put(t.Context(), key, []byte(key), api.PutOptions{})
		must(t, err)
	}
	stored, batch := f.snapshot(), c.GetBatch(t.Context(), keys, api.GetOptions{})
	for i, key := range keys {
		rec, err := c.Get(t.Context(), key, api.GetOptions{})
		must(t, err)
		if string(stored[key].Value) != key || string(rec.Value) != key || string(batch[i].Value) != key || batch[i].Key != key {
			t.Errorf("%q: stored %q, got %q, and %q in a batch", key, stored[key].Value, rec.Value, batch[i].Value)
		}
		for first, err := range c.Scan(t.Context(), api.ScanOptions{Prefix: key, Limit: 1}) {
			if must(t, err); first.Key != key {
				t.Errorf("the prefix %q found %q", key, first.Key)
			}
		}
		if at, err := c.Locate(t.Context(), key); err != nil || at.Bucket != len(key) {
			t.Errorf("locate %q: %v, %v", key, at, err)
		}
	}
}

func TestConditionsAndTrace(t *testing.T) {
	_, c := serve(t, &fake{}, nil)
	ctx := t.Context()
	first, err := c.Put(ctx, "k", nil, api.PutOptions{Condition: api.Condition{IfAbsent: true}})
	if must(t, err); first != (api.Result{Version: "v1", Forwards: 1}) {
		t.Errorf("put: %+v", first)
	}
	_, err = c.Put(ctx, "k", nil, api.PutOptions{Condition: api.Condition{IfAbsent: true}})
	wantKind(t, err, api.ErrCondition)
	_, err = c.Delete(ctx, "k", api.Condition{IfVersion: "v9"})
	wantKind(t, err, api.ErrCondition)
	_, err = c.Delete(ctx, "k", api.Condition{IfVersion: "v1\n"})
	wantKind(t, err, api.ErrInvalid)
	_, err = c.Delete(ctx, "k", api.Condition{IfVersion: first.Version})
	must(t, err)

	var trace api.Trace
	_, err = c.Get(ctx, "k", api.GetOptions{Sure: true, Trace: &trace})
	wantKind(t, err, api.ErrNotFound)
	if trace.Client != "büro 100%\n" || len(trace.Route) != 2 || len(trace.Confirmed) != 1 {
		t.Errorf("trace: %+v", trace)
	}
}

func TestErrorsKeepKindAndText(t *testing.T) {
	for kind, status := range map[error]int{
		api.ErrInvalid: 400, api.ErrNotFound: 404, api.ErrRefused: 409, api.ErrCondition: 412, api.ErrTooLarge: 413,
		io.ErrNoProgress: 500, api.ErrUnavailable: 503, api.ErrUnknownOutcome: 504, api.ErrFull: 507,
	} {
		f := &fake{failure: fmt.Errorf("%w: because", kind)}
		server, c := serve(t, f, nil)
		_, err := c.Get(t.Context(), "k", api.GetOptions{})
		if wantKind(t, err, api.Kind(kind)); err.Error() != f.failure.Error() {
			t.Errorf("got %q, want %q", err, f.failure)
		}
		if got := raw(t, server, "GET /v1/records/k", ""); got.status != status {
			t.Errorf("%v has status %d, want %d", kind, got.status, status)
		}
	}
}

func TestBatchesBeyondOneRequest(t *testing.T) {
	_, c := serve(t, &fake{}, nil)
	// Each of these bytes takes six in JSON.
	largest := bytes.Repeat([]byte{1}, api.MaxSmallBytes)
	records := []api.Record{{Key: ""}, {Key: "full"}, {Key: "twice", Value: []byte("old")}, {Key: "twice", Value: append(largest, 0)}}
	failures := []error{api.ErrInvalid, api.ErrFull}
	for i := range maxBatchLines + 6 {
		records = append(records, api.Record{Key: fmt.Sprint(i)})
		if i < 6 {
			records[len(records)-1].Value = largest
		}
	}
	records = append(records, api.Record{Key: "twice", Value: []byte("new")})

	for i, it := range c.PutBatch(t.Context(), records) {
		if i < len(failures) {
			wantKind(t, it.Err, failures[i])
		} else if it.Err != nil || it.Key != records[i].Key || it.Version == "" {
			t.Fatalf("put %d: %+v", i, it)
		}
	}
	got := c.GetBatch(t.Context(), []string{"twice", "0", "6", "absent"}, api.GetOptions{})
	if string(got[0].Value) != "new" || !bytes.Equal(got[1].Value, largest) || got[2].Err != nil || len(got[2].Value) != 0 {
		t.Errorf("read back %q, %d bytes and %+v", got[0].Value, len(got[1].Value), got[2])
	}
	wantKind(t, got[3].Err, api.ErrNotFound)
}

// hangUp serves the requests with a given method, but loses their replies.
func hangUp(method string, served *atomic.Int32) func(http.Handler) http.Handler {
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method != method {
				next.ServeHTTP(w, r)
				return
			}
			served.Add(1)
			next.ServeHTTP(httptest.NewRecorder(), r)
			panic(http.ErrAbortHandler)
		})
	}
}

func TestWriteWithLostReplyIsUnknownAndSentOnce(t *testing.T) {
	for method, write := range map[string]func(*Client) error{
		http.MethodPut: func(c *Client) error {
			_, err := c.Put(t.Context(), "k", nil, api.PutOptions{})
			return err
		},
		http.MethodDelete: func(c *Client) error {
			_, err := c.Delete(t.Context(), "k", api.Condition{})
			return err
		},
		http.MethodPost: func(c *Client) error {
			items := c.PutBatch(t.Context(), slices.Repeat([]api.Record{{Key: "k"}}, maxBatchLines+1))
			wantKind(t, items[maxBatchLines].Err, api.ErrUnavailable)
			return items[0].Err
		},
	} {
		var served atomic.Int32
		_, c := serve(t, &fake{}, hangUp(method, &served))
		// net/http resends only on a connection that it has used before.
		_, err := c.Status(t.Context())
		must(t, err)
		if wantKind(t, write(c), api.ErrUnknownOutcome); served.Load() != 1 {
			t.Errorf("%s was sent %d times", method, served.Load())
		}
	}
}

func TestWriteThatNeverLeftIsUnavailable(t *testing.T) {
	server, c := serve(t, &fake{}, nil)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := c.Put(cancelled, "k", nil, api.PutOptions{})
	if wantKind(t, err, api.ErrUnavailable); !errors.Is(err, context.Canceled) {
		t.Errorf("%v hides the cancellation", err)
	}
	server.Close()
	_, err = c.Put(t.Context(), "k", nil, api.PutOptions{})
	wantKind(t, err, api.ErrUnavailable)
}

func scanAll(t *testing.T, c *Client, opts api.ScanOptions) (n int, last error) {
	for _, err := range c.Scan(t.Context(), opts) {
		if last = err; err == nil {
			n++
		}
	}
	return n, last
}

func TestFailedScanNeverLooksComplete(t *testing.T) {
	server, c := serve(t, &fake{failure: fmt.Errorf("%w: bucket 3", api.ErrUnavailable)}, nil)
	if got := raw(t, server, "GET /v1/records", ""); got.status != http.StatusServiceUnavailable {
		t.Errorf("a scan that failed at once: %+v", got)
	}
	_, err := c.Put(t.Context(), "k", nil, api.PutOptions{})
	must(t, err)
	if got := raw(t, server, "GET /v1/records", ""); got.readErr == nil || !strings.Contains(got.body, `{"error":"unavailable"`) {
		t.Errorf("a scan that failed midway: %+v", got)
	}
	n, err := scanAll(t, c, api.ScanOptions{})
	if wantKind(t, err, api.ErrUnavailable); n != 1 || !strings.Contains(err.Error(), "bucket 3") {
		t.Errorf("scanned %d records, then %v", n, err)
	}
}

func TestIncompleteScanIsNeitherCompleteNorFailed(t *testing.T) {
	server, c := serve(t, &fake{silent: []int{0, 3}}, nil)
	opts := api.ScanOptions{BestEffort: true}
	for stored := range int64(2) {
		for _, route := range []string{"GET /v1/records?best-effort=1", "GET /v1/records?best-effort=1&count=1"} {
			if got := raw(t, server, route, ""); got.status != http.StatusOK || got.readErr != nil || !strings.HasSuffix(got.body, `"missing_buckets":[0,3]}`+"\n") {
				t.Errorf("%s: %+v", route, got)
			}
		}
		scanned, scanErr := scanAll(t, c, opts)
		counted, countErr := c.Count(t.Context(), opts)
		for _, err := range []error{scanErr, countErr} {
			if partial, ok := errors.AsType[*api.Incomplete](err); !ok || !slices.Equal(partial.Buckets, []int{0, 3}) || int64(scanned) != stored || counted != stored {
				t.Errorf("of %d records, scanned %d and counted %d, with the error %v", stored, scanned, counted, err)
			}
		}
		_, err := c.Put(t.Context(), "k", nil, api.PutOptions{})
		must(t, err)
	}
}

func TestScanCutAtTheEndOfALineFails(t *testing.T) {
	_, c := serve(t, &fake{}, func(http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			_, _ = io.WriteString(w, `{"key":"k"}`+"\n")
			_ = http.NewResponseController(w).Flush()
			panic(http.ErrAbortHandler)
		})
	})
	_, err := scanAll(t, c, api.ScanOptions{})
	wantKind(t, err, api.ErrUnavailable)
}

func TestGridCalls(t *testing.T) {
	f := &fake{}
	_, c := serve(t, f, nil)
	ctx := t.Context()
	status, err := c.Status(ctx)
	must(t, err)
	report, err := c.Check(ctx, true)
	must(t, err)
	invite, err := c.Invite(ctx, 90*time.Second)
	must(t, errors.Join(err, c.Evict(ctx, "a&b"), c.Leave(ctx, false), c.Leave(ctx, true), c.Stop(ctx)))
	got := fmt.Sprintln(status.State, report.Groups, invite, f.orders)
	if want := "healthy 2 1m30s [check true evict a&b leave false leave true stop]\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	for _, act := range []bool{false, true} {
		if r, err := c.Recover(ctx, act); err != nil || !r.Needed || r.Done != act {
			t.Errorf("recover, acting %t: %+v, %v", act, r, err)
		}
	}
}
