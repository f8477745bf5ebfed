// Package metrics describes a node and its grid to Prometheus.
package metrics

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/gate"
)

const (
	// statusLife is how long scrapes share one status, which asks every node.
	statusLife = 5 * time.Second
	// statusTimeout is below the ten seconds that Prometheus waits by default.
	statusTimeout = 8 * time.Second
)

// Source is the node that is described.
type Source interface {
	Status(ctx context.Context) (api.Status, error)
	// SelfStatus asks no other node.
	SelfStatus() api.SelfStatus
}

// Metrics is the handler of /metrics.
type Metrics struct {
	// own has what the node knows by itself, and all also what it must ask for.
	own, all http.Handler
	replies  *prometheus.CounterVec
}

// New returns the metrics of a node.
func New(source Source) *Metrics {
	own, grid := prometheus.NewRegistry(), prometheus.NewRegistry()
	replies := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "lhgrid_http_requests_total", Help: "Requests to the HTTP gateway, by the status of their reply.",
	}, []string{"code"})
	own.MustRegister(replies, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		collector(func(out samples) { out.node(source.SelfStatus()) }))
	recent := &recentStatus{source: source}
	grid.MustRegister(collector(func(out samples) { out.grid(recent.get()) }))
	// A platform that withholds some figures of the process still gets the rest.
	opts := promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError, DisableCompression: true}
	return &Metrics{promhttp.HandlerFor(own, opts), promhttp.HandlerFor(prometheus.Gatherers{own, grid}, opts), replies}
}

func (m *Metrics) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch r.URL.RawQuery {
	case "", "grid=1":
		m.all.ServeHTTP(w, r)
	case "grid=0":
		m.own.ServeHTTP(w, r)
	default:
		gate.Invalid(w, `this route takes only the parameter "grid", as 1 or 0`)
	}
}

// Count counts the replies of the HTTP gateway.
func (m *Metrics) Count(gateway http.Handler) http.Handler {
	return promhttp.InstrumentHandlerCounter(m.replies, gateway)
}

// recentStatus keeps many scrapes from becoming many questions to every node.
type recentStatus struct {
	source Source

	mu      sync.Mutex
	status  api.Status
	err     error
	expires time.Time
}

func (r *recentStatus) get() (api.Status, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !time.Now().Before(r.expires) {
		ctx, cancel := context.WithTimeout(context.Background(), statusTimeout)
		defer cancel()
		r.status, r.err = r.source.Status(ctx)
		r.expires = time.Now().Add(statusLife)
	}
	return r.status, r.err
}
