// Package api holds the types and errors that a node offers to programs. The
// peer implements Backend, the gateways call it, and package node exports it.
package api

import (
	"context"
	"iter"
	"time"
)

// Limits on a record.
const (
	MaxKeyBytes   = 4096
	MaxValueBytes = 1 << 20
)

// Backend is a grid, as seen through one of its nodes. A call whose context has
// no deadline still ends: a request that cannot be served is given up after
// some seconds, with ErrUnavailable or ErrUnknownOutcome.
type Backend interface {
	Get(ctx context.Context, key string, opts GetOptions) (Record, error)
	Put(ctx context.Context, key string, value []byte, cond Condition) (Result, error)
	Delete(ctx context.Context, key string, cond Condition) (Result, error)
	// GetBatch and PutBatch answer each item by itself, in the order given.
	// Puts of one key in one batch take effect in that order.
	GetBatch(ctx context.Context, keys []string, opts GetOptions) []Item
	PutBatch(ctx context.Context, records []Record) []Item
	// Scan yields records in no particular order. An error is the last thing
	// that it yields.
	Scan(ctx context.Context, opts ScanOptions) iter.Seq2[Record, error]
	Count(ctx context.Context, opts ScanOptions) (int64, error)

	Status(ctx context.Context) (Status, error)
	Locate(ctx context.Context, key string) (Location, error)
	Check(ctx context.Context, repair bool) (CheckReport, error)
	// Recover works out what a grid that has lost too much must give up, and with
	// act gives it up, and returns when the grid serves again.
	Recover(ctx context.Context, act bool) (Recovery, error)
	Invite(ctx context.Context, expires time.Duration) (string, error)
	// Leave returns when everything is handed over. The node then ends.
	Leave(ctx context.Context, force bool) error
	Evict(ctx context.Context, name string) error
}

// Version names one value of a key. It is opaque, made of letters and digits,
// and never repeats for a key.
type Version string

// Record is a key with its value.
type Record struct {
	Key     string
	Value   []byte
	Version Version
	// Forwards tells how often the search that found the record was forwarded.
	Forwards int
}

// Result describes a write that took effect.
type Result struct {
	// Version is the new version after a put, and empty after a delete.
	Version Version
	// Forwards tells how often the request was forwarded.
	Forwards int
}

// Item is the answer for one key of a batch.
type Item struct {
	Record
	Err error
}

// GetOptions selects the kind of search.
type GetOptions struct {
	// Sure asks for a search that is never stale.
	Sure bool
	// Trace, unless nil, receives the route of a single search, even one that
	// ends in ErrNotFound.
	Trace *Trace
}

// Condition limits a write. The zero Condition always holds.
type Condition struct {
	// IfAbsent holds when the key has no record.
	IfAbsent bool
	// IfVersion, unless empty, holds when the key's record has this version.
	IfVersion Version
}

// ScanOptions selects what a scan returns.
type ScanOptions struct {
	Prefix string
	// KeysOnly leaves the values out.
	KeysOnly bool
	// Limit, unless zero, is the most records to return or count.
	Limit int64
	// Sure reads each bucket as a sure search does.
	Sure bool
	// BestEffort passes over buckets that do not answer in time. If there are
	// any, the scan or count ends with an *Incomplete, after all else.
	BestEffort bool
}

// Trace is the route that a search took.
type Trace struct {
	// Client is the node that sent the search, and Image the number of buckets
	// that it knew of.
	Client string `json:"client"`
	Image  int    `json:"image"`
	// Route lists the bucket that was addressed, then any that it forwarded to.
	Route    []Hop `json:"route"`
	Forwards int   `json:"forwards"`
	Retries  int   `json:"retries"`
	// Confirmed names the nodes that vouched for the holder in a sure search.
	Confirmed []string `json:"confirmed"`
	// Recovered is set when a parity holder decoded the record.
	Recovered bool `json:"recovered"`
}

// Hop is a bucket on a search's route, and the node that answered for it.
type Hop struct {
	Bucket int    `json:"bucket"`
	Node   string `json:"node"`
}

// Location tells where a key is, or would be, stored.
type Location struct {
	Bucket int      `json:"bucket"`
	Holder string   `json:"holder"`
	Parity []string `json:"parity"`
}

// CheckReport is the result of verifying every checksum and every parity rank.
type CheckReport struct {
	Groups  int   `json:"groups"`
	Ranks   int64 `json:"ranks"`
	Records int64 `json:"records"`
	// Faults counts what is wrong or could not be verified. Problems describes
	// the first hundred.
	Faults   int64    `json:"faults"`
	Problems []string `json:"problems"`
	// Rebuilt counts the faulty buckets that a repair has had rebuilt.
	Rebuilt int `json:"rebuilt"`
}

// Recovery tells what it takes to bring back a grid that has lost too much.
type Recovery struct {
	// Needed is unset if the grid has its coordinator and all of its groups.
	Needed bool `json:"needed"`
	// Done is set if the recovery was carried out, and not only worked out.
	Done bool `json:"done"`
	// NewCoordinator is set if the old one has no majority.
	NewCoordinator bool `json:"new_coordinator"`
	// Evicted names the absent nodes that are given up.
	Evicted []string `json:"evicted"`
	// Losses lists the data buckets that cannot be brought back whole.
	Losses []Loss `json:"losses"`
}

// Loss tells what becomes of the records of a bucket that was lost with too
// many others of its group.
type Loss struct {
	Bucket   int   `json:"bucket"`
	Salvaged int64 `json:"salvaged"`
	Lost     int64 `json:"lost"`
	// Uncounted is set if no parity bucket is left to tell how many are lost.
	Uncounted bool `json:"uncounted"`
}
