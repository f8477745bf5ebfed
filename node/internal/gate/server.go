package gate

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

const (
	// maxHeaderBytes has room for the longest key with every byte escaped.
	maxHeaderBytes = 3*api.MaxKeyBytes + 32<<10
	// strangerTimeout is how long a caller has to send its header, and again to take
	// the reply, unless Require finds the token.
	strangerTimeout = 10 * time.Second
	// idleTimeout frees the place of an unused connection. It is longer than clients
	// keep theirs, since a write that crossed the close would have an unknown outcome.
	idleTimeout = 10 * time.Minute
	// replyGrace is how long replies may take to leave after the node has ended.
	replyGrace = time.Second
)

// Server is an HTTP server that runs in the background.
type Server struct {
	http   *http.Server
	places *places
	// end cancels the requests under way.
	end  context.CancelFunc
	done chan struct{}
}

// Serve serves a TCP port, within the bounds for one that strangers can reach.
func Serve(l net.Listener, h http.Handler, log *slog.Logger) *Server {
	return run(l, maxConns, &http.Server{
		Handler:           h,
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: strangerTimeout,
		WriteTimeout:      strangerTimeout,
		IdleTimeout:       idleTimeout,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		// Or "OPTIONS *" would pass the guard, and keep its connection.
		DisableGeneralOptionsHandler: true,
	}, log)
}

// ServeSocket serves the node's socket, which only its owner can reach, with the
// server's own timeouts.
func ServeSocket(l net.Listener, server *http.Server, log *slog.Logger) *Server {
	return run(l, maxSocketConns, server, log)
}

func run(l net.Listener, limit int, server *http.Server, log *slog.Logger) *Server {
	ctx, end := context.WithCancel(context.Background())
	server.BaseContext = func(net.Listener) context.Context { return ctx }
	s := &Server{http: server, places: limitConns(server, limit), end: end, done: make(chan struct{})}
	go func() {
		defer close(s.done)
		if err := server.Serve(l); !errors.Is(err, net.ErrClosed) && !errors.Is(err, http.ErrServerClosed) {
			log.Error("HTTP is no longer served", "address", l.Addr().String(), "error", err)
		}
	}()
	return s
}

// Close frees the listener, gives replies a moment to leave, ends the connections, and
// waits for their handlers. A nil Server has nothing to close.
func (s *Server) Close() {
	if s == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), replyGrace)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close() // It can only complain that the listener is closed.
	}
	s.end()
	<-s.done
	s.places.open.Wait()
}
