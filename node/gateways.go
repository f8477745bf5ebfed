package node

import (
	"errors"
	"fmt"
	"net"

	"github.com/lhgrid/lhgrid/node/internal/folder"
)

// gateways are a node's ports for programs. They are bound before the peer starts,
// so that one which is taken fails the start before anything has changed.
type gateways struct {
	token string
	// http and redis are nil while they are off.
	http, redis net.Listener
}

func openGateways(f *folder.Folder, flags folder.Flags) (g gateways, err error) {
	if g.token, err = f.Token(); err != nil {
		return g, err
	}
	if g.http, err = listenGateway("http", flags.HTTP); err != nil {
		return g, err
	}
	if g.redis, err = listenGateway("redis", flags.Redis); err != nil {
		return g, errors.Join(err, g.close())
	}
	return g, nil
}

func listenGateway(flag, addr string) (net.Listener, error) {
	if addr == "" {
		return nil, nil
	}
	l, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --%s, or turn it off with --%[2]s %s", err, flag, Off)
	}
	return l, nil
}

// close frees the ports. Connections stay open.
func (g gateways) close() error {
	return errors.Join(closeListener(g.http), closeListener(g.redis))
}

// closeListener allows for nil, and for a server that has closed the listener.
func closeListener(l net.Listener) error {
	if l == nil {
		return nil
	}
	if err := l.Close(); !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}

// HTTPAddr returns the HOST:PORT of the HTTP gateway, or nothing while it is off.
func (n *Node) HTTPAddr() string { return addrOf(n.gateways().http) }

// RedisAddr returns the HOST:PORT of the Redis gateway, or nothing while it is off.
func (n *Node) RedisAddr() string { return addrOf(n.gateways().redis) }

func (n *Node) gateways() gateways {
	if n.home == nil {
		return gateways{}
	}
	return n.home.gateways
}

func addrOf(l net.Listener) string {
	if l == nil {
		return ""
	}
	return l.Addr().String()
}
