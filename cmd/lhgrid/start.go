package main

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/node"
)

func startCommand() command {
	return command{
		name:    "start",
		summary: "Run the node in the foreground; in an empty folder, create a grid",
		details: `Ctrl-C announces the node's absence and stops it, keeping its data.
The flags from --name to --redis are remembered until they are given again.
Those from --group-size to --node-downtime are fixed when the grid is created.`,
		examples: []string{
			"lhgrid start", "lhgrid start --dir /srv/lhgrid --name attic --memory 2GiB --parity 3",
			"lhgrid start --disk 50GiB --rebuild-rate 10MiB", "lhgrid start --disk unlimited",
		},
		flags:  slices.Concat(nodeFlags(), gridFlags(false), []cli.Flag{logLevelFlag()}),
		action: func(in invocation) error { return in.runNode("") },
	}
}

func joinCommand() command {
	return command{
		name: "join", args: []string{"INVITE"},
		summary: "Run the node in the foreground, entering an existing grid",
		details: `Get INVITE from 'lhgrid invite' on any member. Later, 'lhgrid start' is enough.
The flags from --name to --redis are remembered until they are given again.`,
		examples: []string{`lhgrid join "$(ssh attic lhgrid invite)"`, "lhgrid join INVITE --no-store"},
		// The grid's flags are parsed only to explain why they do not apply.
		flags: slices.Concat(nodeFlags(), gridFlags(true), []cli.Flag{logLevelFlag()}),
		action: func(in invocation) error {
			invite := strings.TrimSpace(in.arg(0))
			if invite == "" {
				return usagef("the invite is empty; get one from 'lhgrid invite' on a member of the grid")
			}
			return in.runNode(invite)
		},
	}
}

func nodeFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "name", Usage: "this node's `NAME`", DefaultText: "the host name"},
		&cli.StringFlag{Name: "listen", Usage: "the `HOST:PORT` for other nodes; port 0 picks one", DefaultText: ":7420"},
		&cli.StringFlag{Name: "memory", Usage: "the `SIZE` of RAM for buckets; the rest is on disk", DefaultText: "512MiB"},
		&cli.StringFlag{Name: "disk", Usage: "store at most this `SIZE` of buckets", DefaultText: unlimited},
		&cli.StringFlag{Name: "rebuild-rate", Usage: "fetch at most this `SIZE` a second to rebuild or move buckets", DefaultText: unlimited},
		toggle("no-store", "be a client only, and hold no data; --no-store=false undoes it"),
		&cli.BoolFlag{Name: "gossip", Value: true, Usage: "spread news of moves; --gossip=false costs only retries"},
		&cli.BoolFlag{Name: "mdns", Value: true, Usage: "find members on the LAN; --mdns=false sends and hears no multicast"},
		&cli.StringSliceFlag{Name: "peer", Usage: "first try the member at `HOST[:PORT]`; may be repeated, and off forgets all"},
		&cli.StringFlag{Name: "http", Usage: "serve HTTP on `HOST:PORT`, to callers with the folder's token", DefaultText: node.Off},
		&cli.StringFlag{Name: "redis", Usage: "serve the Redis protocol on `HOST:PORT`; the token is the password", DefaultText: node.Off},
	}
}

func gridFlags(hidden bool) []cli.Flag {
	return []cli.Flag{
		&cli.IntFlag{Name: "group-size", Usage: "`N` data buckets share their parity; a power of two", DefaultText: "4", Hidden: hidden},
		&cli.IntFlag{Name: "parity", Usage: "survive the loss of `N` nodes", DefaultText: "2", Hidden: hidden},
		&cli.StringFlag{Name: "bucket-size", Usage: "split a bucket above this `SIZE`", DefaultText: "16MiB", Hidden: hidden},
		&cli.IntFlag{Name: "buckets-per-node", Usage: "stop splitting at an average of `N`", DefaultText: "8", Hidden: hidden},
		&cli.StringFlag{Name: "sync", Usage: "the `MODE` of syncing the log: always, or interval (each second)", DefaultText: "always", Hidden: hidden},
		&cli.StringFlag{Name: "rebuild-after", Usage: "wait this `DURATION` for an absent node", DefaultText: "10m", Hidden: hidden},
		&cli.Float64Flag{Name: "reliability", Usage: "raise the parity to keep all data in reach with this `CHANCE`", DefaultText: "0.999", Hidden: hidden},
		&cli.Float64Flag{Name: "node-downtime", Usage: "for that, expect each node to be down this `SHARE` of the time", DefaultText: "0.01", Hidden: hidden},
	}
}

// nodeConfig leaves zero what was not given. A zero that was given would thus
// turn into the default, so it is refused.
func (in invocation) nodeConfig() (node.Config, error) {
	line := in.line
	for _, name := range []string{"name", "listen", "http", "redis", "sync"} {
		if line.IsSet(name) && line.String(name) == "" {
			return node.Config{}, usagef("--%s must not be empty", name)
		}
	}
	cfg := node.Config{
		Name: line.String("name"), Listen: line.String("listen"),
		HTTP: line.String("http"), Redis: line.String("redis"), Peers: line.StringSlice("peer"),
	}
	if line.IsSet("no-store") {
		cfg.NoStore = new(line.Bool("no-store"))
	}
	if line.IsSet("gossip") {
		cfg.Gossip = new(line.Bool("gossip"))
	}
	if line.IsSet("mdns") {
		cfg.MDNS = new(line.Bool("mdns"))
	}
	var err error
	if cfg.Memory, err = in.size("memory"); err != nil {
		return cfg, err
	}
	if cfg.Disk, err = in.limit("disk"); err != nil {
		return cfg, err
	}
	if cfg.RebuildRate, err = in.limit("rebuild-rate"); err != nil {
		return cfg, err
	}
	if cfg.Grid, err = in.gridConfig(); err != nil {
		return cfg, err
	}
	cfg.Dir, err = in.dir()
	return cfg, err
}

func (in invocation) gridConfig() (node.GridConfig, error) {
	line := in.line
	cfg := node.GridConfig{
		GroupSize: line.Int("group-size"), Parity: line.Int("parity"), BucketsPerNode: line.Int("buckets-per-node"),
		Sync:        node.SyncMode(line.String("sync")),
		Reliability: line.Float64("reliability"), NodeDowntime: line.Float64("node-downtime"),
	}
	for _, name := range []string{"group-size", "parity", "buckets-per-node"} {
		if line.IsSet(name) && line.Int(name) < 1 {
			return cfg, usagef("--%s must be at least 1", name)
		}
	}
	for _, name := range []string{"reliability", "node-downtime"} {
		if share := line.Float64(name); line.IsSet(name) && (share <= 0 || share >= 1) {
			return cfg, usagef("--%s must be above 0 and below 1", name)
		}
	}
	var err error
	if cfg.RebuildAfter, err = in.duration("rebuild-after", 0); err != nil {
		return cfg, err
	}
	if line.IsSet("rebuild-after") && cfg.RebuildAfter == 0 {
		cfg.RebuildAfter = node.RebuildAtOnce
	}
	cfg.BucketSize, err = in.size("bucket-size")
	return cfg, err
}
