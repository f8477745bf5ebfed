package node

import (
	"io"
	"iter"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/lhgrid/lhgrid/internal/task"
)

func TestNoGoroutineOutlivesClose(t *testing.T) {
	earlier := goleak.IgnoreCurrent()
	first := expose(t, Config{Grid: GridConfig{Sync: SyncInterval}})
	invite, err := first.Invite(t.Context(), time.Hour)
	must(t, err)
	second, third := expose(t, Config{Invite: invite}), expose(t, Config{Invite: invite})
	putBulky(t, first)

	// Each server grants its replies a second, so each node has just one that is busy.
	leaveRequestsOpen(t, first.socket)
	leaveRequestsOpen(t, second.http)
	third.page.ask(t, "GET /v1/records").wantLine("HTTP/1.1 200")
	third.page.open(t, "GET / HT")
	nodes := []exposed{first, second, third}
	for _, n := range nodes {
		n.socket.ask(t, "GET /metrics?grid=0").reply().want(t, 200)
		n.http.ask(t, "GET /v1/records?keys=1").reply().want(t, 200)
		n.page.ask(t, "GET /v1/records?keys=1").reply().want(t, 200)
		n.redis.open(t, "")
		n.redis.logIn(t).send("GET bulky\r\nGET bulky\r\n").wantLine("$")
		n.redis.logIn(t).send("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$1000000\r\nx")
		n.peers.open(t, "")
	}
	endCalls := leaveCallsOpen(t, third.Client)

	must(t, task.Each(nodes, func(_ int, n exposed) error { return n.Close() }))
	endCalls()
	until(t, func() error { return goleak.Find(earlier) })
}

func leaveRequestsOpen(t *testing.T, e entrance) {
	const ask = "Expect: 100-continue"
	e.open(t, "")
	e.ask(t, "GET /v1/records").wantLine("HTTP/1.1 200")
	e.ask(t, "GET /v1/records/bulky").wantLine("HTTP/1.1 200")
	e.ask(t, "POST /v1/records", announce(100), ask).wantLine("HTTP/1.1 100")
	e.ask(t, "PUT /v1/records/upload", announce(1<<30), ask).wantLine("HTTP/1.1 100").send(strings.Repeat("x", 2<<20))
}

// leaveCallsOpen begins a download, a scan and an upload. The last two run on goroutines
// of the test's own, which end lets go on. The download is never closed.
func leaveCallsOpen(t *testing.T, c *Client) (end func()) {
	download, err := c.Open(t.Context(), "bulky")
	must(t, err)
	must(t, errorOf(download.Read(make([]byte, 1))))

	next, stop := iter.Pull2(c.Scan(t.Context()))
	_, err, _ = next()
	must(t, err)

	source, feed := io.Pipe()
	uploaded := make(chan error, 1)
	go func() {
		uploaded <- errorOf(c.PutFrom(t.Context(), "upload", source))
		_ = source.Close()
	}()
	must(t, errorOf(feed.Write(make([]byte, 2<<20))))
	return func() {
		stop()
		must(t, feed.Close())
		wantKind(t, <-uploaded, ErrUnavailable)
	}
}
