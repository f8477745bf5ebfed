package redis

import (
	"context"
	"net"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/resp"
)

// session is the state of one connection.
type session struct {
	*Server
	id   int64
	link link
	out  *resp.Writer
	// held is the memory of the command under way, and of its reply.
	held account

	name, libName, libVersion string
	// plain is set by READONLY.
	plain       bool
	transaction transaction
	quitting    bool
}

func newSession(server *Server, conn net.Conn, id int64) *session {
	s := &session{Server: server, id: id, held: account{budget: server.memory}}
	s.link = link{conn: conn, ctx: server.ctx, expires: time.Now().Add(strangerTime), memory: account{budget: server.memory}}
	s.out = resp.NewWriter(&s.link)
	return s
}

func (s *session) run() {
	defer context.AfterFunc(s.ctx, s.link.interrupt)()
	defer s.link.memory.shrink(0)
	defer s.held.shrink(0)
	in := resp.NewReader(s, api.MaxHeldBytes, s.claim)
	for !s.quitting && s.ctx.Err() == nil {
		args, err := in.Read(s.link.trusted())
		var reply resp.Reply
		switch err.(type) {
		case nil:
			if speaksHTTP(args) {
				return
			}
			reply, err = s.execute(args)
		case *resp.Skipped:
			s.transaction.spoil()
		case resp.ProtocolError:
			s.quitting = true
		default:
			return
		}
		if err != nil {
			reply = errorReply(err)
		}
		if reply != nil && s.out.Write(reply) != nil {
			return
		}
		s.held.shrink(0)
	}
	if s.out.Flush() == nil {
		s.link.linger()
	}
}

// Read gives the parser its input. Replies leave when that has run out.
func (s *session) Read(p []byte) (int, error) {
	if len(s.link.ahead) == 0 {
		if err := s.out.Flush(); err != nil {
			return 0, err
		}
	}
	if len(s.link.ahead) > 0 {
		if n := s.link.takeAhead(p); n > 0 {
			return n, nil
		}
		return s.Read(p) // Only an empty block was left.
	}
	var deadline time.Time
	if s.held.borrows() {
		deadline = time.Now().Add(stallTime)
	}
	return s.link.receive(p, deadline)
}

// claim charges memory to the command under way.
func (s *session) claim(bytes int) error { return s.held.take(s.ctx, bytes) }

// speaksHTTP spots a browser that a web page has sent here, whose request's body
// would pass for commands.
func speaksHTTP(args [][]byte) bool {
	return len(args) > 0 && (keyword(args[0]) == "post" || keyword(args[0]) == "host:")
}

// execute makes Redis's checks in Redis's order, and runs a command. An empty one has no reply.
func (s *session) execute(args [][]byte) (resp.Reply, error) {
	if len(args) == 0 {
		return nil, nil
	}
	c, err := s.commands.find(args)
	switch {
	case err != nil:
	case !s.link.trusted() && c.kind != greeting:
		err = errNoAuth
	case s.transaction != noTransaction && !c.runsInTransaction():
		err = errTransaction
	default:
		return c.run(s, request{c.name, args[c.words():]})
	}
	if s.transaction.spoil(); keyword(args[0]) == "exec" {
		s.transaction = noTransaction
		err = errorf("EXECABORT Transaction discarded because of: %s", strings.TrimPrefix(err.Error(), "ERR "))
	}
	return nil, err
}
