// Package api holds the types and errors that a node offers to programs. The
// peer implements Backend, the gateways call it, and package node exports it.
// Every exported field and method of a type that node has an alias for is public.
package api

import (
	"context"
	"io"
	"iter"
	"time"
)

// Limits on a record.
const (
	MaxKeyBytes   = 4096
	MaxValueBytes = 64 << 30
	// MaxHeldBytes bounds the values that a search returns in memory, and the striped ones.
	MaxHeldBytes = 64 << 20
	// MaxSmallBytes bounds the values that are stored in their record. Larger ones
	// take several requests.
	MaxSmallBytes = 1 << 20
)

// Backend is a grid, as seen through one of its nodes. A call whose context has
// no deadline still ends: a request that cannot be served is given up after
// some seconds, with ErrUnavailable or ErrUnknownOutcome.
type Backend interface {
	// Get fails with ErrTooLarge for a value above MaxHeldBytes.
	Get(ctx context.Context, key string, opts GetOptions) (Record, error)
	// Open returns a record without its Value, and a reader of that, which lasts as
	// long as ctx. An overwrite does not disturb it.
	Open(ctx context.Context, key string, opts GetOptions) (Record, io.ReadSeekCloser, error)
	Put(ctx context.Context, key string, value []byte, opts PutOptions) (Result, error)
	// Upload puts what a reader gives, all or nothing. An error of the reader is
	// wrapped in ErrInvalid.
	Upload(ctx context.Context, key string, value io.Reader, opts PutOptions) (Result, error)
	Delete(ctx context.Context, key string, cond Condition) (Result, error)
	// GetBatch and PutBatch answer each item by itself, in the order given.
	// Puts of one key in one batch take effect in that order, each with its
	// record's Expires and Striped.
	GetBatch(ctx context.Context, keys []string, opts GetOptions) []Item
	PutBatch(ctx context.Context, records []Record) []Item
	// Scan yields records in no particular order. An error is the last thing
	// that it yields. A value above MaxHeldBytes is left out.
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

// Editor is what the Redis gateway needs of a grid: a Backend in the same process,
// with writes that a key's holder works out from its record.
type Editor interface {
	Backend
	// Add adds to the whole number under a key, or to zero if it has no record, and
	// returns the sum. It fails with ErrNotNumber or ErrOverflow. The expiry stays.
	Add(ctx context.Context, key string, amount int64) (int64, error)
	// Append extends a key's value, or an empty one, up to MaxHeldBytes, and returns
	// its length. The expiry stays.
	Append(ctx context.Context, key string, more []byte) (int64, error)
	// Expire changes a record's expiry, and so its version, or fails with ErrNotFound.
	Expire(ctx context.Context, key string, expiry Expiry, cond Condition) (Result, error)
	// Browse is a scan in steps. It looks at about so many records from a cursor on,
	// and returns those that match, without values, and the cursor to go on from.
	// The first cursor and the last are zero, and all are below 2^48.
	Browse(ctx context.Context, from Cursor, about int, opts ScanOptions) ([]Record, Cursor, error)
}

// Cursor is a place in the order of hashes.
type Cursor uint64
