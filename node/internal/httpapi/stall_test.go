package httpapi

import (
	"bufio"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// pipes is a listener without sockets, so that virtual time can pass.
type pipes chan net.Conn

func (p pipes) Accept() (net.Conn, error) {
	if conn, ok := <-p; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (p pipes) Close() error   { close(p); return nil }
func (p pipes) Addr() net.Addr { return &net.UnixAddr{} }

// servePipes returns a function that sends some text on a new connection.
func servePipes(t *testing.T, f *fake) (send func(text string) net.Conn) {
	listener, server := make(pipes), NewServer(f, slog.New(slog.DiscardHandler))
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return func(text string) net.Conn {
		ours, theirs := net.Pipe()
		t.Cleanup(func() { _ = ours.Close() })
		listener <- theirs
		if _, err := io.WriteString(ours, text); err != nil {
			t.Fatal(err)
		}
		synctest.Wait()
		return ours
	}
}

func statusFrom(t *testing.T, conn net.Conn) int {
	reply, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = reply.Body.Close() }()
	return reply.StatusCode
}

func TestStalledCallersAreBoundedAndThenDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		send := servePipes(t, &fake{records: map[string]api.Record{"k": {Value: make([]byte, 1<<20)}}})
		batch := func(declared int) string {
			return fmt.Sprintf("POST /v1/records HTTP/1.1\r\nHost: h\r\nContent-Length: %d\r\n\r\n\n", declared)
		}
		reader := send("GET /v1/records/k HTTP/1.1\r\nHost: h\r\n\r\n")
		for range maxBatches {
			send(batch(2))
		}
		if status := statusFrom(t, send(batch(1))); status != http.StatusServiceUnavailable {
			t.Errorf("a batch too many has the status %d", status)
		}
		time.Sleep(stallTimeout)
		if status := statusFrom(t, send(batch(1))); status != http.StatusOK {
			t.Errorf("after the others have timed out, a batch has the status %d", status)
		}
		if n, _ := io.Copy(io.Discard, reader); n > 0 {
			t.Errorf("a reader that had stalled still gets %d bytes", n)
		}
	})
}

func TestStalledScansAreBoundedAndThenDropped(t *testing.T) {
	for query, limit := range map[string]int{"": maxScans, "values-up-to=2000000": maxScans, "values-up-to=1000000": maxLightScans} {
		synctest.Test(t, func(t *testing.T) {
			send := servePipes(t, &fake{records: map[string]api.Record{"k": {Key: "k", Value: make([]byte, 4<<10)}}})
			scan := "GET /v1/records?" + query + " HTTP/1.1\r\nHost: h\r\n\r\n"
			for range limit {
				send(scan)
			}
			if status := statusFrom(t, send(scan)); status != http.StatusServiceUnavailable {
				t.Errorf("%q: a scan too many has the status %d", query, status)
			}
			time.Sleep(stallTimeout)
			if status := statusFrom(t, send(scan)); status != http.StatusOK {
				t.Errorf("%q: after the others have timed out, a scan has the status %d", query, status)
			}
		})
	}
}
