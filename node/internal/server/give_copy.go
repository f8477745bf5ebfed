package server

import (
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/store"
)

// copyMoving sends the committed records in the moving range. One that changes its
// rank meanwhile may be missed, but is then among the written.
func (h *holder) copyMoving(g *giving) (err error) {
	for from := slot.Rank(0); from < slot.EndRank && err == nil; {
		m, all := &wire.Adopt{First: from == 0}, make([]byte, 0, adoptBytes)
		from, err = h.bucket.WalkByRank(g.moving, from, adoptBytes, func(e store.Entry) {
			all = append(all, e.Record...)
			m.Records = append(m.Records, all[len(all)-len(e.Record):])
		})
		if err == nil && (m.First || len(m.Records) > 0) {
			err = h.sendAdopt(g, m)
		}
		if err == nil {
			err = h.relieve(g)
		}
	}
	return err
}

// relieve sends the written keys early if they are many. What it sends may be only staged,
// so it waits for a round: copyMoving would otherwise follow it with older records.
func (h *holder) relieve(g *giving) error {
	h.mu.Lock()
	few := g.writtenBytes < maxWrittenBytes/2
	h.mu.Unlock()
	if few {
		return nil
	}
	if err := h.copyWritten(g, &wire.Adopt{}); err != nil {
		return err
	}
	return h.do(h.ctx, false, func() error { return nil })
}

func (h *holder) countWritten(g *giving) int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(g.written)
}

// copyWritten sends the newest state of the keys that were written meanwhile,
// the last of them in final.
func (h *holder) copyWritten(g *giving, final *wire.Adopt) error {
	h.mu.Lock()
	written := g.written
	g.written, g.writtenBytes = map[string]lh.Hash{}, 0
	h.mu.Unlock()
	h.waiting.wake()
	m, size := &wire.Adopt{}, 0
	for key, hash := range written {
		if size >= adoptBytes {
			if err := h.sendAdopt(g, m); err != nil {
				return err
			}
			m, size = &wire.Adopt{}, 0
		}
		h.mu.Lock()
		e, err := h.newest(hash, []byte(key))
		record := append([]byte(nil), e.Record...)
		h.mu.Unlock()
		if err != nil {
			return err
		}
		if size += len(key) + len(record); record == nil {
			m.Deleted = append(m.Deleted, []byte(key))
		} else {
			m.Records = append(m.Records, record)
		}
	}
	final.Records, final.Deleted = m.Records, m.Deleted
	return h.sendAdopt(g, final)
}

// sendAdopt never sends twice. Any failure ends the attempt, so the taker sees
// an attempt's messages once each, and in order.
func (h *holder) sendAdopt(g *giving, m *wire.Adopt) error {
	m.Transfer, m.Attempt = g.Transfer, g.attempt
	return h.Net.Call(h.ctx, h.Net.Map().Holder(g.To), m, nil)
}
