// Package page serves the status page, on a loopback port of its own that is opened
// when someone first asks for it.
//
// The page never gets the folder's token. Its tab goes on calling after the node has
// ended, when any user of the machine may have taken the port. It has a token of its
// own, which ends with the node and opens only the routes that the page needs.
package page

import (
	"crypto/rand"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/gate"
)

const (
	// ticketLife is long enough for a browser to start.
	ticketLife = 2 * time.Minute
	// maxTickets bounds the unused tickets. A further one replaces the oldest.
	maxTickets = 16
)

// Site is one node's page.
type Site struct {
	routes http.Handler
	log    *slog.Logger
	token  string

	mu      sync.Mutex
	server  *gate.Server
	url     string
	tickets []ticket
	closed  bool
}

// ticket is a secret that can be exchanged for the token once.
type ticket struct {
	secret  string
	expires time.Time
}

// New returns the page of the node with these HTTP routes. It opens no port yet.
func New(routes http.Handler, log *slog.Logger) *Site {
	return &Site{routes: routes, log: log, token: rand.Text()}
}

// Open returns the page's addresses. Their secrets are in the fragment, which a
// browser sends neither in a request nor in a Referer.
func (s *Site) Open() (api.Page, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return api.Page{}, fmt.Errorf("%w: the node has ended", api.ErrUnavailable)
	}
	if s.server == nil {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return api.Page{}, fmt.Errorf("cannot open a port for the page: %w", err)
		}
		s.server, s.url = gate.Serve(l, s.handler(), s.log), "http://"+l.Addr().String()+"/"
	}
	return api.Page{URL: s.url + "#token=" + s.token, OnceURL: s.url + "#ticket=" + s.issue()}, nil
}

func (s *Site) issue() string {
	t := ticket{rand.Text(), time.Now().Add(ticketLife)}
	s.tickets = append(s.tickets[max(0, len(s.tickets)+1-maxTickets):], t)
	return t.secret
}

// redeem uses up the ticket that a request bears, and reports whether it was good.
func (s *Site) redeem(r *http.Request) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.tickets, func(t ticket) bool { return gate.Bears(r, t.secret) && time.Now().Before(t.expires) })
	if i >= 0 {
		s.tickets = slices.Delete(s.tickets, i, i+1)
	}
	return i >= 0
}

// Close frees the port for good.
func (s *Site) Close() {
	s.mu.Lock()
	server := s.server
	s.closed = true
	s.mu.Unlock()
	server.Close()
}
