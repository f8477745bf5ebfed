package gate

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

const (
	token  = "0123456789abcdef"
	bearer = "Authorization: Bearer " + token
)

// guarded answers with the length of the request's body.
func guarded() http.Handler {
	return Guard(Named("Desk-7.office.example", "alias:80", "10.0.0.7:80", ""), Require(token, "send it",
		http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			n, _ := io.Copy(io.Discard, r.Body)
			_, _ = fmt.Fprint(w, n)
		})))
}

func TestWhoIsLetIn(t *testing.T) {
	codes := map[int]string{http.StatusUnauthorized: "unauthorized", http.StatusForbidden: "refused"}
	for _, c := range []struct {
		host, headers string
		want          int
	}{
		{"127.0.0.1:80", bearer, 200},
		{"[::1]:80", bearer, 200},
		{"localhost", "Authorization: bearer  " + token, 200},
		{"desk-7:80", bearer, 200},
		{"DESK-7.local.", bearer, 200},
		{"alias:80", bearer, 200},
		{"localhost:80", bearer + "\nOrigin: http://localhost:80\nSec-Fetch-Site: same-origin", 200},

		{"localhost", "", 401},
		{"localhost", "Authorization: Bearer ", 401},
		{"localhost", bearer + "0", 401},
		{"localhost", bearer[:len(bearer)-1], 401},
		{"localhost", "Authorization: Basic " + token, 401},
		{"localhost", "Sec-Fetch-Site: cross-site\nSec-Fetch-Mode: navigate", 401},

		{"other.example", bearer, 403},
		{"localhost.other.example", bearer, 403},
		{"10.0.0.7.other.example", bearer, 403},
		{".other.example", bearer, 403},
		{"localhost:80", bearer + "\nOrigin: http://other.example", 403},
		{"localhost:80", bearer + "\nOrigin: http://localhost:81", 403},
		{"localhost:80", bearer + "\nOrigin: null", 403},
		{"localhost:80", bearer + "\nSec-Fetch-Site: same-site\nSec-Fetch-Mode: no-cors", 403},
	} {
		r, w := httptest.NewRequest(http.MethodGet, "/", nil), httptest.NewRecorder()
		r.Host = c.host
		for line := range strings.Lines(c.headers) {
			name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ": ")
			r.Header.Set(name, value)
		}
		guarded().ServeHTTP(w, r)
		var failure struct{ Error string }
		_ = json.Unmarshal(w.Body.Bytes(), &failure) // A success has no code.
		if w.Code != c.want || failure.Error != codes[c.want] {
			t.Errorf("%s with %q got %d %s, want %d", c.host, c.headers, w.Code, w.Body, c.want)
		}
	}
}

// pipes is a listener in memory, so that its timeouts pass in virtual time.
type pipes struct {
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func (p *pipes) Addr() net.Addr { return &net.TCPAddr{} }

func (p *pipes) Close() error {
	p.once.Do(func() { close(p.closed) })
	return nil
}

func (p *pipes) Accept() (net.Conn, error) {
	select {
	case conn := <-p.conns:
		return conn, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

// caller is a connection from an IP address.
type caller struct {
	net.Conn
	ip string
}

func (c caller) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.ParseIP(c.ip)} }

const (
	local   = "127.0.0.1"
	request = "GET / HTTP/1.1\r\nHost: localhost\r\n" + bearer + "\r\n\r\n"
)

// served returns a server, and a function that connects to it in memory and sends a text.
func served(t *testing.T, h http.Handler) (*Server, func(ip, text string) net.Conn) {
	p := &pipes{conns: make(chan net.Conn), closed: make(chan struct{})}
	server := Serve(p, h, slog.New(slog.DiscardHandler))
	t.Cleanup(server.Close)
	return server, func(ip, text string) net.Conn {
		ours, theirs := net.Pipe()
		t.Cleanup(func() { _ = ours.Close() })
		p.conns <- caller{theirs, ip}
		send(t, ours, text)
		return ours
	}
}

func send(t *testing.T, conn net.Conn, text string) {
	t.Helper()
	if _, err := io.WriteString(conn, text); err != nil {
		t.Fatal(err)
	}
}

func wantReply(t *testing.T, conn net.Conn, want string) {
	t.Helper()
	reply, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = reply.Body.Close() }()
	if got, err := io.ReadAll(reply.Body); err != nil || !strings.HasPrefix(string(got), want) {
		t.Fatalf("got %q and error %v, want %q", got, err, want)
	}
}

func TestStrangersCannotKeepTheirPlaces(t *testing.T) {
	for name, text := range map[string]string{
		"half a header":     "GET / HT",
		"an unread reply":   "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n",
		"a body never sent": "PUT / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n",
		"general options":   "OPTIONS * HTTP/1.1\r\nHost: localhost\r\n\r\n",
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				const stranger = "10.0.0.1"
				_, dial := served(t, guarded())
				for range maxConnsPerIP {
					dial(stranger, text)
				}
				wantReply(t, dial(stranger, request), `{"error":"unavailable","message":"this node serves 256 connections from 10.0.0.1`)
				wantReply(t, dial("10.0.0.2", request), "0")
				time.Sleep(2*strangerTimeout + time.Second)
				wantReply(t, dial(stranger, request), "0")
			})
		})
	}
}

func TestCloseEndsAndAwaitsHandlers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ended := false
		server, dial := served(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			<-r.Context().Done() // With a body unread, net/http does not notice the connection's end.
			time.Sleep(time.Second)
			ended = true
		}))
		dial(local, "PUT / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n")
		synctest.Wait()
		if server.Close(); !ended {
			t.Error("a handler outlives Close")
		}
	})
}

func TestAnUploadMayTakeHours(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, dial := served(t, guarded())
		conn := dial(local, "PUT / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 3\r\n"+bearer+"\r\n\r\n")
		for range 3 {
			time.Sleep(time.Hour)
			send(t, conn, "x")
		}
		wantReply(t, conn, "3")
	})
}
