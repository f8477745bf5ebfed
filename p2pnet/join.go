package p2pnet

import (
	"context"
	"errors"
	"fmt"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// Join asks a member to let this node in, and installs the map that it returns.
func (n *Net) Join(ctx context.Context, member platform.PeerID, addrs []string, m *wire.Join) error {
	var u grid.Update
	err := n.callOnce(ctx, member, addrs, m, &u, wire.MaxFrameBytes)
	if err == nil && (!n.view.Install(&u) || n.Map().NodeOf(n.network.Self()) == nil) {
		err = errors.New("the member's map does not include this node")
	}
	return err
}

// callOnce makes one call to a peer that the map does not list, on a stream of its own.
func (n *Net) callOnce(ctx context.Context, to platform.PeerID, addrs []string, m wire.Message, reply codec.Value, limit int) error {
	ctx, cancel := context.WithTimeout(ctx, joinTimeout)
	defer cancel()
	dialCtx, dialled := context.WithTimeout(ctx, firstFrameTimeout)
	defer dialled()
	stream, err := n.network.Dial(dialCtx, to, addrs, platform.CallLane)
	if other, ok := errors.AsType[*platform.VersionError](err); ok {
		return wire.Errorf(wire.Refused, "%v", other)
	}
	if err != nil {
		return wire.Errorf(wire.Unreachable, "%v", err)
	}
	context.AfterFunc(ctx, func() { _ = stream.Close() })
	if err := writeFrame(stream, wire.Frame{Kind: m.Kind(), Call: 1}, m); err != nil {
		return err
	}
	f, err := (&frameReader{stream: stream, limit: limit}).next()
	if err != nil {
		return fmt.Errorf("the member hung up; it may be starting, or busy with other strangers: %w", err)
	}
	body, err := result(f)
	if err != nil {
		return err
	}
	return codec.Decode(body, reply)
}
