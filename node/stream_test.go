package node

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
	"testing/iotest"
	"time"
)

func testStreams(t *testing.T, c *Client, key string) {
	ctx, film := t.Context(), make([]byte, 3<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(film)
	expires := time.Now().Add(time.Hour).Truncate(time.Millisecond)
	put, err := c.PutFrom(ctx, key, bytes.NewReader(film), ExpiresAt(expires))
	must(t, err)

	broken := errors.New("the tape broke")
	_, err = c.PutFrom(ctx, key, io.MultiReader(bytes.NewReader(film[1:]), iotest.ErrReader(broken)))
	wantKind(t, err, broken)
	wantKind(t, err, ErrInvalid)
	// The condition is refused before the value, which has no end, is read.
	wantKind(t, errorOf(c.PutFrom(ctx, key, rand.NewChaCha8([32]byte{}), IfAbsent())), ErrCondition)

	r, err := c.Open(ctx, key)
	must(t, err)
	defer func() { must(t, r.Close()) }()
	if r.Record.Version != put.Version || r.Record.Size != int64(len(film)) || !r.Record.Expires.Equal(expires) {
		t.Errorf("put %+v, and opened %+v", put, r.Record)
	}
	for _, at := range []int{0, 1<<20 + 5, len(film), 7} {
		_, err := r.Seek(int64(at), io.SeekStart)
		rest, failure := io.ReadAll(r)
		if must(t, errors.Join(err, failure)); !bytes.Equal(rest, film[at:]) {
			t.Errorf("from %d on, the %d bytes are not the value's", at, len(rest))
		}
	}
	items, err := c.GetBatch(ctx, []string{key})
	if must(t, err); !bytes.Equal(items[0].Value, film) || !items[0].Expires.Equal(expires) {
		t.Errorf("a batch has %d bytes that expire at %s", len(items[0].Value), items[0].Expires)
	}
	wantKind(t, errorOf(c.Open(ctx, key+"?")), ErrNotFound)
}

func testUnheld(t *testing.T, c *Client, key string) {
	ctx := t.Context()
	must(t, errorOf(c.Put(ctx, key, make([]byte, MaxHeldBytes+1))))
	wantKind(t, errorOf(c.Get(ctx, key)), ErrTooLarge)
	var found []Record
	for record, err := range c.Scan(ctx, Prefix(key)) {
		must(t, err)
		found = append(found, record)
	}
	if len(found) != 1 || found[0].Value != nil || found[0].Size != MaxHeldBytes+1 {
		t.Errorf("a scan has %d records", len(found))
	}
}
