package slot_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
)

func TestRecordsSurvivePadding(t *testing.T) {
	version := slot.Version{Bucket: 1<<32 - 2, Stamp: slot.Latest - 1}
	for _, size := range [][2]int{{0, 0}, {1, 0}, {0, 9}, {300, 70000}, {slot.MaxKeyBytes, slot.MaxValueBytes}} {
		key, value := bytes.Repeat([]byte("k"), size[0]), bytes.Repeat([]byte("v"), size[1])
		traits := slot.Traits{Form: slot.Form(size[1] % 5), Expires: slot.LastTime * slot.Time(size[0]%2)}
		record := traits.Record(key, value, version)
		padded := make([]byte, slot.ClassFor(len(record)).Size())
		copy(padded, record)
		got, err := slot.ParseRecord(padded)
		if err != nil || !bytes.Equal(got.Key(), key) || !bytes.Equal(got.Value(), value) || got.Version() != version || got.Traits() != traits {
			t.Errorf("sizes %v: the record came back different (error %v)", size, err)
		}
		if n := got.UserBytes(); n != size[0]+size[1] {
			t.Errorf("sizes %v: %d user bytes", size, n)
		}
	}
}

func TestDamagedRecordsAreCorrupt(t *testing.T) {
	record := slot.NewRecord([]byte("key"), []byte("a value"), slot.Version{Bucket: 3, Stamp: 4})
	damaged := [][]byte{make([]byte, 64)}
	for bit := range len(record) * 8 {
		flipped := append(bytes.Clone(record), make([]byte, 64)...)
		flipped[bit/8] ^= 1 << (bit % 8)
		damaged = append(damaged, flipped, record[:bit/8])
	}
	for _, data := range damaged {
		if _, err := slot.ParseRecord(data); !errors.Is(err, slot.ErrCorrupt) {
			t.Fatalf("%x: error %v", data, err)
		}
	}
}

func FuzzParseRecord(f *testing.F) {
	f.Add([]byte(slot.NewRecord([]byte("key"), []byte("value"), slot.Version{Stamp: 1})))
	f.Add([]byte(slot.Traits{Form: slot.Pending, Expires: 7}.Record([]byte("key"), nil, slot.Version{})))
	f.Add(bytes.Repeat([]byte{0xFF}, 32))
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := slot.ParseRecord(data); err == nil && !bytes.HasPrefix(data, r.Traits().Record(r.Key(), r.Value(), r.Version())) {
			t.Errorf("%x is no record that Record lays out", data)
		}
	})
}

func TestUsersCannotNameTheGridsOwnKeys(t *testing.T) {
	const seed = 7
	id := slot.NewUploadID(12345)
	for _, own := range [][]byte{id.IntentKey(), id.ChunkKey(0)} {
		stored := slot.UserKey(string(own))
		if stored == string(own) || !bytes.Equal(slot.KeyOfUser([]byte(stored)), own) || !strings.HasPrefix(stored, slot.UserKey(string(own[:1]))) {
			t.Errorf("a user's key %q is stored as %q", own, stored)
		}
		if slot.HashOf(seed, []byte(stored)) != lh.Seed(seed).Of([]byte(stored)) {
			t.Errorf("a user's key %q hashes as an intent", own)
		}
	}
	if h := slot.HashOf(seed, id.IntentKey()); h != id.Hash {
		t.Errorf("an intent has the hash %d, and its user's key %d", h, id.Hash)
	}
}

func TestAChunkFillsItsSlot(t *testing.T) {
	n := len(slot.NewRecord(slot.UploadID{}.ChunkKey(0), make([]byte, slot.ChunkBytes), slot.Version{}))
	if padding := slot.ClassFor(n).Size() - n; padding > 16 {
		t.Errorf("a chunk leaves %d bytes of its slot empty", padding)
	}
}
