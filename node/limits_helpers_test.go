package node

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"strings"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/folder"
)

// stuckAfter only ends a test that is stuck.
const stuckAfter = time.Minute

// exposed is a node with all of its ways in open.
type exposed struct {
	*Node
	socket, http, page, redis, peers entrance
}

// entrance is one way into a node, with the token that it asks for.
type entrance struct {
	dial  func() (net.Conn, error)
	token string
}

func expose(t *testing.T, cfg Config) exposed {
	t.Helper()
	cfg.Dir, cfg.Listen, cfg.HTTP, cfg.Redis = t.TempDir(), loopback, loopback, loopback
	n := started(t, cfg)
	token, err := os.ReadFile(filepath.Join(cfg.Dir, "token"))
	must(t, err)
	page, err := n.Page(t.Context())
	must(t, err)
	pageAddr, pageToken, _ := strings.Cut(strings.TrimPrefix(page.URL, "http://"), "/#token=")
	port := func(addr, token string) entrance {
		return entrance{func() (net.Conn, error) { return net.Dial("tcp", addr) }, strings.TrimSpace(token)}
	}
	return exposed{
		Node:   n,
		socket: entrance{dial: func() (net.Conn, error) { return folder.Dial(t.Context(), cfg.Dir) }},
		http:   port(n.HTTPAddr(), string(token)), page: port(pageAddr, pageToken),
		redis: port(n.RedisAddr(), string(token)), peers: port(n.Addr(), ""),
	}
}

// visit is a connection with no goroutine and hardly a buffer, so that what grows is the node's.
type visit struct {
	net.Conn
	t  *testing.T
	in *bufio.Reader
}

// open connects, and sends a text.
func (e entrance) open(t *testing.T, text string) visit {
	t.Helper()
	conn, err := e.dial()
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	v := visit{conn, t, bufio.NewReaderSize(conn, 64)}
	v.send(text)
	return v
}

// ask sends the head of a request.
func (e entrance) ask(t *testing.T, request string, headers ...string) visit {
	t.Helper()
	return e.open(t, e.head(request, headers...))
}

func (e entrance) head(request string, headers ...string) string {
	lines := append([]string{request + " HTTP/1.1", "Host: localhost", "Authorization: Bearer " + e.token}, headers...)
	return strings.Join(lines, "\r\n") + "\r\n\r\n"
}

// logIn opens a session of the Redis protocol.
func (e entrance) logIn(t *testing.T) visit {
	t.Helper()
	return e.open(t, "AUTH "+e.token+"\r\n").wantLine("+OK")
}

// send does not mind a node that has hung up: the reply tells.
func (v visit) send(text string) visit {
	_ = v.SetDeadline(time.Now().Add(stuckAfter))
	_, _ = io.WriteString(v, text)
	return v
}

// wantLine reads one line, and leaves the rest of a reply unread.
func (v visit) wantLine(start string) visit {
	v.t.Helper()
	if line, err := v.in.ReadString('\n'); !strings.HasPrefix(line, start) {
		v.t.Fatalf("got %q and the error %v, want %q", line, err, start)
	}
	return v
}

// reply reads a whole reply of HTTP.
func (v visit) reply() reply {
	v.t.Helper()
	response, err := http.ReadResponse(v.in, nil)
	must(v.t, err)
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	must(v.t, err)
	return reply{response.StatusCode, response.Header, string(body)}
}

func announce(bytes int64) string { return fmt.Sprint("Content-Length: ", bytes) }

// footprint is what the process holds.
type footprint struct{ bytes, goroutines int }

func measureFootprint() footprint {
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return footprint{int(m.HeapAlloc + m.StackInuse), runtime.NumGoroutine()}
}

// A node's own work in the background may take so much beside what a test allows.
const spareBytes, spareGoroutines = 24 << 20, 64

func (before footprint) wantGrowth(t *testing.T, bytes, goroutines int) {
	t.Helper()
	now := measureFootprint()
	grown := footprint{now.bytes - before.bytes, now.goroutines - before.goroutines}
	t.Logf("grown by %d KiB and %d goroutines", grown.bytes>>10, grown.goroutines)
	if grown.bytes > bytes+spareBytes || grown.goroutines > goroutines+spareGoroutines {
		t.Errorf("want at most %d KiB and %d goroutines", bytes>>10, goroutines)
	}
}

// until waits for a check to pass.
func until(t *testing.T, check func() error) {
	t.Helper()
	tick := time.NewTicker(5 * time.Millisecond)
	defer tick.Stop()
	for deadline := time.Now().Add(stuckAfter); ; <-tick.C {
		if err := check(); err == nil || time.Now().After(deadline) {
			must(t, err)
			return
		}
	}
}

// untilQueued waits for so many requests to wait for their turn, of which they give no sign.
func untilQueued(t *testing.T, want int) {
	t.Helper()
	until(t, func() error {
		var stacks bytes.Buffer
		must(t, pprof.Lookup("goroutine").WriteTo(&stacks, 2))
		if got := bytes.Count(stacks.Bytes(), []byte("httpapi.turns.take(")); got != want {
			return fmt.Errorf("%d requests wait for their turn, want %d", got, want)
		}
		return nil
	})
}
