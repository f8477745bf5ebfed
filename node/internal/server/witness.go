package server

import (
	"context"
	"errors"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// serveAppend is a witness's side of a round.
func (s *Server) serveAppend(in p2pnet.Incoming) {
	var m wire.Append
	in.Body = p2pnet.Keep(in.Body)
	if !in.Decode(&m) || s.witness(in, &m) == nil {
		return
	}
	// The holder may have heard of the epoch before this node has.
	s.Net.Defer(in, func(context.Context) (codec.Value, error) {
		s.Keeper.Refresh()
		if err := s.witness(in, &m); err != nil {
			return nil, wire.Errorf(wire.Outdated, "%s: %v", m.Seat, err)
		}
		return nil, p2pnet.ErrAnswered
	})
}

// witness logs a round, and unless it fails, answers once that is done.
func (s *Server) witness(in p2pnet.Incoming, m *wire.Append) error {
	b := s.Store.Bucket(m.Seat)
	if b == nil {
		return errors.New("there is no such copy here")
	}
	if err := b.Append(m.Epoch, m.Column, m.Committed, m.Stable, m.Batch); err != nil {
		return err
	}
	column := m.Column
	answer := func(err error) {
		if err != nil {
			in.Fail(err)
			return
		}
		in.Reply(&wire.Appended{Durable: b.Durable(column)})
	}
	if m.Batch.Empty() && !m.Sync {
		answer(nil)
	} else {
		s.Store.WhenLogged(m.Sync, answer)
	}
	return nil
}
