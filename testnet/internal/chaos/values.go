package chaos

import (
	"bytes"
	"context"
	"fmt"
	"hash/fnv"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/node"
)

// A value's name tells its size and how it is stored, so whoever finds it can check both.
const (
	stripedMark    = "s"
	chunkedMark    = "c"
	perishableMark = "p"
	// shelfLife is how long a perishable value lasts.
	shelfLife = 300 * time.Millisecond
)

// mark returns a mark, or none, for a number below 1,000.
func (l *Load) mark(n int) string {
	switch {
	case n < 200:
		return stripedMark
	case n < 220:
		return stripedMark + perishableMark
	case n < 260:
		return perishableMark
	case n < 260+l.chunked:
		return chunkedMark
	}
	return ""
}

// content is the value that a name stands for. Its sizes span many classes.
func content(name string) []byte {
	h := fnv.New32()
	_, _ = h.Write([]byte(name))
	size := 8 << (h.Sum32() % 7)
	if strings.HasSuffix(name, chunkedMark) {
		size += 1 << 20
	}
	return append([]byte(name+" "), bytes.Repeat([]byte(name), size/len(name))...)
}

func isStriped(name string) bool {
	return strings.HasPrefix(name, "v") && strings.Contains(name, stripedMark)
}

func isPerishable(name string) bool { return strings.HasSuffix(name, perishableMark) }

func optionsOf(name string) (opts []node.Option) {
	if isStriped(name) {
		opts = append(opts, node.Striped())
	}
	if isPerishable(name) {
		opts = append(opts, node.TTL(shelfLife))
	}
	return opts
}

// nameOf undoes content, and notes a value that is torn or made up.
func (l *Load) nameOf(r node.Record) string {
	head, _, _ := bytes.Cut(r.Value, []byte(" "))
	name := string(head)
	if name == "" || !bytes.Equal(r.Value, content(name)) || r.Striped != isStriped(name) || r.Expires.IsZero() == isPerishable(name) {
		l.fault("%s has the damaged value %.100q, striped %t, expiring %s", r.Key, r.Value, r.Striped, r.Expires)
	}
	return name
}

// Empty deletes every record of a grid that has been verified. All space must then come
// back, that of abandoned uploads too, which takes a lease or two.
func (l *Load) Empty(ctx context.Context) error {
	c := l.grid.Client(l.grid.Running()[0])
	for record, err := range c.Scan(ctx, node.Sure(), node.KeysOnly()) {
		if err == nil {
			_, err = c.Delete(ctx, record.Key)
		}
		if err != nil {
			return fmt.Errorf("emptying the grid: %w", err)
		}
	}
	return Await(ctx, func() error {
		status, err := c.Status(ctx)
		if err == nil && (!status.Settled || status.UserBytes+status.SegmentBytes > 0) {
			err = fmt.Errorf("an emptied grid has %d bytes of records, and %d of segments", status.UserBytes, status.SegmentBytes)
			task.Sleep(ctx, time.Second)
		}
		return err
	})
}
