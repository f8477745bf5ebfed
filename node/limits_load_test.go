package node

import (
	"bytes"
	"fmt"
	"runtime"
	"strings"
	"testing"
)

// The figures in these tests are those of docs/limits.md.

const (
	// bulkyBytes is more than the system buffers for a reader that has stopped.
	bulkyBytes = 8 << 20
	// bytesPerConn covers a connection's buffers and stack.
	bytesPerConn = 64 << 10
)

func putBulky(t *testing.T, n exposed) {
	must(t, errorOf(n.Put(t.Context(), "bulky", bytes.Repeat([]byte("x"), bulkyBytes))))
}

func TestLoadIsRefusedOrHeldBack(t *testing.T) {
	n := expose(t, Config{Grid: GridConfig{Sync: SyncInterval}})
	putBulky(t, n)
	for _, c := range []struct {
		name string
		run  func(*testing.T, exposed)
	}{
		{"connections to the socket", func(t *testing.T, n exposed) { floodHTTP(t, n.socket, 2048) }},
		{"connections to the HTTP port", func(t *testing.T, n exposed) { floodHTTP(t, n.http, 1024) }},
		{"connections to the page", func(t *testing.T, n exposed) { floodHTTP(t, n.page, 1024) }},
		{"connections to the Redis port", floodRedis},
		{"connections to the peer port", floodPeerPort},
		{"unread scans", stallScans},
		{"unread values", stallValues},
		{"unread pipelines", stallPipelines},
		{"batches", stallBatches},
		{"announcements", announceTooMuch},
	} {
		before := measureFootprint()
		t.Run(c.name, func(t *testing.T) {
			c.run(t, n)
			must(t, errorOf(n.Put(t.Context(), "meanwhile", nil)))
		})
		until(t, func() error { // The callers have hung up.
			if left := runtime.NumGoroutine() - before.goroutines; left > spareGoroutines/4 {
				return fmt.Errorf("%d goroutines remain of %s", left, c.name)
			}
			return nil
		})
	}
}

func floodHTTP(t *testing.T, e entrance, limit int) {
	const cheap, surplus = "GET /v1/records?limit=0", 64
	before := measureFootprint()
	for range limit {
		e.ask(t, cheap).reply().want(t, 400)
	}
	for range 2 {
		for range surplus + surplus/2 {
			e.open(t, "GET / HT")
		}
		e.ask(t, cheap).reply().want(t, 503, `"error":"unavailable"`, fmt.Sprint(limit, " connections"))
	}
	before.wantGrowth(t, limit*bytesPerConn, limit+surplus)
}

func floodRedis(t *testing.T, n exposed) {
	const limit = 1024
	before := measureFootprint()
	for range limit {
		n.redis.logIn(t).send("*2\r\n$3\r\nGE")
	}
	for range 200 {
		n.redis.open(t, "").wantLine("-ERR max number of clients")
	}
	before.wantGrowth(t, limit*bytesPerConn, limit)
}

func floodPeerPort(t *testing.T, n exposed) {
	const limit, goroutinesEach = 512, 2
	before := measureFootprint()
	for range limit + 200 {
		_, _ = n.peers.open(t, "").in.ReadByte() // of the handshake, or the hang-up
	}
	before.wantGrowth(t, limit*bytesPerConn, limit*goroutinesEach)
}

func stallScans(t *testing.T, n exposed) {
	const scan, limit, further = "GET /v1/records?prefix=bulky", 8, 32
	before := measureFootprint()
	var stalled []visit
	for range limit {
		stalled = append(stalled, n.socket.ask(t, scan).wantLine("HTTP/1.1 200"))
	}
	next := n.http.ask(t, scan)
	untilQueued(t, 1)
	for range further {
		n.page.ask(t, scan)
	}
	untilQueued(t, 1+further)
	before.wantGrowth(t, 2*limit*bulkyBytes, 2*(limit+further))
	n.socket.ask(t, scan+"&keys=1").reply().want(t, 200, `"bulky"`)

	must(t, stalled[0].Close())
	if got := next.reply().want(t, 200); len(got.body) < bulkyBytes {
		t.Errorf("the scan that waited has %d bytes", len(got.body))
	}
}

func stallValues(t *testing.T, n exposed) {
	const readers = 16
	before := measureFootprint()
	for range readers {
		n.socket.ask(t, "GET /v1/records/bulky").wantLine("HTTP/1.1 200")
	}
	before.wantGrowth(t, readers*bulkyBytes/4, 3*readers)
}

func stallPipelines(t *testing.T, n exposed) {
	const depth = 100
	before := measureFootprint()
	n.redis.logIn(t).send(strings.Repeat("GET bulky\r\n", depth)).wantLine(fmt.Sprint("$", bulkyBytes))
	n.http.open(t, strings.Repeat(n.http.head("GET /v1/records/bulky"), depth)).wantLine("HTTP/1.1 200")
	before.wantGrowth(t, 4*bulkyBytes, 0)
}

func stallBatches(t *testing.T, n exposed) {
	const batch, limit, further, line = "POST /v1/records", 8, 32, `{"key":"k","value":"v"}` + "\n"
	before := measureFootprint()
	var stalled []visit
	for range limit {
		v := n.socket.ask(t, batch, announce(32<<20), "Expect: 100-continue")
		stalled = append(stalled, v.wantLine("HTTP/1.1 100").send(line))
	}
	var waiting []visit
	for range further {
		waiting = append(waiting, n.http.ask(t, batch, announce(int64(len(line)))).send(line))
	}
	untilQueued(t, further)
	before.wantGrowth(t, 0, limit+further)

	must(t, stalled[0].Close())
	for _, v := range waiting {
		v.reply().want(t, 200, `"version"`)
	}
}

// None of these sends what it announces, so a node that waits for that does not answer.
func announceTooMuch(t *testing.T, n exposed) {
	before, long := measureFootprint(), strings.Repeat("x", 80<<10)
	for _, e := range []entrance{n.socket, n.http} {
		e.ask(t, "PUT /v1/records/k", announce(MaxValueBytes+1)).reply().want(t, 413, "too-large")
		e.ask(t, "PUT /v1/records/k?striped=1", announce(MaxStripedBytes+1)).reply().want(t, 413, "too-large")
		e.ask(t, "POST /v1/records", announce(1<<40)).reply().want(t, 413, "32 MiB")
		e.ask(t, "POST /v1/search", announce(1<<40)).reply().want(t, 413, "32 MiB")
		e.open(t, "GET /"+long).wantLine("HTTP/1.1 431")
		e.ask(t, "PUT /v1/records/k", announce(MaxValueBytes), "Expect: 100-continue").wantLine("HTTP/1.1 100")
	}
	n.page.open(t, "GET /"+long).wantLine("HTTP/1.1 431")
	for _, text := range []string{"*1\r\n$9999999999\r\n", "*9999999999\r\n", "*" + long, long} {
		n.redis.logIn(t).send(text).wantLine("-ERR Protocol error")
	}
	for _, text := range []string{"*1\r\n$1000000\r\n", "*1000000\r\n"} {
		n.redis.open(t, text).wantLine("-ERR Protocol error: unauthenticated")
	}
	for _, text := range []string{"*1\r\n$60000000\r\n", "*2000000000\r\n"} {
		n.redis.logIn(t).send("PING\r\n" + text).wantLine("+PONG") // which leaves when the input has run out
	}
	before.wantGrowth(t, 0, 0)
}
