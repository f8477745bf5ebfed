//go:build privileged

package redis_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
)

var (
	seed     = flag.Uint64("seed", 1, "of the commands for both servers")
	commands = flag.Int("commands", 10_000, "how many to send in each version of the protocol")
)

// startRedis runs a redis-server with the same password, and returns its address.
func startRedis(t *testing.T, token string) string {
	free, err := net.Listen("tcp", "127.0.63.79:0") // No other test takes a port at this address.
	must(t, err)
	addr := free.Addr().String()
	must(t, free.Close())
	host, port, _ := net.SplitHostPort(addr)
	dir := t.TempDir()
	server := exec.CommandContext(t.Context(), "redis-server", "--bind", host, "--port", port, "--dir", dir, "--save", "",
		"--databases", "1", "--requirepass", token)
	must(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	for began := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		conn, err := net.Dial("tcp", addr)
		if err == nil {
			must(t, conn.Close())
			return addr
		}
		if time.Since(began) > time.Minute {
			t.Fatalf("redis-server does not answer: %v", err)
		}
	}
}

// shapes are the commands to draw from. A word with a percent sign is drawn from words.
var shapes = strings.Split(`GET %k|GET %k|MGET %k %k %k|EXISTS %k %k %k|TOUCH %k %k|STRLEN %k|TYPE %k|GETRANGE %k %i %i|`+
	`SET %k %v|SET %k %i|SET %k %f|SET %k %v %o|SET %k %v %o %o|SET %k %i %o %o %o|SETNX %k %v|SETEX %k %s %v|PSETEX %k %ms %v|`+
	`GETSET %k %v|GETDEL %k|GETEX %k %o|GETEX %k|APPEND %k %v|APPEND %k %i|MSET %k %v %k %i %k %f|DEL %k %k|UNLINK %k|`+
	`INCR %k|DECR %k|INCRBY %k %i|DECRBY %k %i|INCRBYFLOAT %k %f|INCRBYFLOAT %k %f|INCRBYFLOAT sum %r|GETSET sum %r|`+
	`EXPIRE %k %s|PEXPIRE %k %ms|EXPIRE %k %s %w|PEXPIRE %k %ms %w %w|EXPIREAT %k %at %w|PEXPIREAT %k %mat %w|EXPIREAT %k %at|`+
	`PERSIST %k|TTL %k|PTTL %k|EXPIRETIME %k|PEXPIRETIME %k|KEYS %p|KEYS %p|DBSIZE|`+
	`SCAN 0 MATCH %p COUNT 1000|SCAN 0 COUNT 1000 TYPE %t|SCAN 0 COUNT %bad|SCAN x|SCAN 0 COUNT 1000 MATCH|`+
	`PING|PING %v|ECHO %v|SELECT %i|CLIENT SETNAME %v|CLIENT GETNAME|CLIENT %v|CONFIG GET databases|CONFIG GET|AUTH %v|AUTH %v %v %v|`+
	`HELLO %bad|HELLO 3 %v|EXEC|DISCARD|NOSUCH %v %v %v`, "|")

// No expiry falls within the test's time, so that no reply depends on the moment.
var words = map[string][]string{
	"%k": {"a", "b", "ab", "abc", "a*", "[b]", "a-c", `a\`, "^", "k\x00\r\n\xff"},
	"%v": {"", "x", "hello world", "\x00\r\n\xff", " 1", "007", "'\"", strings.Repeat("long", 40)},
	"%i": {"0", "1", "-1", "2", "-3", "5", "100", "-100", "+1", "-0", "01", "1.0", "", "4294967296",
		"9223372036854775807", "-9223372036854775808", "9223372036854775808"},
	"%f": {"0.1", "-0.1", "1e3", "3.0E-5", ".5", "5.", "+2", "-0", "1e-30", "-1e-30", "1e25", "010", "0x1f", "0X.8p1", "0x", "0b1", "1_0", "1/2",
		"inf", "-Infinity", "nan", "1e4932", "1e4933", "1e-4940", "1e-4960", "0e9999", "1e", ".", " 1", "1 ", "1\n", "", "0.000003814697265625"},
	"%bad": {"0", "-1", "x", "", "1.5", "9223372036854775808"},
	"%o":   {"NX", "XX", "GET", "get", "KEEPTTL", "PERSIST", "EX %s", "px %ms", "EXAT %at", "PXAT %mat", "nosuch"},
	"%w":   {"NX", "XX", "GT", "LT", "gt", "lt", "nosuch"},
	"%t":   {"string", "STRING", "list"},
	"%s":   {"%span", "%span", "%span", "%bad", "9223372036854775807", "9223372036854775", "-9223372036854775808"},
	"%ms":  {"%span000", "%span000", "%span000", "%bad", "9223372036854775807", "-9223372036854775808"},
	"%at":  {"4000000000", "4000000001", "1", "%bad", "9223372036854775807"},
	"%mat": {"4000000000000", "4000000000499", "4000000000500", "1", "%bad", "-62135596800000"},
}

// dealer draws commands.
type dealer struct {
	*rand.Rand
	spans int
}

func (d *dealer) pick(from []string) string { return from[d.IntN(len(from))] }

func (d *dealer) expand(word string) []string {
	switch {
	case word == "%r":
		return []string{fmt.Sprintf("%d.%de%d", d.IntN(2000)-1000, d.Uint64()>>d.IntN(64), d.IntN(30)-20)}
	case word == "%p":
		var pattern string
		for range d.IntN(6) {
			pattern += d.pick(strings.Fields(`* * * ? a a b c [ ] ^ - \ [a-c] [^a]`))
		}
		return []string{pattern}
	case strings.HasPrefix(word, "%span"):
		// Any two are so far apart that GT and LT need no clock to compare them.
		d.spans++
		return []string{strconv.Itoa(10_000*(1+d.spans*7919%100_003)) + word[len("%span"):]}
	case words[word] == nil:
		return []string{word}
	}
	drawn := d.pick(words[word])
	if strings.Contains(drawn, "%") {
		return d.expandAll(drawn)
	}
	return []string{drawn}
}

func (d *dealer) expandAll(shape string) (args []string) {
	for word := range strings.FieldsSeq(shape) {
		args = append(args, d.expand(word)...)
	}
	return args
}

func (d *dealer) command() []string {
	args := d.expandAll(d.pick(shapes))
	switch d.IntN(30) {
	case 0:
		if args[0] != "HELLO" && args[0] != "SCAN" { // Those would then work, and tell of their server.
			return args[:max(len(args)-1, 1)]
		}
	case 1:
		return append(args, "extra")
	case 2:
		return append([]string{strings.ToLower(args[0])}, args[1:]...)
	}
	return args
}

// agree compares replies exactly, but for the order of keys, and times that a clock has set.
func agree(command string, ours, theirs []string, elapsed time.Duration) bool {
	switch command = strings.ToUpper(command); {
	case command == "KEYS" || command == "SCAN":
		return slices.Equal(slices.Sorted(slices.Values(ours)), slices.Sorted(slices.Values(theirs)))
	case strings.HasSuffix(command, "TTL") || strings.HasSuffix(command, "EXPIRETIME"):
		a, _ := strconv.ParseInt(ours[0][1:], 10, 64)
		b, _ := strconv.ParseInt(theirs[0][1:], 10, 64)
		slack, given := int64(elapsed/time.Second)+1, b >= 4e9 && b <= 4e9+1
		if command[0] == 'P' {
			slack, given = elapsed.Milliseconds()+2, b >= 4e12 && b <= 4e12+1000
		}
		if a > 0 && b > 0 && !given {
			return max(a-b, b-a) <= slack
		}
	}
	return slices.Equal(ours, theirs)
}

func TestRedisServerGivesTheSameReplies(t *testing.T) {
	g := startNode(t, node.Config{})
	addr := startRedis(t, g.token)
	d := dealer{Rand: rand.New(rand.NewPCG(*seed, 0))}
	var slowest time.Duration
	for _, version := range []string{"2", "3"} {
		ours, theirs := g.stranger(), dial(t, addr)
		for i := range *commands {
			if i == 100 { // Up to here, they were strangers.
				ours.do("HELLO", version, "AUTH", "default", g.token)
				theirs.do("HELLO", version, "AUTH", "default", g.token)
			}
			args, began := d.command(), time.Now()
			if strings.EqualFold(args[0], "DBSIZE") {
				theirs.do("SCAN", "0", "COUNT", "1000") // Redis counts an expired key until it is looked at.
			}
			got, want := ours.do(args...), theirs.do(args...)
			// One command has set an expiry on both, and another reads it.
			if slowest = max(slowest, time.Since(began)); !agree(args[0], got, want, 2*slowest) {
				t.Fatalf("seed %d, RESP%s, command %d: %q\n ours: %.300q\nRedis: %.300q", *seed, version, i, args, got, want)
			}
		}
	}
}

func TestRedisServerReadsTheSameInput(t *testing.T) {
	g := startNode(t, node.Config{})
	addr := startRedis(t, g.token)
	d := dealer{Rand: rand.New(rand.NewPCG(*seed, 1))}
	inputs := []string{"*x\r\n", "*1\r\n+a\r\n", "*1\r\n$-1\r\n", "*1\r\n$536870913\r\n", "*0\r\n*-5\r\n\r\nPING\n"}
	for range 500 {
		line := "NOSUCH "
		for range d.IntN(8) {
			line += d.pick([]string{" ", "\t", "\v", "a", "n", `"`, `"`, "'", `\`, `\x`, "41"})
		}
		inputs = append(inputs, line+"\r\n")
	}
	for _, input := range inputs {
		var replies [2][]string
		for i, s := range []socket{g.stranger(), dial(t, addr)} {
			s.expect("AUTH "+g.token, "+OK")
			s.send(input)
			replies[i] = s.reply()
			must(t, s.Close())
		}
		if !slices.Equal(replies[0], replies[1]) {
			t.Errorf("%q\n ours: %q\nRedis: %q", input, replies[0], replies[1])
		}
	}
}
