package httpapi

import (
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// NewServer returns a server for s. It never closes an idle connection, because
// a write that crossed such a close would have an unknown outcome.
func NewServer(s Service, log *slog.Logger) *http.Server {
	h := handlers{s, newTurns("batches", maxBatches), newTurns("scans of values", maxScans), newTurns("scans", maxLightScans)}
	return &http.Server{
		Handler:           newRouter(h),
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
}

// handlers serve the routes. One that returns an error has not written a body.
type handlers struct {
	service Service

	batches, scans, lightScans turns
}

// request is an HTTP request that has been matched to its route.
type request struct {
	*http.Request
	key   string
	query query
}

type route struct {
	method string
	// path is followed by a key if it ends in a slash.
	path   string
	params []string
	serve  func(http.ResponseWriter, request) error
}

// router replaces http.ServeMux, which would redirect keys such as "a/../b".
type router []route

func newRouter(h handlers) router {
	return router{
		{http.MethodGet, pathRecord, []string{"sure", "trace"}, h.get},
		{http.MethodHead, pathRecord, []string{"sure", "trace"}, h.get},
		{http.MethodPut, pathRecord, []string{"ttl", "striped"}, h.put},
		{http.MethodDelete, pathRecord, nil, h.delete},
		{http.MethodGet, pathRecords, []string{"prefix", "where", "keys", "values-up-to", "limit", "sure", "count", "best-effort"}, h.scan},
		{http.MethodPost, pathRecords, nil, h.batch(h.putBatch)},
		{http.MethodPost, pathSearch, []string{"sure"}, h.batch(h.getBatch)},
		{http.MethodGet, pathLocate, nil, h.locate},
		{http.MethodGet, pathStatus, nil, h.status},
		{http.MethodPost, pathCheck, []string{"repair"}, h.check},
		{http.MethodPost, pathRecover, []string{"yes"}, h.recover},
		{http.MethodPost, pathInvite, []string{"expires"}, h.invite},
		{http.MethodPost, pathEvict, []string{"name"}, h.evict},
		{http.MethodPost, pathLeave, []string{"force"}, h.leave},
		{http.MethodPost, pathStop, nil, h.stop},
	}
}

func (routes router) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var allowed []string
	for _, rt := range routes {
		key, ok := strings.CutPrefix(r.URL.Path, rt.path)
		if !ok || key != "" && !rt.keyed() {
			continue
		}
		if rt.method != r.Method {
			allowed = append(allowed, rt.method)
			continue
		}
		if err := rt.run(w, r, key); err != nil {
			writeError(w, statusOf(err), err)
		}
		return
	}
	if allowed == nil {
		// Not 404, which a script would take for a missing key.
		writeError(w, http.StatusBadRequest, fmt.Errorf("%w: there is no route %.100q", api.ErrInvalid, r.URL.Path))
		return
	}
	slices.Sort(allowed)
	methods := strings.Join(allowed, ", ")
	w.Header().Set("Allow", methods)
	writeError(w, http.StatusMethodNotAllowed, fmt.Errorf("%w: this route takes %s", api.ErrInvalid, methods))
}

func (rt route) keyed() bool { return strings.HasSuffix(rt.path, "/") }

func (rt route) run(w http.ResponseWriter, r *http.Request, key string) error {
	if rt.keyed() {
		if err := api.ValidateKey(key); err != nil {
			return err
		}
	}
	q, err := parseQuery(r.URL.RawQuery, rt.params)
	if err != nil {
		return err
	}
	w, r = watch(w, r)
	return rt.serve(w, request{r, key, q})
}
