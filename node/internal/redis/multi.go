package redis

import (
	"slices"

	"github.com/lhgrid/lhgrid/node/internal/resp"
)

// transaction is where a session stands between MULTI and EXEC.
//
// Keys on different nodes cannot change together, so transactions are refused. But
// clients send the commands without waiting for the reply to MULTI, and if that were
// simply unknown they would run. So MULTI is accepted and each command in it fails,
// which is a course that clients know from Redis.
type transaction int

const (
	noTransaction transaction = iota
	emptyTransaction
	spoiledTransaction
)

func (t *transaction) spoil() {
	if *t != noTransaction {
		*t = spoiledTransaction
	}
}

func (c *command) runsInTransaction() bool {
	return slices.Contains([]string{"multi", "exec", "discard", "quit", "reset"}, c.name)
}

func (s *session) multi(request) (resp.Reply, error) {
	if s.transaction != noTransaction {
		return nil, resp.Error("ERR MULTI calls can not be nested")
	}
	s.transaction = emptyTransaction
	return ok, nil
}

func (s *session) exec(request) (resp.Reply, error) {
	was := s.transaction
	switch s.transaction = noTransaction; was {
	case noTransaction:
		return nil, resp.Error("ERR EXEC without MULTI")
	case spoiledTransaction:
		return nil, resp.Error("EXECABORT Transaction discarded because lhgrid has no transactions; send the commands without MULTI")
	}
	return resp.Array{}, nil
}

func (s *session) discard(request) (resp.Reply, error) {
	if s.transaction == noTransaction {
		return nil, resp.Error("ERR DISCARD without MULTI")
	}
	s.transaction = noTransaction
	return ok, nil
}
