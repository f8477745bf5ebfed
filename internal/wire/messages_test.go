package wire_test

import (
	"bytes"
	"math/rand/v2"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/internal/change"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// filled returns a T with no field left zero, so that a field which its Code
// method forgets fails the round trip.
func filled[T any](adjust ...func(*T)) *T {
	v, count := new(T), 0
	fill(reflect.ValueOf(v).Elem(), &count)
	for _, f := range adjust {
		f(v)
	}
	return v
}

func fill(v reflect.Value, count *int) {
	switch *count++; {
	case v.Type() == reflect.TypeFor[grid.Settings]():
		v.Set(reflect.ValueOf(grid.Settings{
			GroupSize: 8, Parity: 3, BucketSize: 1 << 40, BucketsPerNode: 5, SyncInterval: true,
			RebuildAfter: 7, Reliability: 0.9, NodeDowntime: 0.2,
		}))
	case v.Type() == reflect.TypeFor[change.Table]():
		_ = v.Addr().Interface().(*change.Table).Note(&change.Change{Request: change.RequestID{Node: 1, Incarnation: 2, Number: 4, Floor: 3}})
	case v.Kind() == reflect.Struct:
		for _, field := range v.Fields() {
			fill(field, count)
		}
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), count)
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		fill(v.Index(0), count)
		fill(v.Index(1), count)
	case v.Kind() == reflect.Array:
		fill(v.Index(v.Len()-1), count)
	case v.Kind() == reflect.String:
		v.SetString(strings.Repeat("x", 1+*count%9))
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	case v.Kind() == reflect.Uint8: // most are enumerations
		v.SetUint(uint64(1 + *count%2))
	case v.CanInt():
		v.SetInt(int64(1 + *count%grid.MaxParity))
	default:
		v.SetUint(uint64(*count) * 100)
	}
}

func samples() []codec.Value {
	id, key := *filled[change.RequestID](), []byte("key")
	manifest := filled(func(m *slot.Manifest) { m.Needed = 2 })
	return []codec.Value{
		&wire.Request{Op: wire.Get, Bucket: 7, Forwards: 1, Sure: true, Trace: true, Key: key},
		&wire.Request{Op: wire.Put, Key: key, ID: id, Value: []byte("value"), IfAbsent: true},
		&wire.Request{Op: wire.Delete, Key: key, ID: id, IfVersion: true, Version: *filled[slot.Version]()},
		&wire.Request{Op: wire.Scan, Range: lh.Range{First: 1, Last: 1 << 63}, NoValues: true, CountOnly: true, Enough: 3, Where: "a"},
		&wire.Request{Op: wire.Add, Key: key, ID: id, Amount: -1 << 63, IfPresent: true, Expiry: wire.Expiry{Keep: true}},
		&wire.Request{Op: wire.Begin, Key: key, ID: id, Form: slot.Striped, Value: codec.Append(nil, manifest), SameValue: true, Expiry: wire.After(1)},
		&wire.Request{Op: wire.Enrol, Pupil: 9},
		&wire.Reply{}, filled[wire.Reply](), filled[wire.Recover](), filled[wire.Give](), filled[wire.Progress](),
		filled[wire.Adopt](), filled[wire.Finish](), filled[wire.Announce](),

		filled[wire.Shelve](), filled[wire.FetchPart](), &wire.Mend{Manifest: *manifest, Index: 1, Verify: true},
		filled[wire.Unshelve](), filled[wire.Claim](), filled[wire.Ruling](), filled[wire.Inspect](), &slot.Intent{Manifest: *manifest, Open: true},

		&wire.Append{}, filled[wire.Append](), filled[wire.Appended](), filled[wire.Seal](), filled[wire.Sealed](),
		filled[wire.Cut](), filled[wire.FetchTail](), filled[change.Tail](), filled[wire.List](), filled[wire.Listing](),
		filled[wire.Read](), filled[wire.Cells](), filled[wire.Condemn](), filled[wire.Dump](), filled[wire.Dumped](),
		&wire.Inventory{}, filled[wire.Promises](),
		// Neighbours with one stamp travel as a run.
		&wire.Listing{Ranks: []slot.Stamped{{Rank: 0}, {Rank: 1}, {Rank: 2, Stamp: 5}, {Rank: 3}, {Rank: 7}, {Rank: 8}}},

		&wire.Ping{}, filled[wire.Relay](), filled[wire.FetchMap](), filled[wire.Push](), &wire.Report{},
		filled[wire.Usage](), filled[wire.Raft](), filled[wire.Error](),

		filled[wire.Hello](), filled[wire.Join](), filled[wire.Admit](), filled[wire.Absence](), filled[wire.Suspect](),
		filled[wire.Leave](), filled[wire.Evict](), filled[wire.Invite](), filled[wire.Overflow](), filled[wire.Filled](),
		filled[wire.Renew](), filled[wire.Meet](), filled[wire.GiveUp](), filled[slot.Header](),
	}
}

func decodeLike(sample codec.Value, data []byte) (codec.Value, error) {
	v := reflect.New(reflect.TypeOf(sample).Elem()).Interface().(codec.Value)
	return v, codec.Decode(data, v)
}

func wantRoundTrip(t *testing.T, v codec.Value) {
	t.Helper()
	if got, err := decodeLike(v, codec.Append(nil, v)); err != nil || !reflect.DeepEqual(got, v) {
		t.Errorf("%T came back as %+v with error %v, want %+v", v, got, err, v)
	}
}

func TestEveryMessageSurvivesARoundTrip(t *testing.T) {
	types := map[wire.Kind]reflect.Type{}
	for _, v := range samples() {
		wantRoundTrip(t, v)
		if m, ok := v.(wire.Message); ok {
			if other := types[m.Kind()]; other != nil && other != reflect.TypeOf(m) {
				t.Errorf("%T and %v share kind %d", m, other, m.Kind())
			}
			types[m.Kind()] = reflect.TypeOf(m)
		}
	}
	for kind := wire.KindFailure + 1; kind < wire.Kinds; kind++ {
		if types[kind] == nil {
			t.Errorf("kind %d has no sample", kind)
		}
	}
}

func TestTruncatedMessagesAreRefused(t *testing.T) {
	for _, v := range samples() {
		data := codec.Append(nil, v)
		for n := range data {
			if _, err := decodeLike(v, data[:n]); err == nil {
				t.Errorf("%T was read from %d of its %d bytes", v, n, len(data))
			}
		}
	}
}

func TestMessagesBeyondTheirLimitsAreRefused(t *testing.T) {
	id, key, longRun := *filled[change.RequestID](), []byte("key"), make([]slot.Stamped, 1<<19)
	for i := range longRun {
		longRun[i].Rank = slot.Rank(i)
	}
	for name, v := range map[string]codec.Value{
		"no key":                &wire.Request{Op: wire.Get},
		"an oversized key":      &wire.Request{Op: wire.Get, Key: make([]byte, slot.MaxKeyBytes+1)},
		"an oversized value":    &wire.Request{Op: wire.Put, ID: id, Key: key, Value: make([]byte, slot.MaxValueBytes+1)},
		"a write with no ID":    &wire.Request{Op: wire.Delete, Key: key},
		"an unknown operation":  &wire.Request{Op: 200, Key: key},
		"a false manifest":      &wire.Request{Op: wire.Put, ID: id, Key: key, Form: slot.Chunked, Value: key},
		"a segment too many":    &wire.Mend{Index: 1},
		"a backward range":      &wire.Request{Op: wire.Scan, Range: lh.Range{First: 1}},
		"a move to its source":  &wire.Give{},
		"a dump beyond the end": &wire.Dump{From: slot.EndRank + 1},
		"a rank beyond the end": &wire.Listing{Ranks: []slot.Stamped{{Rank: slot.EndRank}}},
		"too long a run":        &wire.Listing{Ranks: longRun},
		"a relay of a relay":    &wire.Relay{Inner: wire.KindRelay},
		"no name":               &wire.Hello{},
		"too many addresses":    &wire.Hello{Name: "a", Addrs: make([]string, wire.MaxAddrs+1)},
		"heads without donors":  &wire.Cut{Heads: slot.Vector{1}},
		"an unknown position":   &wire.Recover{Column: grid.ParityPosition(grid.MaxParity)},
		"a backward batch":      filled(func(m *wire.Append) { m.Batch.Prev = m.Batch.Last }),
		"an empty file":         filled(func(m *wire.Push) { m.Head.File = 0 }),
		"a group size of zero":  filled(func(m *wire.Push) { m.Head.Settings.GroupSize = 0 }),
	} {
		if _, err := decodeLike(v, codec.Append(nil, v)); err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

func TestMangledMessagesCostLittle(t *testing.T) {
	const tries = 500
	rng, hugeLength := rand.New(rand.NewPCG(1, 0)), []byte{0xFF, 0xFF, 0xFF, 0x1F}
	for _, v := range samples() {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		whole := codec.Append(nil, v)
		for range tries {
			data := append(bytes.Clone(whole), make([]byte, rng.IntN(2))...)
			for range min(len(data), 1+rng.IntN(3)) {
				data[rng.IntN(len(data))] = byte(rng.Uint32() >> rng.IntN(32))
			}
			if rng.IntN(3) == 0 {
				copy(data[rng.IntN(len(data)+1):], hugeLength)
			}
			if got, err := decodeLike(v, data); err == nil {
				wantRoundTrip(t, got)
			}
		}
		runtime.ReadMemStats(&after)
		limit := uint64(16 << 10)
		if _, ok := v.(*wire.Listing); ok {
			limit = 1 << 20 // a run of a few bytes may stand for many ranks
		}
		if each := (after.TotalAlloc - before.TotalAlloc) / tries; each > limit {
			t.Errorf("a mangled %T of %d bytes allocates %d on average", v, len(whole), each)
		}
	}
}

func FuzzMessage(f *testing.F) {
	all := samples()
	for i, v := range all {
		f.Add(uint8(i), codec.Append(nil, v))
	}
	f.Fuzz(func(t *testing.T, i uint8, data []byte) {
		if got, err := decodeLike(all[int(i)%len(all)], data); err == nil {
			wantRoundTrip(t, got)
		}
	})
}
