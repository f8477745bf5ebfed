//go:build privileged

package redis_test

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/node"
)

// tool runs one of Redis's programs, and checks that its output has some parts and no warning.
func (g gateway) tool(input, command string, parts ...string) string {
	g.t.Helper()
	host, port, _ := net.SplitHostPort(g.RedisAddr())
	args := strings.Fields(command)
	cmd := exec.CommandContext(g.t.Context(), args[0], append([]string{"-h", host, "-p", port}, args[1:]...)...)
	cmd.Env, cmd.Stdin = append(os.Environ(), "REDISCLI_AUTH="+g.token), strings.NewReader(input)
	out, err := cmd.CombinedOutput()
	for _, part := range parts {
		if err != nil || !strings.Contains(string(out), part) || strings.Contains(string(out), "WARNING") {
			g.t.Fatalf("%s: %v; want %q in:\n%s", command, err, part, out)
		}
	}
	return string(out)
}

func TestRedisCLI(t *testing.T) {
	g := startNode(t, node.Config{})
	g.tool("a\x00\r\nb", "redis-cli -x set binary", "OK")
	g.tool("", "redis-cli --no-raw get binary", `"a\x00\r\nb"`)
	g.tool("", "redis-cli -3 --no-raw config get databases", `1# "databases" => "1"`)
	var pipeline strings.Builder
	for i := range 2000 {
		pipeline.WriteString(encode("SET", fmt.Sprint("key:", i), "v"))
	}
	g.tool(pipeline.String(), "redis-cli --pipe", "errors: 0, replies: 2000")
	if out := g.tool("", "redis-cli --scan --pattern key:*", "key:1999\n"); strings.Count(out, "\n") != 2000 {
		t.Errorf("the scan has %d lines", strings.Count(out, "\n"))
	}
	g.tool("", "redis-cli --bigkeys", "2001 strings")
}

func TestRedisCLIOnATerminal(t *testing.T) {
	g := startNode(t, node.Config{})
	host, port, _ := net.SplitHostPort(g.RedisAddr())
	cmd := exec.CommandContext(t.Context(), "script", "-qec", fmt.Sprintf("stty cols 200; redis-cli -h %s -p %s", host, port), os.DevNull)
	cmd.Env = append(os.Environ(), "REDISCLI_AUTH="+g.token, "REDISCLI_HISTFILE="+os.DevNull, "TERM=xterm")
	keyboard, err := cmd.StdinPipe()
	must(t, err)
	screen, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	await := func(text string) {
		t.Helper()
		for seen := []byte{}; !strings.HasSuffix(string(seen), text); {
			seen = append(seen, 0)
			if _, err := screen.Read(seen[len(seen)-1:]); err != nil {
				t.Fatalf("%v; want %q in %q", err, text, seen)
			}
		}
	}
	for _, step := range [][2]string{{"incrby n 42", "(integer) 42"}, {"help getrange", "key start end"}, {"help client id", "connection's number"}, {"quit", ""}} {
		await(port + "> ") // What is typed before the prompt is dropped.
		_, err := io.WriteString(keyboard, step[0]+"\r")
		must(t, err)
		await(step[1])
	}
	must(t, cmd.Wait())
}

func TestRedisBenchmark(t *testing.T) {
	g := startNode(t, node.Config{})
	benchmark := "redis-benchmark -a " + g.token + " --csv -n 500 "
	g.tool("", benchmark+"-t ping,set,get,incr,mset", `"PING_INLINE"`, `"PING_MBULK"`, `"SET"`, `"GET"`, `"INCR"`, `"MSET (10 keys)"`)
	g.socket().expect("GET counter:__rand_int__", "$3 500")
	g.tool("", benchmark+"-t set,get -P 16 -r 1000 -d 2000", `"SET"`, `"GET"`)
}
