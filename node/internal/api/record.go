package api

import "time"

// Version names one value of a key. It is opaque, made of letters and digits,
// and never repeats for a key.
type Version string

// Record is a key with its value.
type Record struct {
	Key string
	// Value is nil where it was left out, and empty where it is so.
	Value   []byte
	Version Version
	// Size is the length of the value, as a search or scan has found it.
	Size int64
	// Expires is zero for a record that stays.
	Expires time.Time
	// Striped is set if no single node's disk reveals the value.
	Striped bool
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
	// NoValue leaves every value out.
	NoValue    bool
	ValuesUpTo SizeLimit
}

// SizeLimit, unless zero, leaves out the values of more bytes. Their records come with
// a nil Value, and its Size.
type SizeLimit int64

// Admits reports whether a value of that size is returned.
func (l SizeLimit) Admits(size int64) bool { return l == 0 || size <= int64(l) }

// PutOptions tells how a value is stored.
type PutOptions struct {
	Condition
	Expiry  Expiry
	Striped bool
}

// Expiry tells when a record is to expire. At most one field is set, and with none
// the record stays. A time that has passed deletes it.
type Expiry struct {
	// TTL counts from the write, by the clock of the key's holder.
	TTL time.Duration
	At  time.Time
	// Keep takes the expiry of the record that is replaced.
	Keep bool
}

// Condition limits a write. The zero Condition always holds.
type Condition struct {
	// IfAbsent holds when the key has no record, and IfPresent when it has one.
	IfAbsent, IfPresent bool
	// IfVersion, unless empty, holds when the key's record has this version.
	IfVersion Version
}

// ScanOptions selects what a scan returns.
type ScanOptions struct {
	Prefix string
	// Where, unless empty, is an expression that records must match.
	Where string
	// KeysOnly leaves the values out.
	KeysOnly   bool
	ValuesUpTo SizeLimit
	// Limit, unless zero, is the most records to return or count.
	Limit int64
	// Sure reads each bucket as a sure search does.
	Sure bool
	// BestEffort passes over buckets that do not answer in time. If there are
	// any, the scan or count ends with an *Incomplete, after all else.
	BestEffort bool
}

// PutOptionsOf returns how a record of a batch is stored. As a method, it would be part
// of package node's API.
func PutOptionsOf(r *Record) PutOptions {
	return PutOptions{Expiry: Expiry{At: r.Expires}, Striped: r.Striped}
}
