package httpapi

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"iter"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// fake is a Service on a map.
type fake struct {
	mu      sync.Mutex
	records map[string]api.Record
	writes  int
	// orders notes the calls that are not about records, with their arguments.
	orders []string
	// failure ends every search, and every scan after its records.
	failure error
	// silent are the buckets that a best-effort scan passes over.
	silent []int
}

// serve runs a server for f on loopback, behind wrap unless that is nil.
func serve(t *testing.T, f *fake, wrap func(http.Handler) http.Handler) (*httptest.Server, *Client) {
	t.Helper()
	f.records = map[string]api.Record{}
	server := httptest.NewUnstartedServer(nil)
	server.Config = NewServer(f, slog.New(slog.DiscardHandler))
	if wrap != nil {
		server.Config.Handler = wrap(server.Config.Handler)
	}
	server.Start()
	client := NewClient(func(ctx context.Context) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", server.Listener.Addr().String())
	})
	t.Cleanup(server.Close)
	t.Cleanup(client.Close)
	return server, client
}

func (f *fake) snapshot() map[string]api.Record {
	f.mu.Lock()
	defer f.mu.Unlock()
	return maps.Clone(f.records)
}

func (f *fake) Get(_ context.Context, key string, opts api.GetOptions) (api.Record, error) {
	if opts.Trace != nil {
		*opts.Trace = api.Trace{Client: "büro 100%\n", Route: []api.Hop{{Bucket: 1, Node: "a"}, {Bucket: 3, Node: "b"}}, Forwards: 1}
		if opts.Sure {
			opts.Trace.Confirmed = []string{"c"}
		}
	}
	if f.failure != nil {
		return api.Record{}, f.failure
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	rec, ok := f.records[key]
	if !ok {
		return rec, api.ErrNotFound
	}
	rec.Forwards = 1
	return rec, nil
}

func (f *fake) Open(ctx context.Context, key string, opts api.GetOptions) (api.Record, io.ReadSeekCloser, error) {
	rec, err := f.Get(ctx, key, opts)
	return rec, unread{bytes.NewReader(rec.Value)}, err
}

func (f *fake) Upload(ctx context.Context, key string, source io.Reader, opts api.PutOptions) (api.Result, error) {
	value, err := io.ReadAll(source)
	if err != nil {
		return api.Result{}, api.ErrSource(err)
	}
	return f.Put(ctx, key, value, opts)
}

func (f *fake) write(key string, cond api.Condition, change func(api.Version) api.Version) (api.Result, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	old, ok := f.records[key]
	if cond.IfAbsent && ok || cond.IfVersion != "" && cond.IfVersion != old.Version {
		return api.Result{}, api.ErrCondition
	}
	f.writes++
	return api.Result{Version: change(api.Version(fmt.Sprint("v", f.writes))), Forwards: 1}, nil
}

func (f *fake) Put(_ context.Context, key string, value []byte, opts api.PutOptions) (api.Result, error) {
	if key == "full" {
		return api.Result{}, api.ErrFull
	}
	return f.write(key, opts.Condition, func(v api.Version) api.Version {
		f.records[key] = api.Record{Key: key, Value: append([]byte{}, value...), Size: int64(len(value)), Version: v}
		return v
	})
}

func (f *fake) Delete(_ context.Context, key string, cond api.Condition) (api.Result, error) {
	return f.write(key, cond, func(api.Version) api.Version {
		delete(f.records, key)
		return ""
	})
}

func (f *fake) GetBatch(ctx context.Context, keys []string, opts api.GetOptions) []api.Item {
	items := make([]api.Item, len(keys))
	for i, key := range keys {
		items[i].Record, items[i].Err = f.Get(ctx, key, opts)
	}
	return items
}

func (f *fake) PutBatch(ctx context.Context, records []api.Record) []api.Item {
	items := make([]api.Item, len(records))
	for i, rec := range records {
		res, err := f.Put(ctx, rec.Key, rec.Value, api.PutOptions{})
		items[i].Version, items[i].Err = res.Version, err
	}
	return items
}

func (f *fake) Scan(_ context.Context, opts api.ScanOptions) iter.Seq2[api.Record, error] {
	return func(yield func(api.Record, error) bool) {
		records := f.snapshot()
		keys := slices.DeleteFunc(slices.Sorted(maps.Keys(records)), func(key string) bool { return !strings.HasPrefix(key, opts.Prefix) })
		for i, key := range keys {
			rec := records[key]
			if opts.KeysOnly {
				rec.Value = nil
			}
			if opts.Limit > 0 && int64(i) == opts.Limit || !yield(rec, nil) {
				return
			}
		}
		if f.failure != nil {
			yield(api.Record{}, f.failure)
		} else if opts.BestEffort && f.silent != nil {
			yield(api.Record{}, &api.Incomplete{Buckets: f.silent})
		}
	}
}

func (f *fake) Count(ctx context.Context, opts api.ScanOptions) (n int64, _ error) {
	for _, err := range f.Scan(ctx, opts) {
		if err != nil {
			return n, err
		}
		n++
	}
	return n, nil
}

func (f *fake) note(order ...any) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.orders = append(f.orders, strings.TrimSpace(fmt.Sprintln(order...)))
	return nil
}

func (f *fake) Status(context.Context) (api.Status, error) { return api.Status{State: "healthy"}, nil }

func (f *fake) Locate(_ context.Context, key string) (api.Location, error) {
	return api.Location{Bucket: len(key)}, nil
}

func (f *fake) Recover(_ context.Context, act bool) (api.Recovery, error) {
	return api.Recovery{Needed: true, Done: act}, nil
}

func (f *fake) Check(_ context.Context, repair bool) (api.CheckReport, error) {
	return api.CheckReport{Groups: 2}, f.note("check", repair)
}

func (f *fake) Invite(_ context.Context, expires time.Duration) (string, error) {
	return expires.String(), nil
}

func (f *fake) Leave(_ context.Context, force bool) error  { return f.note("leave", force) }
func (f *fake) Evict(_ context.Context, name string) error { return f.note("evict", name) }
func (f *fake) Stop(context.Context) error                 { return f.note("stop") }
