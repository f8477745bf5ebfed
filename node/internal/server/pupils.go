package server

import (
	"context"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/tutor"
)

// enrol adds a pupil to the bucket's header.
func (h *holder) enrol(o *op) verdict {
	h.setPupils(tutor.Roll(h.header.Pupils).With(o.Pupil))
	h.await(o)
	return taken
}

// setPupils stages a roll that has grown or shrunk.
func (h *holder) setPupils(roll tutor.Roll) {
	if header := h.header.Header; len(roll) != len(header.Pupils) {
		header.Pupils = roll
		h.setHeader(header)
	}
}

func (h *holder) pupils() tutor.Roll {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.header.Pupils
}

// dropPupils takes the silent, the absent and the promoted off the roll.
func (h *holder) dropPupils(ctx context.Context, silent tutor.Roll) error {
	if roll := h.pupils(); len(roll.Current(h.Net.Map()).Without(silent)) == len(roll) {
		return nil
	}
	return h.do(ctx, false, func() error {
		h.setPupils(tutor.Roll(h.header.Pupils).Current(h.Net.Map()).Without(silent))
		return nil
	})
}

// serveAnnounce is the push that ends a split or merge. The call itself has brought the
// new file state to this node's own client.
func (s *Server) serveAnnounce(ctx context.Context, _ grid.NodeID, m *wire.Announce) (codec.Value, error) {
	h, err := s.holderFor(m.Bucket)
	if err != nil {
		return nil, err
	}
	var pupils tutor.Roll
	if err := h.do(ctx, false, func() error { pupils = h.header.Pupils; return nil }); err != nil {
		return nil, err
	}
	silent, err := tutor.Announce(ctx, s.Net, m.Bucket, pupils)
	if err != nil {
		return nil, err
	}
	return nil, h.dropPupils(ctx, silent)
}
