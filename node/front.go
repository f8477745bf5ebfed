package node

import (
	"net/http"
	"os"

	"github.com/lhgrid/lhgrid/node/internal/gate"
	"github.com/lhgrid/lhgrid/node/internal/httpapi"
	"github.com/lhgrid/lhgrid/node/internal/metrics"
	"github.com/lhgrid/lhgrid/node/internal/page"
	"github.com/lhgrid/lhgrid/node/internal/redis"
)

// front is the servers behind a node's socket and gateways.
type front struct {
	socket *gate.Server
	// http is nil while that gateway is off.
	http *gate.Server
	page *page.Site
	// redis is nil while that gateway is off.
	redis *redis.Server
}

func (h *home) serve(s service) {
	log := h.cfg.Logger
	socket := httpapi.NewServer(s, log)
	figures := metrics.New(s)
	routes := gate.Route(http.MethodGet, "/metrics", figures, socket.Handler)
	socket.Handler = gate.Route(http.MethodPost, httpapi.PathPage, httpapi.PageHandler(s), routes)
	h.front = &front{page: page.New(routes, log)}
	if h.gateways.http != nil {
		h.front.http = gate.Serve(h.gateways.http, figures.Count(h.guard(s.Name(), routes)), log)
	}
	if h.gateways.redis != nil {
		h.front.redis = redis.Serve(h.gateways.redis, s, h.gateways.token, log)
	}
	h.front.socket = gate.ServeSocket(h.socket, socket, log)
}

// guard makes routes fit for the HTTP gateway of the node with that name.
func (h *home) guard(name string, routes http.Handler) http.Handler {
	const remedy = `send "Authorization: Bearer TOKEN", with the contents of the file "token" in the node's folder`
	machine, _ := os.Hostname() // Empty if it fails.
	return gate.Guard(gate.Named(machine, name, h.state.Flags.HTTP), gate.Require(h.gateways.token, remedy, routes))
}

// hangUp ends the connections, after the listeners are closed.
func (f *front) hangUp() {
	f.redis.Close()
	f.page.Close()
	f.http.Close()
	f.socket.Close()
}
