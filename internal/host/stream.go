package host

import (
	"fmt"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/multiformats/go-multistream"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// A stream begins with multistream's negotiation of /lhgrid/VERSION/NAME. The
// side that accepts it then sends the greeting: one byte, its wire version.
// Every release must keep this much, and greet streams of other versions too,
// so that their dialers can say what is wrong.
const (
	wireVersion  = 1
	protocolRoot = "/lhgrid/"
	// answerTimeout bounds how long an accepted stream may take to name its protocol.
	answerTimeout = 10 * time.Second
)

func versioned(name string) protocol.ID {
	return protocol.ID(fmt.Sprintf("%s%d/%s", protocolRoot, wireVersion, name))
}

func laneProtocol(lane platform.Lane) protocol.ID {
	return versioned([platform.Lanes]string{platform.CallLane: "call", platform.BulkLane: "bulk"}[lane])
}

func isOtherVersion(id protocol.ID) bool {
	return strings.HasPrefix(string(id), protocolRoot) && !strings.HasPrefix(string(id), string(versioned("")))
}

// propose negotiates a new stream's protocol and awaits the greeting.
func propose(s io.ReadWriteCloser, id protocol.ID) error {
	if err := multistream.SelectProtoOrFail(id, s); err != nil {
		return err
	}
	var greeting [1]byte
	if _, err := io.ReadFull(s, greeting[:]); err != nil {
		return err
	}
	if greeting[0] != wireVersion {
		return &platform.VersionError{Theirs: greeting[0], Ours: wireVersion}
	}
	return nil
}

// answer is the other side of propose, and passes the stream to its handler.
func (h *Host) answer(s network.Stream) {
	if err := h.greet(s); err != nil {
		h.log.Debug("refused a stream", "peer", s.Conn().RemotePeer(), "err", err)
		_ = s.Reset()
	}
}

func (h *Host) greet(s network.Stream) error {
	if err := s.SetDeadline(time.Now().Add(answerTimeout)); err != nil {
		return err
	}
	id, handle, err := h.base.Mux().Negotiate(s)
	if err != nil {
		return err
	}
	// The resource manager keeps a scope for each protocol, so it is told only ours.
	if !isOtherVersion(id) {
		if err := s.SetProtocol(id); err != nil {
			return err
		}
	}
	if _, err := s.Write([]byte{wireVersion}); err != nil {
		return err
	}
	if err := s.SetDeadline(time.Time{}); err != nil {
		return err
	}
	return handle(id, s)
}

// stream is a platform.Stream.
type stream struct {
	host   *Host
	raw    network.Stream
	closed atomic.Bool
}

func (s *stream) Read(p []byte) (int, error) {
	if s.closed.Load() {
		return 0, net.ErrClosed
	}
	return s.raw.Read(p)
}

func (s *stream) Write(p []byte) (int, error) {
	if s.closed.Load() {
		return 0, net.ErrClosed
	}
	return s.raw.Write(p)
}

func (s *stream) Close() error {
	if !s.closed.Swap(true) {
		s.host.abandon(s.raw)
	}
	return nil
}

// abandon resets a stream without blocking. The reset itself waits while the
// connection's send queue is full, so a deadline wakes the stream's users.
func (h *Host) abandon(s network.Stream) {
	_ = s.SetDeadline(time.Now())
	h.spawn(func() { _ = s.Reset() })
}
