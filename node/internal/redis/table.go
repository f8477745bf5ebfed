package redis

// These forms of syntax also tell where a command's keys or its subcommand are.
const (
	manyKeys   = "key [key ...]"
	manyPairs  = "key value [key value ...]"
	subcommand = "subcommand"
)

func newCommands() commands {
	const (
		expiries = "EX seconds|PX milliseconds|EXAT unix-seconds|PXAT unix-milliseconds"
		when     = " [NX|XX|GT|LT]"
	)
	type s = session
	all := commands{}
	for _, c := range []command{
		{"get", 2, reads, (*s).get, "key", "Return a value."},
		{"mget", -2, reads, (*s).mget, manyKeys, "Return several values, each read by itself."},
		{"getrange", 4, reads, (*s).getRange, "key start end", "Return a part of a value."},
		{"strlen", 2, reads, (*s).strlen, "key", "Return the length of a value."},
		{"type", 2, reads, (*s).typeOf, "key", "Return string, or none for a key that is absent."},
		{"exists", -2, reads, (*s).exists, manyKeys, "Count the keys that are present."},
		{"touch", -2, reads, (*s).exists, manyKeys, "The same as EXISTS."},

		{"set", -3, writes, (*s).set, "key value [NX|XX] [GET] [" + expiries + "|KEEPTTL]", "Store a value."},
		{"setnx", 3, writes, (*s).setNX, "key value", "Store a value if the key is absent."},
		{"setex", 4, writes, (*s).setEx, "key seconds value", "Store a value that expires."},
		{"psetex", 4, writes, (*s).setEx, "key milliseconds value", "Store a value that expires."},
		{"getset", 3, writes, (*s).getSet, "key value", "Store a value, and return the old one."},
		{"getdel", 2, writes, (*s).getDel, "key", "Delete a key, and return its value."},
		{"append", 3, writes, (*s).appendTo, "key value", "Extend a value, and return its length."},
		{"mset", -3, writes, (*s).mset, manyPairs, "Store several values, each by itself."},
		{"del", -2, writes, (*s).del, manyKeys, "Delete keys, each by itself, and count them."},
		{"unlink", -2, writes, (*s).del, manyKeys, "The same as DEL."},

		{"incr", 2, writes, (*s).incr, "key", "Add one to a whole number."},
		{"decr", 2, writes, (*s).incr, "key", "Take one from a whole number."},
		{"incrby", 3, writes, (*s).incr, "key increment", "Add to a whole number."},
		{"decrby", 3, writes, (*s).incr, "key decrement", "Take from a whole number."},
		{"incrbyfloat", 3, writes, (*s).incrByFloat, "key increment", "Add to a number that may have a fraction."},

		{"expire", -3, writes, expireIn(seconds), "key seconds" + when, "Let a key expire after some time."},
		{"pexpire", -3, writes, expireIn(millis), "key milliseconds" + when, "Let a key expire after some time."},
		{"expireat", -3, writes, expireIn(unixSeconds), "key unix-seconds" + when, "Let a key expire at some time."},
		{"pexpireat", -3, writes, expireIn(unixMillis), "key unix-milliseconds" + when, "Let a key expire at some time."},
		{"persist", 2, writes, (*s).persist, "key", "Let a key stay."},
		{"getex", -2, writes, (*s).getEx, "key [" + expiries + "|PERSIST]", "Return a value, and change its expiry."},
		{"ttl", 2, reads, expiryIn(seconds), "key", "Return the seconds that a key has left."},
		{"pttl", 2, reads, expiryIn(millis), "key", "Return the milliseconds that a key has left."},
		{"expiretime", 2, reads, expiryIn(unixSeconds), "key", "Return when a key expires, in Unix seconds."},
		{"pexpiretime", 2, reads, expiryIn(unixMillis), "key", "Return when a key expires, in Unix milliseconds."},

		{"scan", -2, reads, (*s).scan, "cursor [MATCH pattern] [COUNT count] [TYPE type]", "List the keys in steps."},
		{"keys", 2, reads, (*s).keys, "pattern", "List the keys that match a pattern."},
		{"dbsize", 1, reads, (*s).dbSize, "", "Count the keys of the whole grid."},

		{"hello", -1, greeting, (*s).hello, "[2|3] [AUTH default token] [SETNAME name]", "Choose the version of the protocol."},
		{"auth", -2, greeting, (*s).auth, "[default] token", "Give the contents of the node's token file."},
		{"quit", -1, greeting, (*s).quit, "", "End the connection."},
		{"reset", 1, greeting, (*s).reset, "", "Make the connection as new."},
		{"ping", -1, local, (*s).ping, "[message]", "Return PONG, or the message."},
		{"echo", 2, local, (*s).ping, "message", "Return the message."},
		{"select", 2, local, (*s).selectDB, "index", "Choose database 0, the only one."},
		{"readonly", 1, local, (*s).readMode, "", "Read by plain searches, which are faster and may be stale."},
		{"readwrite", 1, local, (*s).readMode, "", "Read by sure searches, as at first."},
		{"multi", 1, local, (*s).multi, "", "Not supported: every command up to EXEC or DISCARD fails."},
		{"exec", 1, local, (*s).exec, "", "End a MULTI, of which nothing has run."},
		{"discard", 1, local, (*s).discard, "", "End a MULTI."},
		{"time", 1, local, (*s).clock, "", "Return this node's time."},
		{"info", -1, local, (*s).info, "[section ...]", "Describe the gateway."},

		{"client", -2, local, nil, subcommand, "Name or describe this connection."},
		{"client|id", 2, local, (*s).clientID, "", "Return the connection's number."},
		{"client|info", 2, local, (*s).clientInfo, "", "Describe the connection."},
		{"client|getname", 2, local, (*s).clientGetName, "", "Return the connection's name."},
		{"client|setname", 3, local, (*s).clientSetName, "name", "Name the connection."},
		{"client|setinfo", 4, local, (*s).clientSetInfo, "LIB-NAME|LIB-VER text", "Name the client library."},
		{"client|help", 2, local, (*s).help, "", "List the subcommands."},
		{"config", -2, local, nil, subcommand, "Read settings."},
		{"config|get", -3, local, (*s).configGet, "pattern [pattern ...]", "Return the settings that match."},
		{"config|help", 2, local, (*s).help, "", "List the subcommands."},
		{"command", -1, local, (*s).commandInfo, subcommand, "Describe the commands."},
		{"command|count", 2, local, (*s).commandCount, "", "Count the commands."},
		{"command|list", 2, local, (*s).commandList, "", "List the names of the commands."},
		{"command|info", -2, local, (*s).commandInfo, "[name ...]", "Describe commands for programs."},
		{"command|docs", -2, local, (*s).commandDocs, "[name ...]", "Describe commands for people."},
		{"command|help", 2, local, (*s).help, "", "List the subcommands."},
	} {
		all[c.name] = &c
	}
	return all
}
