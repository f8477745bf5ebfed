package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"

	"github.com/lhgrid/lhgrid/internal/disk"
	"github.com/lhgrid/lhgrid/internal/host"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/node/internal/folder"
	"github.com/lhgrid/lhgrid/node/internal/peer"
)

// home is what a node has on a real machine: its folder, its port and its socket.
type home struct {
	cfg    Config
	folder *folder.Folder
	state  folder.State

	addr     string
	socket   net.Listener
	gateways gateways
	// front serves the socket and the gateways.
	front *front
}

func openHome(cfg Config) (*home, error) {
	f, err := folder.Open(cfg.Dir)
	if err != nil {
		return nil, err
	}
	state, err := f.Load()
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return &home{cfg: cfg, folder: f, state: state}, nil
}

// start runs the peer and opens the socket. The flags of a start that fails are
// forgotten, so that a mistyped one does not fail the next start too.
func (h *home) start(ctx context.Context) (*peer.Peer, error) {
	restart, err := h.prepare(ctx)
	if err != nil {
		return nil, err
	}
	if h.gateways, err = openGateways(h.folder, h.cfg.over(h.state.Flags)); err != nil {
		return nil, err
	}
	p, flags, err := h.launch(ctx, restart)
	if err != nil {
		return nil, h.explain(errors.Join(err, h.gateways.close(), h.record(err)))
	}
	h.state.Phase, h.state.Flags, h.state.Pending = folder.Member, flags, nil
	if err = h.folder.Save(h.state); err == nil {
		h.socket, err = h.folder.Listen()
	}
	if err != nil {
		return nil, errors.Join(err, h.gateways.close(), p.Close())
	}
	return p, nil
}

// launch runs the peer on the folder's key and data, and returns its flags.
func (h *home) launch(ctx context.Context, restart bool) (*peer.Peer, folder.Flags, error) {
	flags := h.cfg.over(h.state.Flags)
	m, err := h.machine(&flags)
	if err != nil {
		return nil, flags, err
	}
	if !restart {
		h.state.Pending = &flags
		if err := h.folder.Save(h.state); err != nil {
			return nil, flags, errors.Join(err, m.Network.Close(), m.Pages.Close())
		}
	}
	p, err := startPeer(ctx, h.cfg, m, flags)
	return p, flags, err
}

func (h *home) machine(flags *folder.Flags) (platform.Machine, error) {
	files, err := disk.OpenFiles(h.folder.FilesDir())
	if err != nil {
		return platform.Machine{}, err
	}
	network, err := h.bind(flags)
	if err != nil {
		return platform.Machine{}, err
	}
	pages, err := disk.OpenPages(h.folder.PagesDir(), h.cfg.Logger)
	if err != nil {
		return platform.Machine{}, errors.Join(err, network.Close())
	}
	return platform.Machine{Network: network, Files: files, Pages: pages}, nil
}

// bind opens the node's port and notes it in flags. Asked to pick one, it prefers
// the last, where the peers will look for this node.
func (h *home) bind(flags *folder.Flags) (*host.Host, error) {
	key, err := h.folder.SoundKey(host.IsKey)
	if err != nil {
		return nil, fmt.Errorf("cannot read the node's key: %w", err)
	}
	listen := cmp.Or(flags.Listen, defaultListen)
	hostname, port, err := splitListen(listen)
	if err != nil {
		return nil, err
	}
	lastAddr := func() string { return net.JoinHostPort(hostname, strconv.Itoa(flags.Port)) }
	cfg := host.Config{Key: key, Listen: listen, NoGossip: flags.NoGossip, MDNS: !flags.NoMDNS, Logger: h.cfg.Logger}
	if port == 0 {
		cfg.Listen = lastAddr()
	}
	network, err := host.New(cfg)
	if err != nil && port == 0 && flags.Port != 0 {
		h.cfg.Logger.Warn("the last port is not free; picking another", "port", flags.Port)
		cfg.Listen = listen
		network, err = host.New(cfg)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address or port with --listen", err)
	}
	flags.Port = network.Port()
	h.addr = lastAddr()
	return network, nil
}

// release frees the folder of a peer that was closed after it ended with cause.
func (h *home) release(cause error) error {
	return errors.Join(closeListener(h.socket), h.gateways.close(), h.record(cause), h.folder.Close())
}

// record notes an end that is for good. The phase is saved before the data goes,
// so that a crash between the two cannot leave half a member.
func (h *home) record(cause error) error {
	switch {
	case errors.Is(cause, ErrEvicted):
		h.state.Phase = folder.Evicted
		return h.folder.Save(h.state)
	case errors.Is(cause, ErrLeft):
		h.state = folder.State{Phase: folder.Left, Flags: h.state.Flags}
		if err := h.folder.Save(h.state); err != nil {
			return err
		}
		return h.folder.Erase()
	}
	return nil
}

// explain adds what to do next to an eviction.
func (h *home) explain(cause error) error {
	if !errors.Is(cause, ErrEvicted) {
		return cause
	}
	return fmt.Errorf("%w; its data is kept in %s; to come back as a new node, delete that folder or choose another, and run 'lhgrid join INVITE'",
		ErrEvicted, h.folder.Dir())
}
