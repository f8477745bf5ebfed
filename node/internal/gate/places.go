package gate

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"sync"
)

const (
	// maxConns bounds a port's connections, and maxConnsPerIP those of another machine.
	maxConns      = 1024
	maxConnsPerIP = 256
	// maxSocketConns leaves room for other commands beside the largest benchmark.
	maxSocketConns = 2048
	// maxSurplus bounds the further connections, which are kept only to be refused. The
	// oldest gives way, so that silent ones cannot keep a caller from hearing why.
	maxSurplus = 64
)

// places counts a server's connections. One that finds no place gets its refusal as
// the reply to its request: a caller cannot tell whether a write that was met with
// a hang-up has taken effect.
type places struct {
	limit int
	// open counts the connections whose goroutines run, with a place or without.
	open sync.WaitGroup

	mu      sync.Mutex
	taken   map[net.Conn]netip.Addr
	perIP   map[netip.Addr]int
	surplus []net.Conn // oldest first
}

// refusalKey finds, in the context of a surplus connection, why it is one.
type refusalKey struct{}

// limitConns keeps a server to so many connections.
func limitConns(server *http.Server, limit int) *places {
	p := &places{limit: limit, taken: map[net.Conn]netip.Addr{}, perIP: map[netip.Addr]int{}}
	server.ConnContext, server.ConnState, server.Handler = p.enter, p.leave, refuseSurplus(server.Handler)
	return p
}

func (p *places) enter(ctx context.Context, conn net.Conn) context.Context {
	p.open.Add(1)
	p.mu.Lock()
	defer p.mu.Unlock()
	var refusal string
	switch ip := otherMachine(conn); {
	case len(p.taken) >= p.limit:
		refusal = fmt.Sprintf("this node serves %d connections here already; close some, or try again later", p.limit)
	case ip.IsValid() && p.perIP[ip] >= maxConnsPerIP:
		refusal = fmt.Sprintf("this node serves %d connections from %s already; close some, or try again later", maxConnsPerIP, ip)
	default:
		p.taken[conn] = ip
		p.perIP[ip]++
		return ctx
	}
	if p.surplus = append(p.surplus, conn); len(p.surplus) > maxSurplus {
		_ = p.surplus[0].Close() // Its caller may have closed it.
		p.surplus = slices.Delete(p.surplus, 0, 1)
	}
	return context.WithValue(ctx, refusalKey{}, refusal)
}

func (p *places) leave(conn net.Conn, state http.ConnState) {
	if state != http.StateClosed && state != http.StateHijacked {
		return
	}
	defer p.open.Done()
	p.mu.Lock()
	defer p.mu.Unlock()
	ip, placed := p.taken[conn]
	if !placed {
		p.surplus = slices.DeleteFunc(p.surplus, func(c net.Conn) bool { return c == conn })
		return
	}
	delete(p.taken, conn)
	if p.perIP[ip]--; p.perIP[ip] == 0 {
		delete(p.perIP, ip)
	}
}

// otherMachine returns a caller's address, or the zero one for this machine, where a
// proxy or a tunnel speaks for many.
func otherMachine(conn net.Conn) netip.Addr {
	if tcp, ok := conn.RemoteAddr().(*net.TCPAddr); ok && !tcp.IP.IsLoopback() {
		return tcp.AddrPort().Addr().Unmap()
	}
	return netip.Addr{}
}

func refuseSurplus(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if refusal, surplus := r.Context().Value(refusalKey{}).(string); surplus {
			refuse(w, http.StatusServiceUnavailable, codeUnavailable, refusal)
			return
		}
		next.ServeHTTP(w, r)
	})
}
