package redis_test

import (
	"fmt"
	"testing"

	"github.com/lhgrid/lhgrid/node"
)

func TestStrangers(t *testing.T) {
	g := startNode(t, node.Config{})
	g.stranger().script(fmt.Sprintf(`
		SET k v -> -NOAUTH Authentication required.
		COMMAND -> -NOAUTH...
		HELLO 3 -> -NOAUTH HELLO must...
		AUTH "" -> -WRONGPASS...
		AUTH %[1]sx -> -WRONGPASS...
		AUTH other %[1]s -> -WRONGPASS...
		HELLO 3 AUTH default wrong -> -WRONGPASS...
		GET k -> -NOAUTH...
		AUTH default %[1]s -> +OK
		GET k -> $-1`, g.token))

	greedy := g.stranger()
	greedy.send(encode("AUTH", string(make([]byte, 100_000))))
	greedy.want("-ERR Protocol error: unauthenticated bulk length")
	greedy.wantEnd()

	for _, start := range []string{"POST / HTTP/1.1\r\n", "PUT / HTTP/1.1\r\nHost: here\r\n"} {
		browser := g.stranger()
		browser.send(start + "\r\nAUTH " + g.token + "\r\nSET k v\r\n")
		browser.wantEnd()
	}
	s := g.socket()
	s.script("EXISTS k -> :0\nQUIT -> +OK")
	s.wantEnd()
}

func TestConnectionsEndWithTheNode(t *testing.T) {
	g := startNode(t, node.Config{})
	idle, midway := g.socket(), g.socket()
	midway.send("PING\r\n*2\r\n$3\r\nGET")
	midway.want("+PONG") // It does not wait for the rest of the next command.
	must(t, g.Close())
	idle.wantEnd()
	midway.wantEnd()
}
