package importer

import (
	"bufio"
	"bytes"
	"cmp"
	"container/heap"
	"encoding/binary"
	"io"
	"os"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/scratch"
)

const (
	// runEntries are sorted in memory at a time, in 8 MiB.
	runEntries = 128 << 10
	// spillBytes of a run are written at a time.
	spillBytes = 64 << 10
	// mergeBytes are shared among the runs as they are merged.
	mergeBytes = 4 << 20
	// maxRepeats bounds those that are named.
	maxRepeats = 10
)

// Repeat is a row whose key an earlier row had.
type Repeat struct {
	// Key is cut short, and ends in "...", if it is long.
	Key       string `json:"key"`
	Line      int64  `json:"line"`
	FirstLine int64  `json:"first_line"`
}

// entry stands for a row: its key's hash, its line, and the length and start of its key.
// Entries sort as bytes.
type entry [entryBytes]byte

// The layout of an entry.
const (
	hashBytes, lineBytes = 16, 8

	lineAt     = hashBytes
	lengthAt   = lineAt + lineBytes
	keyAt      = lengthAt + 1
	entryBytes = 64
)

func (e *entry) line() int64 { return int64(binary.BigEndian.Uint64(e[lineAt:])) }

func (e *entry) key() string {
	if length := int(e[lengthAt]); length <= len(e)-keyAt {
		return string(e[keyAt : keyAt+length])
	}
	return string(bytes.ToValidUTF8(e[keyAt:], nil)) + "..."
}

func compare(a, b *entry) int {
	if order := cmp.Compare(binary.BigEndian.Uint64(a[:]), binary.BigEndian.Uint64(b[:])); order != 0 {
		return order
	}
	return bytes.Compare(a[:], b[:])
}

// keyLog finds the keys that repeat among any number of rows, by sorting them in runs that
// go to a temporary file. Its first failure stays.
type keyLog struct {
	runEntries int
	entries    []entry
	file       *os.File
	// spilled counts the entries in the file. Each run but the last is full.
	spilled int64
	err     error
}

func (k *keyLog) add(hash xxh3.Uint128, key string, line int64) {
	if k.entries == nil {
		k.entries = make([]entry, 0, k.runEntries)
	}
	if len(k.entries) == k.runEntries {
		k.spill()
	}
	var e entry
	*(*[hashBytes]byte)(e[:]) = hash.Bytes()
	binary.BigEndian.PutUint64(e[lineAt:], uint64(line))
	e[lengthAt] = byte(min(len(key), len(e)))
	copy(e[keyAt:], key)
	k.entries = append(k.entries, e)
}

// sorted returns the order of the entries, which are costly to move.
func (k *keyLog) sorted() []*entry {
	order := make([]*entry, len(k.entries))
	for i := range order {
		order[i] = &k.entries[i]
	}
	slices.SortFunc(order, compare)
	return order
}

func (k *keyLog) spill() {
	if k.file == nil && k.err == nil {
		k.file, k.err = scratch.Create()
	}
	if k.err == nil {
		out := bufio.NewWriterSize(k.file, spillBytes)
		for _, e := range k.sorted() {
			_, _ = out.Write(e[:]) // Flush tells of a failure.
		}
		k.err = out.Flush()
	}
	k.spilled, k.entries = k.spilled+int64(len(k.entries)), k.entries[:0]
}

func (k *keyLog) close() { scratch.Discard(k.file) }

// repeats counts the rows that repeat a key, and returns the first ones.
func (k *keyLog) repeats() (count int64, first []Repeat, _ error) {
	var original *entry
	visit := func(e *entry) {
		if original == nil {
			original = new(*e)
			return
		}
		if !bytes.Equal(e[:hashBytes], original[:hashBytes]) {
			*original = *e
			return
		}
		if count++; len(first) < maxRepeats || e.line() < first[maxRepeats-1].Line {
			first = append(first, Repeat{Key: e.key(), Line: e.line(), FirstLine: original.line()})
			slices.SortStableFunc(first, func(a, b Repeat) int { return cmp.Compare(a.Line, b.Line) })
			first = first[:min(len(first), maxRepeats)]
		}
	}
	if k.spilled == 0 {
		for _, e := range k.sorted() {
			visit(e)
		}
	} else if k.spill(); k.err == nil {
		k.err = k.merge(visit)
	}
	return count, first, k.err
}

// merge visits the entries of all runs in order.
func (k *keyLog) merge(visit func(*entry)) error {
	var runs cursors
	runBytes, end := int64(k.runEntries)*entryBytes, k.spilled*entryBytes
	for at := int64(0); at < end; at += runBytes {
		c := &cursor{from: bufio.NewReaderSize(io.NewSectionReader(k.file, at, runBytes), int(mergeBytes/(end/runBytes+1)))}
		if _, err := io.ReadFull(c.from, c.head[:]); err != nil {
			return err
		}
		heap.Push(&runs, c)
	}
	for len(runs) > 0 {
		visit(&runs[0].head)
		switch _, err := io.ReadFull(runs[0].from, runs[0].head[:]); err {
		case nil:
			heap.Fix(&runs, 0)
		case io.EOF:
			heap.Pop(&runs)
		default:
			return err
		}
	}
	return nil
}

// cursor is what is left of a run.
type cursor struct {
	head entry
	from io.Reader
}

// cursors implements heap.Interface.
type cursors []*cursor

func (c cursors) Len() int           { return len(c) }
func (c cursors) Less(i, j int) bool { return compare(&c[i].head, &c[j].head) < 0 }
func (c cursors) Swap(i, j int)      { c[i], c[j] = c[j], c[i] }
func (c *cursors) Push(x any)        { *c = append(*c, x.(*cursor)) }

func (c *cursors) Pop() any {
	last := (*c)[len(*c)-1]
	*c = (*c)[:len(*c)-1]
	return last
}
