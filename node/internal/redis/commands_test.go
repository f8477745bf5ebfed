package redis_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/lhgrid/lhgrid/node"
)

func TestCommands(t *testing.T) {
	g := startNode(t, node.Config{})
	for name, script := range map[string]string{
		"set": `
			GET a -> $-1
			SET a 1 XX -> $-1
			SET a 1 NX -> +OK
			SETNX a 2 -> :0
			SET a 2 NX GET -> $1 1
			SET a 3 GET EXAT 4000000000 -> $1 1
			SET a 4 KEEPTTL -> +OK
			EXPIRETIME a -> :4000000000
			GETSET a hello -> $1 4
			TTL a -> :-1
			APPEND a " world" -> :11
			GETRANGE a -5 100 -> $5 world
			STRLEN a -> :11
			TYPE a -> +string
			GETDEL a -> $11 hello world
			TYPE a -> +none
			SET a 1 NX XX -> -ERR syntax error
			SET a 1 EX 0 -> -ERR invalid expire time in 'set' command`,
		"many": `
			MSET m1 a m2 b m1 "" -> +OK
			MGET m1 none m2 -> *3 $0  $-1 $1 b
			EXISTS m1 m1 none -> :2
			KEYS m[^1] -> *1 $2 m2
			DEL m1 m1 m2 none -> :2
			MSET m1 a m2 -> -ERR wrong number of arguments for 'mset' command`,
		"numbers": `
			INCRBY n 9223372036854775807 -> :9223372036854775807
			INCR n -> -ERR increment or decrement would overflow
			DECRBY n 9223372036854775800 -> :7
			PEXPIREAT n 4000000000123 -> :1
			INCRBYFLOAT n -6.9 -> $3 0.1
			INCRBYFLOAT n 0.2 -> $3 0.3
			INCRBYFLOAT n 1000 -> $22 1000.29999999999999999
			PEXPIRETIME n -> :4000000000123
			DECR n -> -ERR value is not an integer or out of range
			INCRBYFLOAT n 1/2 -> -ERR value is not a valid float
			INCRBYFLOAT n inf -> -ERR increment would produce NaN or Infinity`,
		"expiry": `
			EXPIRE e 1000 -> :0
			SETEX e 100000 v -> +OK
			EXPIRE e 1000 GT -> :0
			EXPIRE e 1000 LT -> :1
			PERSIST e -> :1
			PERSIST e -> :0
			GETEX e EX 9000000000000 -> $1 v
			EXPIRETIME e -> :2534023...
			PEXPIREAT e -62135596800000 -> :1
			EXISTS e -> :0`,
		"keys that cannot be": `
			GET "" -> $-1
			DEL "" -> :0
			EXPIRE "" 5 -> :0
			GETRANGE "" 0 1 -> $0 ...
			SET "" v -> -ERR invalid input: the key is empty...
			INCR "" -> -ERR invalid input: the key is empty...
			MSET first v "" v -> -ERR invalid input: the key is empty...
			EXISTS first ` + strings.Repeat("k", 5000) + ` -> :0
			APPEND ` + strings.Repeat("k", 5000) + ` v -> -ERR too large: the key has 5000 bytes...`,
		"transactions": `
			MULTI -> +OK
			SET t 1 -> -ERR lhgrid has no transactions...
			EXEC -> -EXECABORT...
			MULTI -> +OK
			INCR t -> -ERR lhgrid has no transactions...
			DISCARD -> +OK
			GET t -> $-1`,
		"connection": `
			LPUSH l "a\r\nb" -> -ERR unknown command 'LPUSH', with args beginning with: 'l' 'a  b' ...
			CONFIG SET a b -> -ERR unknown subcommand 'SET'. Try CONFIG HELP.
			CONFIG GET SAV? -> *2 $4 save $0 ...
			SELECT 1 -> -ERR DB index is out of range
			KEYS ` + strings.Repeat("*", 1025) + ` -> -ERR the pattern has 1025 bytes...
			HELLO 3 SETNAME me -> %7 $6 server...
			GET none -> _
			CLIENT GETNAME -> $2 me
			RESET -> +RESET
			PING -> -NOAUTH...`,
	} {
		t.Run(name, func(t *testing.T) { gateway{g.Node, t, g.token}.socket().script(script) })
	}
}

func TestGoRedis(t *testing.T) {
	g, ctx := startNode(t, node.Config{}), t.Context()
	for _, protocol := range []int{2, 3} {
		c := goredis.NewClient(&goredis.Options{Addr: g.RedisAddr(), Password: g.token, Protocol: protocol})
		defer func() { must(t, c.Close()) }()
		key, value := fmt.Sprint("\x00\xff\r\n", protocol), "\x00\xfe\r\n"
		must(t, c.Set(ctx, key, value, time.Hour).Err())
		if record, err := g.Get(ctx, key); err != nil || string(record.Value) != value || record.Expires.IsZero() {
			t.Errorf("the grid has %+v, %v", record, err)
		}
		if left := c.TTL(ctx, key).Val(); left > time.Hour || left < time.Hour-patience {
			t.Errorf("an hour has become %s", left)
		}
		_, err := c.TxPipelined(ctx, func(p goredis.Pipeliner) error { return p.Del(ctx, key).Err() })
		if err == nil || !strings.Contains(err.Error(), "no transactions") {
			t.Errorf("a transaction gave %v", err)
		}
		if got, err := c.MGet(ctx, key, "none").Result(); err != nil || !slices.Equal(got, []any{value, nil}) {
			t.Errorf("MGET gave %q, %v", got, err)
		}
		if all, err := c.Command(ctx).Result(); err != nil || !all["get"].ReadOnly || all["mset"].StepCount != 2 {
			t.Errorf("COMMAND gave %v, %v", all, err)
		}
		if info, err := c.ClientInfo(ctx).Result(); err != nil || info.Resp != protocol || !strings.HasPrefix(info.LibName, "go-redis") {
			t.Errorf("CLIENT INFO gave %+v, %v", info, err)
		}
		if info, err := c.InfoMap(ctx, "all").Result(); err != nil || info["Keyspace"]["db0"] != fmt.Sprint("keys=", protocol-1) {
			t.Errorf("INFO gave %v, %v", info, err)
		}
	}
}

func TestScanFindsEachKeyOnce(t *testing.T) {
	c, ctx := startNode(t, node.Config{}).client(), t.Context()
	var pairs, want []string
	for i := range 1000 {
		if pairs = append(pairs, fmt.Sprint("a*", i), "", fmt.Sprint("ab", i), ""); i%10 == 7 {
			want = append(want, fmt.Sprint("a*", i))
		}
	}
	must(t, c.MSet(ctx, pairs).Err())
	var scanned []string
	for cursor, more := uint64(0), true; more; more = cursor != 0 {
		keys, next, err := c.ScanType(ctx, cursor, `a\**7`, 30, "string").Result()
		must(t, err)
		scanned, cursor = append(scanned, keys...), next
	}
	slices.Sort(want)
	for _, got := range [][]string{scanned, c.Keys(ctx, `a\**7`).Val()} {
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("found %q", got)
		}
	}
	if keys, next := c.Scan(ctx, 0, "", 30).Val(); next == 0 || len(keys) > 100 || c.DBSize(ctx).Val() != 2000 {
		t.Errorf("a step of 30 gave %d of %d keys", len(keys), c.DBSize(ctx).Val())
	}
}

// A matcher that tries every place for every star would never end.
func TestPathologicalPattern(t *testing.T) {
	s := startNode(t, node.Config{}).socket()
	s.expect("SET "+strings.Repeat("a", 4096)+" v", "+OK")
	s.expect("KEYS "+strings.Repeat("*a", 500)+"b", "*0")
	s.expect("KEYS "+strings.Repeat("*a", 500), "*1...")
}

func TestLargeValues(t *testing.T) {
	g, ctx := startNode(t, node.Config{}), t.Context()
	c, value := g.client(), strings.Repeat("0123456789", 250_000)
	must(t, c.Set(ctx, "large", value, 0).Err())
	must(t, c.Append(ctx, "large", "end").Err())
	value += "end"
	if got, err := c.GetRange(ctx, "large", 1<<20-5, 1<<20+5).Result(); err != nil || got != value[1<<20-5:1<<20+6] {
		t.Errorf("a range across two chunks gave %q, %v", got, err)
	}
	if got, err := c.MGet(ctx, "large", "none", "large").Result(); err != nil || !slices.Equal(got, []any{value, nil, value}) {
		t.Errorf("MGET gave %.20q, %v", got, err)
	}
	if err := c.MGet(ctx, slices.Repeat([]string{"large"}, 100)...).Err(); err == nil || !strings.Contains(err.Error(), "160 MiB") {
		t.Errorf("an MGET of 250 MB gave %v", err)
	}
	if err := c.Set(ctx, "large", make([]byte, 64<<20+1), 0).Err(); err == nil || !strings.Contains(err.Error(), "the limit is 67108864") {
		t.Errorf("a SET of too much gave %v", err)
	}
	if got, err := c.Do(ctx, "GETSET", "large", "").Text(); err != nil || got != value {
		t.Errorf("GETSET gave %d bytes, %v", len(got), err)
	}
}
