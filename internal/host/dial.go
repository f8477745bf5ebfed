package host

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// A connection from before a peer's restart, sleep or partition looks alive for
// some 40 seconds. Opening a stream is therefore also a probe of its connection.
const (
	// maxSilence is how long a connection may leave a new stream unanswered
	// before it is closed and another is tried.
	maxSilence = 3 * time.Second
	// minSilence is the silence that condemns a connection when the caller gives
	// up first. A shorter one says nothing, and other streams share the connection.
	minSilence = 200 * time.Millisecond
	// maxTries allows for a dead connection in each direction, then a new one.
	maxTries = 3
)

// Dial opens a stream that the peer has accepted. It needs no address while the
// two are connected, whichever side dialled.
func (h *Host) Dial(ctx context.Context, id platform.PeerID, addrs []string, lane platform.Lane) (platform.Stream, error) {
	p, err := peer.Decode(string(id))
	if err != nil {
		return nil, fmt.Errorf("peer ID %q: %w", id, err)
	}
	badAddrs := h.setAddrs(p, addrs)
	s, err := h.open(ctx, p, laneProtocol(lane))
	if err != nil {
		return nil, fmt.Errorf("dial %s: %w", id, errors.Join(err, badAddrs))
	}
	return &stream{host: h, raw: s}, nil
}

// setAddrs replaces a peer's addresses with the well-formed ones of hostPorts,
// if there are any. A former address might be silent, and delay each failure.
func (h *Host) setAddrs(p peer.ID, hostPorts []string) (bad error) {
	var addrs []ma.Multiaddr
	for _, hostPort := range hostPorts {
		if addr, err := parseAddr(hostPort); err != nil {
			bad = errors.Join(bad, err)
		} else {
			addrs = append(addrs, addr)
		}
	}
	if len(addrs) > 0 {
		book := h.swarm.Peerstore()
		book.AddAddrs(p, addrs, peerstore.TempAddrTTL)
		former := slices.DeleteFunc(book.Addrs(p), func(a ma.Multiaddr) bool { return ma.Contains(addrs, a) })
		book.SetAddrs(p, former, 0)
	}
	return bad
}

// open returns a confirmed stream, replacing connections that prove dead.
func (h *Host) open(ctx context.Context, p peer.ID, id protocol.ID) (network.Stream, error) {
	for try := 1; ; try++ {
		if noDial, _ := network.GetNoDial(ctx); noDial && h.swarm.Connectedness(p) != network.Connected {
			return nil, network.ErrNoConn
		}
		conn, err := h.swarm.DialPeer(network.WithForceDirectDial(ctx, "no back-off"), p)
		if err != nil {
			return nil, flatten(err)
		}
		s, err := h.openOn(ctx, conn, id)
		if err == nil || ctx.Err() != nil || !isDead(conn, err) || try == maxTries {
			return s, err
		}
		_ = conn.Close()
	}
}

// isDead reports whether a stream failed because of its connection. Yamux fails
// a dying connection's streams before it calls the connection closed.
func isDead(conn network.Conn, err error) bool {
	var reset *network.StreamError
	return conn.IsClosed() || errors.Is(err, network.ErrReset) && !errors.As(err, &reset)
}

// openOn opens a stream on one connection, and closes a connection that stays silent.
func (h *Host) openOn(ctx context.Context, conn network.Conn, id protocol.ID) (network.Stream, error) {
	start := time.Now()
	ctx, cancel := context.WithTimeout(ctx, maxSilence)
	defer cancel()
	s, err := h.confirm(ctx, conn, id)
	if err == nil || ctx.Err() == nil {
		return s, err
	}
	if silence := time.Since(start); silence >= minSilence {
		h.log.Debug("closed a silent connection", "peer", conn.RemotePeer(), "silence", silence)
		_ = conn.Close()
	}
	return nil, fmt.Errorf("no answer: %w", ctx.Err())
}

func (h *Host) confirm(ctx context.Context, conn network.Conn, id protocol.ID) (network.Stream, error) {
	s, err := conn.NewStream(ctx)
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { h.abandon(s) })
	if err = propose(s, id); err == nil {
		err = s.SetProtocol(id)
	}
	if !stop() {
		return nil, ctx.Err()
	}
	if err != nil {
		h.abandon(s)
		return nil, err
	}
	return s, nil
}

// dialError is libp2p's report of a failed dial, on one line.
type dialError struct{ *swarm.DialError }

func (e dialError) Error() string {
	causes := make([]string, len(e.DialErrors))
	for i, attempt := range e.DialErrors {
		causes[i] = attempt.Cause.Error()
	}
	return strings.Join(causes, "; ")
}

func flatten(err error) error {
	var failed *swarm.DialError
	switch {
	case !errors.As(err, &failed):
		return err
	case len(failed.DialErrors) == 0:
		return failed.Cause
	}
	return dialError{failed}
}
