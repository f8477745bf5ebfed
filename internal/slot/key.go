package slot

import (
	"encoding/binary"

	"github.com/lhgrid/lhgrid/internal/lh"
)

// A user's key may be any bytes, so the grid's own keys begin with an escape, and a
// user's key that begins with that byte has it doubled. This keeps prefixes intact.
const (
	escape    = 0xff
	chunkTag  = 'c'
	intentTag = 'i'
)

// UserKey returns a user's key, or prefix, as it is stored.
func UserKey(key string) string {
	if key != "" && key[0] == escape {
		return key[:1] + key
	}
	return key
}

// KeyOfUser undoes UserKey.
func KeyOfUser(stored []byte) []byte {
	if len(stored) > 0 && stored[0] == escape {
		return stored[1:]
	}
	return stored
}

// ChunkKey returns the key of an upload's n-th chunk.
func (id UploadID) ChunkKey(n int) []byte {
	return binary.BigEndian.AppendUint32(id.AppendTo([]byte{escape, chunkTag}), uint32(n))
}

// IntentKey returns the key of an upload's intent.
func (id UploadID) IntentKey() []byte { return id.AppendTo([]byte{escape, intentTag}) }

// UploadOfIntent undoes IntentKey.
func UploadOfIntent(key []byte) UploadID { return UploadIDOf(key[2:]) }

// HashOf returns the hash of a stored key. An intent has the hash of its user's key,
// so the two share a bucket whatever splits, and can change together.
func HashOf(seed lh.Seed, key []byte) lh.Hash {
	if len(key) == 2+UploadIDBytes && key[0] == escape && key[1] == intentTag {
		return UploadOfIntent(key).Hash
	}
	return seed.Of(key)
}
