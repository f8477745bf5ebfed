package disk

import (
	"encoding/binary"
	"slices"
	"testing"
)

// Any index and checksum make a footer, and none is left if the table's end was never written.
func FuzzTableFooter(f *testing.F) {
	f.Add([]byte("\xff\xff\xff\xff"), []byte("index"), []byte("sum"))
	f.Add([]byte{}, []byte{}, []byte{})
	f.Fuzz(func(t *testing.T, blocks, index, sum []byte) {
		hasFooter(blocks) // It must not panic.
		counted := func(b []byte) []byte { return binary.BigEndian.AppendUint32(slices.Clone(b), uint32(len(b))) }
		if table := slices.Concat(blocks, counted(index), counted(sum)); hasFooter(table) != (len(index) > 0) {
			t.Errorf("%x is misjudged", table)
		}
		if hasFooter(slices.Concat(blocks, make([]byte, 8))) {
			t.Errorf("%x has a footer of zeros", blocks)
		}
	})
}
