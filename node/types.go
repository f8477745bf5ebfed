package node

import (
	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/peer"
)

// Limits on a record. A key has at least one byte, and any bytes will do. Later
// releases may raise the limits.
const (
	MaxKeyBytes         = api.MaxKeyBytes
	MaxValueBytes int64 = api.MaxValueBytes
	// MaxHeldBytes bounds the values that a search or scan returns in memory.
	MaxHeldBytes = api.MaxHeldBytes
	// MaxStripedBytes bounds a striped value.
	MaxStripedBytes = api.MaxHeldBytes
)

// The kinds of failure.
var (
	// ErrNotFound means that the key has no record, never that it could not be told.
	ErrNotFound = api.ErrNotFound
	// ErrInvalid means that an argument, option or setting is wrong.
	ErrInvalid = api.ErrInvalid
	// ErrTooLarge means that a key or value is above its limit.
	ErrTooLarge = api.ErrTooLarge
	// ErrCondition means that a write's condition did not hold.
	ErrCondition = api.ErrCondition
	// ErrUnavailable means that the call changed nothing, and may be made again.
	ErrUnavailable = api.ErrUnavailable
	// ErrUnknownOutcome means that a write may or may not take effect, at most once.
	ErrUnknownOutcome = api.ErrUnknownOutcome
	// ErrFull means that there is no space for a write.
	ErrFull = api.ErrFull
	// ErrRefused means that the call would do harm, or is not permitted.
	ErrRefused = api.ErrRefused
	// ErrLeft means that the node has left its grid for good.
	ErrLeft = peer.ErrLeft
	// ErrEvicted means that another node has removed this one from the grid.
	ErrEvicted = peer.ErrEvicted
)

// Version names one value of a key. It is a string of letters and digits, which is
// opaque, and never repeats for a key.
type Version = api.Version

// Record is a key with its value. Its JSON is that of "lhgrid scan".
//
//	Key      string
//	Value    []byte    // nil where it was left out, and empty where it is so
//	Version  Version
//	Size     int64     // of the value, as a search or scan has found it
//	Expires  time.Time // zero for a record that stays
//	Striped  bool      // no single node's disk reveals the value
//	Forwards int       // how often the search was forwarded
type Record = api.Record

// Result describes a write that took effect.
//
//	Version  Version // the new one after a put, and empty after a delete
//	Forwards int     // how often the write was forwarded
type Result = api.Result

// Item is the answer for one key of a batch.
//
//	Record       // has the Key in any case
//	Err    error
type Item = api.Item

// Incomplete is the error, as a pointer, that ends a [BestEffort] scan which has passed
// over some buckets. It matches [ErrUnavailable].
//
//	Buckets []int
type Incomplete = api.Incomplete
