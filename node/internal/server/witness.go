package server

import (
	"context"
	"errors"
	"slices"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
	"github.com/lhgrid/lhgrid/store"
)

// witnessing is a witness's side of one round.
type witnessing struct {
	*Server
	in       p2pnet.Incoming
	message  wire.Append
	bucket   *store.Bucket
	reply    wire.Appended
	onLogged func(error)
}

func (s *Server) serveAppend(in p2pnet.Incoming) {
	w, _ := s.spareWitnessings.Get().(*witnessing)
	if w == nil {
		w = &witnessing{Server: s}
		w.onLogged = w.answer
	}
	if w.in = in; !in.Decode(&w.message) || w.log() == nil {
		return
	}
	// The holder may have heard of the epoch before this node has.
	w.message.Batch.Changes = slices.Clone(w.message.Batch.Changes)
	s.Net.Defer(in, func(context.Context) (codec.Value, error) {
		s.Keeper.Refresh()
		if err := w.log(); err != nil {
			return nil, wire.Errorf(wire.Outdated, "%s: %v", w.message.Seat, err)
		}
		return nil, p2pnet.ErrAnswered
	})
}

// log takes the round's batch and, unless that fails, answers once it is logged.
func (w *witnessing) log() error {
	m := &w.message
	if w.bucket = w.Store.Bucket(m.Seat); w.bucket == nil {
		return errors.New("there is no such copy here")
	}
	if err := w.bucket.Append(m.Epoch, m.Column, m.Committed, m.Stable, m.Batch); err != nil {
		return err
	}
	if m.Batch.Empty() && !m.Sync {
		w.answer(nil)
	} else {
		w.Store.WhenLogged(m.Sync, w.onLogged)
	}
	return nil
}

func (w *witnessing) answer(err error) {
	if w.reply.Durable = w.bucket.Durable(w.message.Column); err == nil {
		w.in.Reply(&w.reply)
	} else {
		w.in.Fail(err)
	}
	*w = witnessing{Server: w.Server, onLogged: w.onLogged}
	w.spareWitnessings.Put(w)
}
