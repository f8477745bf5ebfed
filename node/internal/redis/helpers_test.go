package redis_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/lhgrid/lhgrid/node"
)

const (
	loopback = "127.0.0.1:0"
	// patience only ends a test that is stuck.
	patience = 10 * time.Minute
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// gateway is an embedded node that serves the Redis protocol.
type gateway struct {
	*node.Node
	t     *testing.T
	token string
}

func startNode(t *testing.T, cfg node.Config) gateway {
	t.Helper()
	if cfg.Dir, cfg.Listen, cfg.Redis = t.TempDir(), loopback, loopback; cfg.Invite == "" {
		cfg.Grid.Sync = node.SyncInterval
	}
	n, err := node.Start(t.Context(), cfg)
	must(t, err)
	t.Cleanup(func() { must(t, n.Close()) })
	token, err := os.ReadFile(filepath.Join(cfg.Dir, "token"))
	must(t, err)
	return gateway{n, t, string(token)}
}

// join starts another node of the same grid.
func (g gateway) join() gateway {
	g.t.Helper()
	invite, err := g.Invite(g.t.Context(), time.Hour)
	must(g.t, err)
	return startNode(g.t, node.Config{Invite: invite})
}

// client returns a go-redis client that no busy machine can make send a command twice.
func (g gateway) client() *goredis.Client {
	c := goredis.NewClient(&goredis.Options{Addr: g.RedisAddr(), Password: g.token, ReadTimeout: patience, MaxRetries: -1})
	g.t.Cleanup(func() { _ = c.Close() })
	return c
}

// socket is a connection on which replies are seen as they are written.
type socket struct {
	net.Conn
	t  *testing.T
	in *bufio.Reader
}

func socketOn(t *testing.T, conn net.Conn) socket {
	_ = conn.SetDeadline(time.Now().Add(patience))
	t.Cleanup(func() { _ = conn.Close() })
	return socket{conn, t, bufio.NewReader(conn)}
}

func dial(t *testing.T, addr string) socket {
	t.Helper()
	conn, err := net.Dial("tcp", addr)
	must(t, err)
	return socketOn(t, conn)
}

func (g gateway) stranger() socket { return dial(g.t, g.RedisAddr()) }

func (g gateway) socket() socket {
	s := g.stranger()
	s.expect("AUTH "+g.token, "+OK")
	return s
}

func encode(args ...string) string {
	var text strings.Builder
	fmt.Fprintf(&text, "*%d\r\n", len(args))
	for _, arg := range args {
		fmt.Fprintf(&text, "$%d\r\n%s\r\n", len(arg), arg)
	}
	return text.String()
}

func (s socket) send(text string) {
	s.t.Helper()
	_, err := io.WriteString(s, text)
	must(s.t, err)
}

// reply reads one reply, and returns its lines. A bulk string counts as one.
func (s socket) reply() []string {
	s.t.Helper()
	line, err := s.in.ReadString('\n')
	must(s.t, err)
	lines := []string{strings.TrimSuffix(line, "\r\n")}
	n, _ := strconv.Atoi(lines[0][1:])
	switch line[0] {
	case '$', '=':
		if n >= 0 {
			body := make([]byte, n+2)
			_, err := io.ReadFull(s.in, body)
			must(s.t, err)
			lines = append(lines, string(body[:n]))
		}
	case '%':
		n *= 2
		fallthrough
	case '*', '~':
		for range n {
			lines = append(lines, s.reply()...)
		}
	}
	return lines
}

func (s socket) do(args ...string) []string {
	s.t.Helper()
	s.send(encode(args...))
	return s.reply()
}

// want checks the next reply, with spaces between its lines. Three dots stand for any rest.
func (s socket) want(want string) {
	s.t.Helper()
	got := strings.Join(s.reply(), " ")
	if start, open := strings.CutSuffix(want, "..."); got != want && (!open || !strings.HasPrefix(got, start)) {
		s.t.Fatalf("got %.300q, want %.300q", got, want)
	}
}

// expect sends an inline command, and checks its reply.
func (s socket) expect(command, want string) {
	s.t.Helper()
	s.send(command + "\r\n")
	s.want(want)
}

// script sends lines of the form "command -> reply" as one pipeline, and checks the replies.
func (s socket) script(text string) {
	s.t.Helper()
	var commands string
	var replies []string
	for line := range strings.Lines(strings.TrimSpace(text)) {
		command, reply, _ := strings.Cut(strings.TrimSpace(line), " -> ")
		commands, replies = commands+command+"\r\n", append(replies, reply)
	}
	s.send(commands)
	for _, want := range replies {
		s.want(want)
	}
}

func (s socket) wantEnd() {
	s.t.Helper()
	if rest, err := io.ReadAll(s.in); len(rest) > 0 || os.IsTimeout(err) {
		s.t.Fatalf("got %.100q and %v, want the connection closed", rest, err)
	}
}
