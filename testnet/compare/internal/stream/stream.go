// Package stream measures a bare libp2p stream between two processes, on the host
// that lhgrid's nodes use: the most that anything built on it could do.
package stream

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/lhgrid/lhgrid/internal/host"
	"github.com/lhgrid/lhgrid/internal/load"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/testnet/compare/internal/child"
)

// ServeArgument, as this program's only argument, must make it call [Serve].
const ServeArgument = "serve-stream"

const (
	frameBytes = 128
	chunkBytes = 256 << 10
	// The server's folder has a file that gives its peer ID and address.
	serverName, addressFile = "server", "address"
	readyText               = "serving"
)

// Serve is the other process. It runs until ctx ends.
func Serve(ctx context.Context) error {
	h, err := newHost()
	if err != nil {
		return err
	}
	if err = os.WriteFile(addressFile, fmt.Appendf(nil, "%s 127.0.0.1:%d", h.Self(), h.Port()), 0o600); err == nil {
		fmt.Println(readyText)
		<-ctx.Done()
	}
	return errors.Join(err, h.Close())
}

func newHost() (*host.Host, error) {
	key, err := host.NewKey()
	if err != nil {
		return nil, err
	}
	h, err := host.New(host.Config{Key: key, Listen: "127.0.0.1:0", NoGossip: true})
	if err != nil {
		return nil, err
	}
	if err := h.Serve(listener{}); err != nil {
		return nil, errors.Join(err, h.Close())
	}
	return h, nil
}

// listener echoes on the call lane, and sends without end on the bulk lane.
type listener struct{}

func (listener) IsMember(platform.PeerID) bool  { return false }
func (listener) Gossip(platform.PeerID, []byte) {}

func (listener) Accept(_ platform.PeerID, lane platform.Lane, s platform.Stream) {
	go func() {
		defer func() { _ = s.Close() }()
		if lane == platform.CallLane {
			_, _ = io.Copy(s, s) // It ends when the caller closes the stream.
			return
		}
		for chunk := make([]byte, chunkBytes); ; {
			if _, err := s.Write(chunk); err != nil {
				return
			}
		}
	}()
}

// Pair is a host in this process, and the server in another.
type Pair struct {
	family *child.Family
	host   *host.Host
	peer   platform.PeerID
	addr   string
}

// Start runs this program once more, as the server.
func Start(ctx context.Context) (*Pair, error) {
	h, err := newHost()
	if err != nil {
		return nil, err
	}
	p := &Pair{host: h}
	if p.family, err = child.NewFamily(); err == nil {
		err = p.launch(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

func (p *Pair) launch(ctx context.Context) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	if err := p.family.Start(serverName, program, ServeArgument); err != nil {
		return err
	}
	if err := p.family.AwaitLog(ctx, readyText); err != nil {
		return err
	}
	address, err := os.ReadFile(filepath.Join(p.family.Dir, serverName, addressFile))
	if err == nil {
		_, err = fmt.Sscan(string(address), &p.peer, &p.addr)
	}
	return err
}

// Echo has one caller send a frame and read it back, over and over.
func (p *Pair) Echo(ctx context.Context, duration time.Duration) (*load.Result, error) {
	frame := make([]byte, frameBytes)
	return p.repeat(ctx, platform.CallLane, duration, func(s platform.Stream) (int, error) {
		if _, err := s.Write(frame); err != nil {
			return 0, err
		}
		return io.ReadFull(s, frame)
	})
}

// Bulk reads all that the server can send. The result's records are bytes.
func (p *Pair) Bulk(ctx context.Context, duration time.Duration) (*load.Result, error) {
	chunk := make([]byte, chunkBytes)
	return p.repeat(ctx, platform.BulkLane, duration, func(s platform.Stream) (int, error) { return io.ReadFull(s, chunk) })
}

func (p *Pair) repeat(ctx context.Context, lane platform.Lane, duration time.Duration, use func(platform.Stream) (int, error)) (*load.Result, error) {
	s, err := p.host.Dial(ctx, p.peer, []string{p.addr}, lane)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = s.Close() })()
	result, err := load.Repeat(ctx, 1, duration, func() load.Call {
		return func(context.Context) (int, error) { return use(s) }
	})
	return result, errors.Join(err, s.Close())
}

// Close ends both hosts.
func (p *Pair) Close() error { return errors.Join(p.host.Close(), p.family.Close()) }
