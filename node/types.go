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

type (
	// Version names one value of a key. It is opaque, and never repeats for a key.
	Version = api.Version
	// Record is a Key with its Value, Version, Size, Expires and Striped. Its JSON is
	// that of "lhgrid scan".
	Record = api.Record
	// Result describes a write that took effect: the new Version, and its Forwards.
	Result = api.Result
	// Item is the answer for one key of a batch: a Record, or an Err.
	Item = api.Item
	// Incomplete is the error that names the Buckets which a [BestEffort] scan has
	// passed over. It matches ErrUnavailable.
	Incomplete = api.Incomplete

	// Trace is the route that a search took.
	Trace = api.Trace
	// Hop is a bucket on a search's route.
	Hop = api.Hop
	// Location tells where a key is, or would be, stored.
	Location = api.Location
	// CheckReport is the result of verifying every checksum and all parity.
	CheckReport = api.CheckReport
	// Recovery tells what it takes to bring back a grid that has lost too much.
	Recovery = api.Recovery
	// Loss tells what becomes of the records of one bucket in a Recovery.
	Loss = api.Loss

	// Status describes a grid, as one node sees it. Its JSON is that of
	// "lhgrid status --json".
	Status = api.Status
	// FileStatus is the state of the linear-hashing file.
	FileStatus = api.FileStatus
	// NodeStatus describes one member.
	NodeStatus = api.NodeStatus
	// GroupStatus describes some data buckets, and the parity buckets that they share.
	GroupStatus = api.GroupStatus
	// BucketStatus describes a data or parity bucket.
	BucketStatus = api.BucketStatus
	// Move is a rebuild, move, split or merge of a bucket that is under way.
	Move = api.Move
	// SelfStatus holds the answering node's counters.
	SelfStatus = api.SelfStatus
	// Warning is something that an operator should know.
	Warning = api.Warning
)
