package host

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"net"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	"github.com/multiformats/go-multistream"

	"github.com/lhgrid/lhgrid/internal/platform"
)

// identityProtocol is answered with the run's ID, to anybody.
const identityProtocol = "identity"

func newRunID() platform.RunID {
	var b [8]byte
	_, _ = rand.Read(b[:]) // it never fails
	return platform.RunID(binary.LittleEndian.Uint64(b[:]))
}

// Run returns the number that this host has drawn.
func (h *Host) Run() platform.RunID { return h.run }

func (h *Host) serveIdentity(s network.Stream) {
	_ = s.SetDeadline(time.Now().Add(answerTimeout))
	_ = binary.Write(s, binary.LittleEndian, h.run)
	_ = s.Close()
}

// Identify returns who listens on HOST:PORT. It goes around the swarm, which dials
// only peers that it can name, and never its own ID.
func (h *Host) Identify(ctx context.Context, addr string) (platform.Identity, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return platform.Identity{}, err
	}
	hangUp := func() { _ = conn.Close() }
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()
	who, err := askIdentity(ctx, conn)
	if err != nil {
		return platform.Identity{}, fmt.Errorf("no node answers there: %w", err)
	}
	return who, nil
}

func askIdentity(ctx context.Context, conn net.Conn) (who platform.Identity, err error) {
	secured, err := secureAsStranger(ctx, conn)
	if err != nil {
		return who, err
	}
	who.Peer = printable(secured.RemotePeer())
	muxer := *yamux.DefaultTransport
	muxer.MaxIncomingStreams = 0
	muxed, err := muxer.NewConn(secured, false, nil)
	if err != nil {
		return who, err
	}
	defer func() { _ = muxed.Close() }()
	s, err := muxed.OpenStream(ctx)
	if err == nil {
		err = propose(s, versioned(identityProtocol))
	}
	if err == nil {
		err = binary.Read(s, binary.LittleEndian, &who.Run)
	}
	return who, err
}

// secureAsStranger uses a key of the moment. With the node's own, the other side
// could choose this short-lived connection for its streams to the node.
func secureAsStranger(ctx context.Context, conn net.Conn) (sec.SecureConn, error) {
	key, _, err := crypto.GenerateEd25519Key(rand.Reader)
	if err != nil {
		return nil, err
	}
	security, err := newSecurity(key)
	if err != nil {
		return nil, err
	}
	if err := multistream.SelectProtoOrFail(security.ID(), conn); err != nil {
		return nil, err
	}
	return security.SecureOutbound(ctx, conn, "")
}
