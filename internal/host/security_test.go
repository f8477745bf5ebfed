package host

import (
	"crypto/rand"
	"errors"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
)

func someSecurity(t *testing.T) security {
	key, _, err := crypto.GenerateEd25519Key(rand.Reader)
	must(t, err)
	s, err := newSecurity(key)
	must(t, err)
	return s
}

// meet returns the failures of a handshake in which the caller expects a peer.
func meet(t *testing.T, caller, callee security, expected peer.ID) error {
	near, far := net.Pipe()
	defer func() { _, _ = near.Close(), far.Close() }()
	must(t, errors.Join(near.SetDeadline(time.Now().Add(time.Minute)), far.SetDeadline(time.Now().Add(time.Minute))))
	accepted := make(chan error)
	go func() {
		in, err := callee.SecureInbound(t.Context(), far, "")
		if err == nil && in.RemotePeer() != caller.self {
			t.Errorf("the caller %s was taken for %s", caller.self, in.RemotePeer())
		}
		accepted <- err
	}()
	_, err := caller.SecureOutbound(t.Context(), near, expected)
	return errors.Join(err, <-accepted)
}

// Each bubble's clock starts at the same moment, so the second is a day behind the first.
func TestPeersShakeHandsWhateverTheirClocksSay(t *testing.T) {
	var ahead security
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(24 * time.Hour)
		ahead = someSecurity(t)
	})
	synctest.Test(t, func(t *testing.T) {
		behind := someSecurity(t)
		for range 2 {
			must(t, meet(t, behind, ahead, ahead.self))
			must(t, meet(t, ahead, behind, behind.self))
			time.Sleep(100 * 365 * 24 * time.Hour)
		}
	})
}

func TestHandshakeFailsWithAnotherPeerThanWasCalled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		err := meet(t, someSecurity(t), someSecurity(t), someSecurity(t).self)
		if _, ok := errors.AsType[sec.ErrPeerIDMismatch](err); !ok {
			t.Fatalf("got the error %v", err)
		}
	})
}
