package shelf

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/stripe"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/p2pnet"
)

// resetTime is less than it takes to find a node silent.
const resetTime = time.Second

func partOf(m *slot.Manifest, i slot.SegmentIndex, n int) wire.FetchPart {
	return wire.FetchPart{SegmentName: wire.SegmentName{ID: m.ID, Index: i}, Part: n}
}

// Call makes a call that may be repeated. A link to an earlier run of a node breaks at
// its first use, which says nothing about the node, so that call is made again.
func Call(ctx context.Context, net *p2pnet.Net, to grid.NodeID, m wire.Message) ([]byte, error) {
	began := time.Now()
	reply, err := net.Exchange(ctx, to, m)
	if wire.CauseOf(err) == wire.Interrupted && ctx.Err() == nil && time.Since(began) < resetTime {
		return net.Exchange(ctx, to, m)
	}
	return reply, err
}

// Send hands each segment to its node, and returns the nodes that failed.
func Send(ctx context.Context, net *p2pnet.Net, m *slot.Manifest, segments [][]byte) (failed []grid.NodeID, err error) {
	failed = m.Nodes()
	err = task.Each(segments, func(i int, segment []byte) error {
		for n, data := range slices.Collect(slices.Chunk(segment, wire.PartBytes)) {
			if _, err := Call(ctx, net, failed[i], &wire.Shelve{FetchPart: partOf(m, slot.SegmentIndex(i), n), Data: data}); err != nil {
				return fmt.Errorf("%s did not take a segment: %w", net.Map().Name(failed[i]), err)
			}
		}
		failed[i] = 0
		return nil
	})
	return slices.DeleteFunc(failed, func(n grid.NodeID) bool { return n == 0 }), err
}

// Discard has the segments of an upload deleted. A node that is absent finds out by its
// audit when it returns.
func Discard(ctx context.Context, net *p2pnet.Net, m *slot.Manifest) error {
	return task.Each(m.Nodes(), func(_ int, node grid.NodeID) error {
		if !net.Map().IsUp(node) {
			return nil
		}
		return net.Call(ctx, node, &wire.Unshelve{UploadID: m.ID}, nil)
	})
}

// assemble returns a segment that has passed its digest, given a way to its parts.
func assemble(m *slot.Manifest, i slot.SegmentIndex, part func(wire.FetchPart) ([]byte, error)) (segment []byte, err error) {
	size := stripe.SegmentBytes(m)
	segment, err = part(partOf(m, i, 0))
	for n := 1; err == nil && n*wire.PartBytes < size; n++ {
		var data []byte
		data, err = part(partOf(m, i, n))
		segment = append(slices.Grow(segment, max(size-len(segment), 0)), data...)
	}
	if err == nil && !stripe.Sound(m, i, segment) {
		err = errNotHere
	}
	return segment, err
}

func fetch(ctx context.Context, net *p2pnet.Net, m *slot.Manifest, i slot.SegmentIndex) ([]byte, error) {
	return assemble(m, i, func(part wire.FetchPart) ([]byte, error) { return Call(ctx, net, m.Segments[i].Node, &part) })
}

// Gather returns a striped value. It has the segments that it finds damaged recomputed.
func Gather(ctx context.Context, net *p2pnet.Net, m *slot.Manifest) ([]byte, error) {
	segments, unsound, err := gather(ctx, net, m, -1)
	if err != nil {
		return nil, err
	}
	for _, i := range unsound {
		net.Go(m.Segments[i].Node, &wire.Mend{Manifest: *m, Index: i}, p2pnet.CallTimeout, nil)
	}
	return stripe.Gather(m, segments)
}

// gather fetches s sound segments but for one, and no more. It asks for another in
// place of each that fails.
func gather(ctx context.Context, net *p2pnet.Net, m *slot.Manifest, but int) (segments [][]byte, unsound []slot.SegmentIndex, _ error) {
	type answer struct {
		index slot.SegmentIndex
		data  []byte
		err   error
	}
	order, answers := sources(net.Map(), m, but), make(chan answer)
	segments = make([][]byte, len(m.Segments))
	var silent []string
	for have, asked := 0, 0; have < m.Needed; asked-- {
		for ; have+asked < m.Needed && len(order) > 0; asked, order = asked+1, order[1:] {
			go func(i slot.SegmentIndex) {
				data, err := fetch(ctx, net, m, i)
				answers <- answer{i, data, err}
			}(order[0])
		}
		if asked == 0 {
			return nil, nil, fmt.Errorf("the striped value needs %d segments, and has %d in reach: %d are damaged or missing, and these nodes do not answer: %s",
				m.Needed, have, len(unsound), cmp.Or(strings.Join(silent, ", "), "none"))
		}
		switch a := <-answers; {
		case a.err == nil:
			segments[a.index], have = a.data, have+1
		case wire.CauseOf(a.err) == wire.Outdated:
			unsound = append(unsound, a.index)
		default:
			silent = append(silent, net.Map().Name(m.Segments[a.index].Node))
		}
	}
	return segments, unsound, nil
}

// sources returns the segments worth asking for, those of nodes that are up first.
func sources(image *grid.Map, m *slot.Manifest, but int) []slot.SegmentIndex {
	var up, absent []slot.SegmentIndex
	for i, segment := range m.Segments {
		switch n := image.Node(segment.Node); {
		case i == but || n == nil || n.Gone():
		case n.Presence == grid.Up:
			up = append(up, slot.SegmentIndex(i))
		default:
			absent = append(absent, slot.SegmentIndex(i))
		}
	}
	return append(up, absent...)
}
