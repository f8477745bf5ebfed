package shelf

import (
	"context"
	"math"
	"slices"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/stripe"
	"github.com/lhgrid/lhgrid/internal/wire"
)

const (
	// maxReads bounds the parts that a node reads for others at once.
	maxReads = 16
	// maxMends bounds the segments that a node verifies or recomputes at once. Each may
	// take a few times the memory of its value.
	maxMends = 2
	// maxAsked bounds those that wait as well, which keeps handlers free for the buckets.
	maxAsked = 128
)

// turns lets as many work at once as it has capacity.
type turns chan struct{}

func (t turns) take(ctx context.Context, work func() error) error {
	select {
	case t <- struct{}{}:
		defer func() { <-t }()
		return work()
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *Shelf) serveShelve(_ context.Context, _ grid.NodeID, m *wire.Shelve) (codec.Value, error) {
	seg, done, err := s.use(m.SegmentName)
	if err != nil {
		return nil, err
	}
	defer done()
	return nil, s.write(seg, m.FetchPart, m.Data)
}

func (s *Shelf) serveFetchPart(ctx context.Context, _ grid.NodeID, m *wire.FetchPart) (codec.Value, error) {
	var data []byte
	err := s.reading.take(ctx, func() (err error) {
		data, err = s.read(*m)
		return err
	})
	return wire.Raw(data), err
}

func (s *Shelf) serveUnshelve(_ context.Context, _ grid.NodeID, m *wire.Unshelve) (codec.Value, error) {
	return nil, s.remove(m.UploadID, math.MaxUint64)
}

// mend is the making sure of one segment. It outlasts the call that began it, so a
// slow link only makes the caller ask again.
type mend struct {
	ended chan struct{}
	sound bool // it was so already
	err   error
}

func (s *Shelf) serveMend(ctx context.Context, _ grid.NodeID, m *wire.Mend) (codec.Value, error) {
	if m.Verify {
		var sound bool
		err := s.inTurn(ctx, func() error {
			sound = s.isSound(&m.Manifest, m.Index)
			return nil
		})
		return &wire.Progress{Done: sound}, err
	}
	seg, done, err := s.use(wire.SegmentName{ID: m.Manifest.ID, Index: m.Index})
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	job, running := seg.mend, seg.mend != nil
	if !running {
		job = &mend{ended: make(chan struct{})}
		seg.mend = job
	}
	s.mu.Unlock()
	if running || !s.tasks.Go(func(ctx context.Context) { defer done(); s.runMend(ctx, seg, job, m) }) {
		done()
	}
	select {
	case <-job.ended:
		return &wire.Progress{Done: job.sound}, job.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (s *Shelf) runMend(ctx context.Context, seg *segment, job *mend, m *wire.Mend) {
	job.err = s.inTurn(ctx, func() error {
		if job.sound = s.isSound(&m.Manifest, m.Index); job.sound {
			return nil
		}
		return s.restore(ctx, seg, &m.Manifest, m.Index)
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	seg.mend = nil
	close(job.ended)
}

// inTurn waits until fewer than maxMends are at work.
func (s *Shelf) inTurn(ctx context.Context, work func() error) error {
	defer s.asked.Add(-1)
	if s.asked.Add(1) > maxAsked {
		return wire.Errorf(wire.Busy, "%s is verifying too many segments", s.Net.Map().Name(s.Net.Self()))
	}
	return s.mending.take(ctx, work)
}

func (s *Shelf) isSound(m *slot.Manifest, i slot.SegmentIndex) bool {
	_, err := assemble(m, i, s.read)
	return err == nil
}

// restore copies a segment from the node in the manifest, or else recomputes it.
// For that, this node has enough in memory to read the value.
func (s *Shelf) restore(ctx context.Context, seg *segment, m *slot.Manifest, i slot.SegmentIndex) error {
	data, fetched, err := []byte(nil), stripe.SegmentBytes(m), errNotHere
	if from := m.Segments[i].Node; from != s.Net.Self() && s.Net.Map().IsUp(from) {
		data, err = fetch(ctx, s.Net, m, i)
	}
	if err != nil {
		segments, _, err := gather(ctx, s.Net, m, int(i))
		if err == nil {
			data, err = stripe.Recompute(m, i, segments)
		}
		if fetched *= m.Needed; err != nil {
			return err
		}
		if m.Segments[i].Node == s.Net.Self() {
			s.Logger.Warn("a segment of a striped value was damaged or missing, and is recomputed")
		}
	}
	for n, part := range slices.Collect(slices.Chunk(data, wire.PartBytes)) {
		if err := s.write(seg, partOf(m, i, n), part); err != nil {
			return err
		}
	}
	s.Fetched(ctx, int64(fetched))
	return nil
}
