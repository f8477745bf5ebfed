package host

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"math/big"
	"net"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	libp2ptls "github.com/libp2p/go-libp2p/p2p/security/tls"
)

// security is libp2p's TLS, with a certificate that is valid by every clock. That of
// libp2p's own transport is valid from an hour before the start, which shuts out a node
// whose clock is further off. The dates prove nothing: a peer is known by its key.
type security struct {
	identity *libp2ptls.Identity
	self     peer.ID
}

func newSecurity(key crypto.PrivKey) (security, error) {
	self, err := peer.IDFromPrivateKey(key)
	if err != nil {
		return security{}, err
	}
	identity, err := libp2ptls.NewIdentity(key, libp2ptls.WithCertTemplate(&x509.Certificate{
		SerialNumber: big.NewInt(1),
		Subject:      pkix.Name{SerialNumber: "1"},
		NotBefore:    time.Date(1950, time.January, 1, 0, 0, 0, 0, time.UTC),
		NotAfter:     time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC), // RFC 5280's "never"
	}))
	return security{identity, self}, err
}

func (security) ID() protocol.ID { return libp2ptls.ID }

func (s security) SecureInbound(ctx context.Context, conn net.Conn, p peer.ID) (sec.SecureConn, error) {
	return s.shakeHands(ctx, conn, p, tls.Server)
}

func (s security) SecureOutbound(ctx context.Context, conn net.Conn, p peer.ID) (sec.SecureConn, error) {
	return s.shakeHands(ctx, conn, p, tls.Client)
}

// shakeHands has the other side prove that it is p, or anybody if p is empty.
func (s security) shakeHands(ctx context.Context, conn net.Conn, p peer.ID, side func(net.Conn, *tls.Config) *tls.Conn) (sec.SecureConn, error) {
	config, proven := s.identity.ConfigForPeer(p)
	config.NextProtos = []string{yamux.ID} // agreeing on it here saves a round trip
	c := &securedConn{Conn: side(conn, config), self: s.self}
	err := c.HandshakeContext(ctx)
	if err == nil {
		c.key, c.remote, err = provenKey(proven)
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return c, nil
}

func provenKey(proven <-chan crypto.PubKey) (crypto.PubKey, peer.ID, error) {
	select {
	case key, ok := <-proven:
		if ok {
			id, err := peer.IDFromPublicKey(key)
			return key, id, err
		}
	default:
	}
	return nil, "", errors.New("the peer has proven no key")
}

// securedConn is a sec.SecureConn.
type securedConn struct {
	*tls.Conn
	self, remote peer.ID
	key          crypto.PubKey
}

func (c *securedConn) LocalPeer() peer.ID             { return c.self }
func (c *securedConn) RemotePeer() peer.ID            { return c.remote }
func (c *securedConn) RemotePublicKey() crypto.PubKey { return c.key }

func (c *securedConn) ConnState() network.ConnectionState {
	muxer := protocol.ID(c.ConnectionState().NegotiatedProtocol)
	return network.ConnectionState{StreamMultiplexer: muxer, UsedEarlyMuxerNegotiation: muxer != ""}
}
