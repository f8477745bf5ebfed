package node

import (
	"fmt"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// Option adjusts a call. A call that it does not apply to fails with
// [ErrInvalid]. The zero Option does nothing.
type Option struct {
	name  string
	calls []call
	apply func(*options) error
}

type options struct {
	sure, force, repair  bool
	trace                *Trace
	put                  api.PutOptions
	prefix, where        string
	keysOnly, bestEffort bool
	limit, valuesUpTo    int64
}

// call names a method of Client.
type call string

const (
	callGet      call = "Get"
	callOpen     call = "Open"
	callPut      call = "Put"
	callPutFrom  call = "PutFrom"
	callDelete   call = "Delete"
	callGetBatch call = "GetBatch"
	callPutBatch call = "PutBatch"
	callScan     call = "Scan"
	callCount    call = "Count"
	callCheck    call = "Check"
	callLeave    call = "Leave"
	callRecover  call = "Recover"
)

// Sure makes Get, Open, GetBatch, Scan and Count see every write that was acknowledged
// before they began. Without it they may be stale just after a node was replaced.
func Sure() Option {
	return Option{"Sure", []call{callGet, callOpen, callGetBatch, callScan, callCount}, func(o *options) error {
		o.sure = true
		return nil
	}}
}

// Traced makes Get and Open store their route in t, even if it ends in [ErrNotFound].
func Traced(t *Trace) Option {
	return Option{"Traced", []call{callGet, callOpen}, func(o *options) error {
		o.trace = t
		return nil
	}}
}

// IfAbsent makes a put fail with [ErrCondition] if the key has a record.
func IfAbsent() Option {
	return Option{"IfAbsent", []call{callPut, callPutFrom}, func(o *options) error {
		o.put.IfAbsent = true
		return nil
	}}
}

// IfVersion makes a put or Delete fail with [ErrCondition] unless the key's record
// has version v.
func IfVersion(v Version) Option {
	return Option{"IfVersion", []call{callPut, callPutFrom, callDelete}, func(o *options) error {
		o.put.IfVersion = v
		return api.ValidateVersion(v)
	}}
}

// TTL makes the record of a put expire after a while, by the clock of the node that
// holds it. A put with neither TTL nor [ExpiresAt] stores a record that stays.
func TTL(d time.Duration) Option {
	return Option{"TTL", []call{callPut, callPutFrom}, func(o *options) error {
		if o.put.Expiry = (api.Expiry{TTL: d}); d <= 0 {
			return fmt.Errorf("%w: the time to live must be positive, not %s", ErrInvalid, d)
		}
		return nil
	}}
}

// ExpiresAt makes the record of a put expire at a time, to the millisecond. The zero
// time is never, so a [Record]'s Expires may be passed as it is.
func ExpiresAt(t time.Time) Option {
	return Option{"ExpiresAt", []call{callPut, callPutFrom}, func(o *options) error {
		o.put.Expiry = api.Expiry{At: t}
		return nil
	}}
}

// Striped makes a put scatter its value so that no single node's disk reveals it. The
// value has at most [MaxStripedBytes]. The put fails with [ErrRefused] in a grid with
// fewer storing nodes than its parity and two.
func Striped() Option {
	return Option{"Striped", []call{callPut, callPutFrom}, func(o *options) error {
		o.put.Striped = true
		return nil
	}}
}

// Where limits Scan and Count to the records that match an expression, such as
//
//	city == "Lyon" && age > 30
//
// over their key, their size and the fields of their JSON. See docs/queries.md.
func Where(expression string) Option {
	return Option{"Where", []call{callScan, callCount}, func(o *options) error {
		o.where = expression
		return api.ValidateWhere(expression)
	}}
}

// Prefix limits Scan and Count to the keys that start with prefix.
func Prefix(prefix string) Option {
	return Option{"Prefix", []call{callScan, callCount}, func(o *options) error {
		if o.prefix = prefix; prefix == "" {
			return nil
		}
		return api.ValidateKey(prefix)
	}}
}

// KeysOnly makes Scan leave the values out.
func KeysOnly() Option {
	return Option{"KeysOnly", []call{callScan}, func(o *options) error {
		o.keysOnly = true
		return nil
	}}
}

// ValuesUpTo makes Scan leave out each value of more than so many bytes, which must be
// at least one. Its record comes with a nil Value and its Size, and [Client.Open] reads
// it. [Where] still sees such values.
func ValuesUpTo(bytes int64) Option {
	return Option{"ValuesUpTo", []call{callScan}, func(o *options) error {
		if o.valuesUpTo = bytes; bytes < 1 {
			return fmt.Errorf("%w: the size of the values must be at least 1, not %d; KeysOnly leaves them all out", ErrInvalid, bytes)
		}
		return nil
	}}
}

// Limit ends Scan and Count after n records, which must be at least one.
func Limit(n int64) Option {
	return Option{"Limit", []call{callScan, callCount}, func(o *options) error {
		if o.limit = n; n < 1 {
			return fmt.Errorf("%w: the limit must be at least 1, not %d", ErrInvalid, n)
		}
		return nil
	}}
}

// BestEffort makes Scan and Count pass over buckets that do not answer in time.
// If there are any, the error is an [*Incomplete], and comes after all records
// that did answer, or with their count.
func BestEffort() Option {
	return Option{"BestEffort", []call{callScan, callCount}, func(o *options) error {
		o.bestEffort = true
		return nil
	}}
}

// Force lets Leave go ahead where the grid's tolerance would drop, though
// never where data would be lost. It makes Recover act.
func Force() Option {
	return Option{"Force", []call{callLeave, callRecover}, func(o *options) error {
		o.force = true
		return nil
	}}
}

// Repair makes Check have each faulty bucket rebuilt from its group, if the group
// can spare it meanwhile.
func Repair() Option {
	return Option{"Repair", []call{callCheck}, func(o *options) error {
		o.repair = true
		return nil
	}}
}

func (c call) resolve(list []Option) (options, error) {
	var o options
	for _, opt := range list {
		if opt.apply == nil {
			continue
		}
		if !slices.Contains(opt.calls, c) {
			return o, fmt.Errorf("%w: the option %s does not apply to %s", ErrInvalid, opt.name, c)
		}
		if err := opt.apply(&o); err != nil {
			return o, err
		}
	}
	if o.put.IfAbsent && o.put.IfVersion != "" {
		return o, fmt.Errorf("%w: a key cannot both be absent and have a version; give one condition", ErrInvalid)
	}
	return o, nil
}

func (o options) get() api.GetOptions { return api.GetOptions{Sure: o.sure, Trace: o.trace} }

func (o options) scan() api.ScanOptions {
	return api.ScanOptions{
		Prefix: o.prefix, Where: o.where, KeysOnly: o.keysOnly, ValuesUpTo: api.SizeLimit(o.valuesUpTo),
		Limit: o.limit, Sure: o.sure, BestEffort: o.bestEffort,
	}
}
