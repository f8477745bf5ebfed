package client

import (
	"encoding/binary"
	"encoding/hex"

	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

const versionBytes = 12

func formatVersion(v slot.Version) api.Version {
	var raw [versionBytes]byte
	var text [2 * versionBytes]byte
	binary.BigEndian.PutUint32(raw[:], uint32(v.Bucket))
	binary.BigEndian.PutUint64(raw[4:], uint64(v.Stamp))
	hex.Encode(text[:], raw[:])
	return api.Version(text[:])
}

// parseVersion returns the zero Version, which no record has, for a text that no
// record has either.
func parseVersion(text api.Version) slot.Version {
	raw, err := hex.DecodeString(string(text))
	if err != nil || len(raw) != versionBytes {
		return slot.Version{}
	}
	return slot.Version{Bucket: lh.BucketID(binary.BigEndian.Uint32(raw)), Stamp: slot.Stamp(binary.BigEndian.Uint64(raw[4:]))}
}
