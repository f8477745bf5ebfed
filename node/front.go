package node

import (
	"context"
	"errors"
	"net"
	"net/http"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/httpapi"
)

// replyGrace is how long replies may take to leave after the node has ended.
const replyGrace = time.Second

// front is the servers behind a node's socket and gateways.
type front struct{ socket *http.Server }

func (h *home) serve(s service) {
	h.front = &front{socket: httpapi.NewServer(s, h.cfg.Logger)}
	go func() {
		if err := h.front.socket.Serve(h.socket); !errors.Is(err, net.ErrClosed) && !errors.Is(err, http.ErrServerClosed) {
			h.cfg.Logger.Error("the node's socket failed", "err", err)
		}
	}()
}

// hangUp ends the connections, after the listeners are closed.
func (f *front) hangUp() {
	ctx, cancel := context.WithTimeout(context.Background(), replyGrace)
	defer cancel()
	if f.socket.Shutdown(ctx) != nil {
		_ = f.socket.Close() // It can only complain that the socket is closed.
	}
}
