// Package redis makes a grid look like one standalone Redis server that holds strings.
//
// One goroutine serves a connection, and ends each command before it begins the
// next. A command returns its whole reply, so nothing is half answered, and no key's
// turn is held while a client is slow to read.
package redis

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"log/slog"
	"net"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

const (
	// maxConns bounds the connections. A further one gets an error.
	maxConns = 1024
	// acceptPause is the wait after a failure to accept, such as a lack of file handles.
	acceptPause = time.Second
)

// Server is a gateway that runs in the background.
type Server struct {
	grid     api.Editor
	listener net.Listener
	log      *slog.Logger
	// password is a hash, so that a comparison does not tell the length.
	password [sha256.Size]byte
	commands commands
	memory   *budget
	turns    turns
	started  time.Time

	ctx     context.Context
	end     context.CancelFunc
	running sync.WaitGroup
	conns   atomic.Int64
}

// Serve serves a listener to callers who give the token as their password.
func Serve(l net.Listener, grid api.Editor, token string, log *slog.Logger) *Server {
	s := &Server{
		grid: grid, listener: l, log: log, password: sha256.Sum256([]byte(token)),
		commands: newCommands(), memory: &budget{free: sharedBytes}, started: time.Now(),
	}
	s.ctx, s.end = context.WithCancel(context.Background())
	s.running.Go(s.accept)
	return s
}

// Close frees the listener, gives up the commands under way, and ends the connections
// after their replies. A nil Server has nothing to close.
func (s *Server) Close() {
	if s == nil {
		return
	}
	s.end()
	_ = s.listener.Close() // Its owner may have closed it.
	s.running.Wait()
}

func (s *Server) accept() {
	for id := int64(1); s.ctx.Err() == nil; id++ {
		conn, err := s.listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			s.log.Warn("the Redis gateway cannot accept a connection", "error", err)
			select {
			case <-time.After(acceptPause):
			case <-s.ctx.Done():
			}
		case s.conns.Load() >= maxConns:
			_ = conn.SetWriteDeadline(time.Now().Add(pollTime))
			_, _ = io.WriteString(conn, "-ERR max number of clients reached\r\n")
			_ = conn.Close()
		default:
			s.conns.Add(1)
			s.running.Go(func() { s.serve(conn, id) })
		}
	}
}

func (s *Server) serve(conn net.Conn, id int64) {
	defer func() {
		s.conns.Add(-1)
		_ = conn.Close() // Nobody is left to tell.
		if fault := recover(); fault != nil {
			s.log.Error("a bug has ended a Redis connection", "error", fault, "stack", string(debug.Stack()))
		}
	}()
	newSession(s, conn, id).run()
}
