package client

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

const (
	// renewPause passes between two renewals of a lease.
	renewPause = wire.Lease / 6
	// abandonTries bounds the tries to have an upload swept.
	abandonTries = 30
)

// unchanged is the error of a put whose preparation has failed. Whatever became of
// that step, the key is as it was.
func unchanged(err error) error {
	if d, ok := errors.AsType[doubt](err); ok {
		return fmt.Errorf("%w: %w", api.ErrUnavailable, d.cause)
	}
	return err
}

// lease sends a request about an upload again and again, until it is stopped.
func (c *Client) lease(renew func(ctx context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(c.tasks.Context())
	c.tasks.Go(func(context.Context) {
		for task.Sleep(ctx, renewPause) {
			renew(ctx)
		}
	})
	return cancel
}

// intend writes the intent of an upload for a user's key.
func (c *Client) intend(ctx context.Context, r wire.Request, key string, m slot.Manifest, lease time.Duration) error {
	r.Form, r.Value, r.Expiry = m.Form(), codec.Append(nil, &m), wire.After(lease)
	_, err := c.write(ctx, &r, slot.UserKey(key))
	return unchanged(err)
}

// upload is the client's side of an open intent. See the server's intents.
type upload struct {
	*Client
	key  string
	stop func()

	mu       sync.Mutex
	manifest slot.Manifest
	// renewed is when the last renewal that worked was sent, by the wall clock, which
	// goes on while the machine sleeps.
	renewed time.Time
}

func (c *Client) newUploadID(key string) slot.UploadID {
	return slot.NewUploadID(c.net.Map().Seed.Of([]byte(slot.UserKey(key))))
}

// begin opens an intent, unless a condition fails already.
func (c *Client) begin(ctx context.Context, key string, m slot.Manifest, cond api.Condition) (*upload, error) {
	u := &upload{Client: c, key: key, manifest: m, renewed: c.clock.Now()}
	if err := c.intend(ctx, requestFor(wire.Begin, nil, api.PutOptions{Condition: cond}), key, m, wire.Lease); err != nil {
		return nil, err
	}
	u.stop = c.lease(func(ctx context.Context) { _ = u.prolong(ctx, 0) }) // the next try may do
	return u, nil
}

// prolong renews the lease, and lets the intent cover at least so many bytes.
func (u *upload) prolong(ctx context.Context, size int64) error {
	u.mu.Lock()
	u.manifest.Size = max(u.manifest.Size, size)
	m, sent := u.manifest, u.clock.Now()
	u.mu.Unlock()
	if err := u.intend(ctx, wire.Request{Op: wire.Prolong}, u.key, m, wire.Lease); err != nil {
		return err
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.renewed = sent
	return nil
}

// mayHaveLapsed reports whether a chunk that is written now might come after its sweep.
func (u *upload) mayHaveLapsed() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.clock.Now().Sub(u.renewed).Abs() > wire.Lease/2
}

// commit puts the manifest, and has the upload swept if that fails.
func (u *upload) commit(ctx context.Context, r wire.Request, m slot.Manifest) (api.Result, error) {
	r.Form, r.Value = m.Form(), codec.Append(nil, &m)
	o, err := u.write(ctx, &r, slot.UserKey(u.key))
	if u.stop(); err != nil {
		u.abandon(m, func() time.Duration { return 0 })
	}
	return o.Result, err
}

// abandon has an upload swept. It calls settle in the background, which waits for the
// upload's writes, and returns how long any of them may still be on its way.
func (u *upload) abandon(m slot.Manifest, settle func() time.Duration) {
	u.stop()
	u.tasks.Go(func(ctx context.Context) {
		wait := settle()
		for range abandonTries {
			if u.intend(ctx, wire.Request{Op: wire.Abandon}, u.key, m, wait) == nil || !task.Sleep(ctx, renewPause) {
				return
			}
		}
	})
}
