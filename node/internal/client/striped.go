package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/plan"
	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/stripe"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/shelf"
)

const (
	// stripedCopies is about how many times its size a striped value takes on its way.
	stripedCopies = 3
	// stragglerTime is how long a segment that was given up may still be on its way. One
	// that comes later is left to its node's audit.
	stragglerTime = 2 * time.Second
)

// uploadStriped reads a value whole. Its size is not known, so it takes little memory
// or the most, and never waits for more while it holds any.
func (c *Client) uploadStriped(ctx context.Context, key string, source io.Reader, opts api.PutOptions) (api.Result, error) {
	var value bytes.Buffer
	release, err := c.readUpTo(ctx, windowBytes, source, &value)
	if err == nil && value.Len() > windowBytes {
		release()
		release, err = c.readUpTo(ctx, api.MaxHeldBytes, source, &value)
	}
	if err != nil {
		return api.Result{}, err
	}
	defer release()
	return c.Put(ctx, key, value.Bytes(), opts)
}

// readUpTo reserves memory, and reads until the buffer has a byte more than that.
func (c *Client) readUpTo(ctx context.Context, most int64, source io.Reader, value *bytes.Buffer) (release func(), err error) {
	if release, err = c.streams.reserve(ctx, most); err != nil {
		return nil, err
	}
	if _, err := value.ReadFrom(io.LimitReader(source, most+1-int64(value.Len()))); err != nil {
		release()
		return nil, api.ErrSource(err)
	}
	return release, nil
}

func (c *Client) putStriped(ctx context.Context, key string, value []byte, opts api.PutOptions) (api.Result, error) {
	if err := c.mayStripe(); err != nil {
		return api.Result{}, err
	}
	release, err := c.work.reserve(ctx, stripedCopies*int64(len(value)))
	if err != nil {
		return api.Result{}, err
	}
	defer release()
	return c.scatter(ctx, key, value, opts, 0)
}

func (c *Client) mayStripe() error {
	m := c.net.Map()
	if k := plan.Parity(m); stripe.Spare(m) < k {
		return fmt.Errorf("%w: a striped value needs %d storing nodes, so that no one of them reveals it and any %d may be lost, and the grid has %d; join more, or put it unstriped",
			api.ErrRefused, k+stripe.MinNeeded, k, stripe.Storing(m))
	}
	return nil
}

// scatter hands a value's segments to their nodes, and commits their manifest. If a
// node fails, it starts anew without that one, and under a new key, so that no node
// ever has two segments that fit together. With a least s, the value is the one that
// the key has already, and keeps its version.
func (c *Client) scatter(ctx context.Context, key string, value []byte, opts api.PutOptions, least int) (api.Result, error) {
	failed, commit := c.detoured(), requestFor(wire.Put, nil, opts)
	commit.SameValue = least > 0
	var failure error
	tries := newTries(maxTryPause)
	for ctx.Err() == nil {
		image, id := c.net.Map(), c.newUploadID(key)
		needed, nodes := stripe.Place(image, id, failed)
		if nodes == nil || needed < least {
			if _, all := stripe.Place(image, id, nil); least > 0 || !tries.again(ctx, all != nil) {
				return api.Result{}, errTooFewKeepers(image, failure)
			}
			failed = c.detoured()
			continue
		}
		m, segments := stripe.Scatter(id, value, needed, nodes)
		u, err := c.begin(ctx, key, m, opts.Condition)
		if err != nil {
			return api.Result{}, err
		}
		if nodes, failure = shelf.Send(ctx, c.net, &m, segments); failure == nil {
			return u.commit(ctx, commit, m)
		}
		u.abandon(m, func() time.Duration { return stragglerTime })
		failed = append(failed, nodes...)
		c.net.AskAround()
	}
	return api.Result{}, fmt.Errorf("%w: %w", api.ErrUnavailable, ctx.Err())
}

// detoured returns the nodes that could only be given a segment by way of a third.
func (c *Client) detoured() []grid.NodeID {
	return slices.DeleteFunc(c.net.Map().Hosts(), func(id grid.NodeID) bool { return !c.net.Detoured(id) })
}

func errTooFewKeepers(m *grid.Map, failure error) error {
	kind, need := api.ErrUnavailable, max(stripe.Spare(m), 0)+stripe.MinNeeded
	if hosts := m.Hosts(); failure == nil && len(hosts) >= need && slices.ContainsFunc(hosts, func(id grid.NodeID) bool { return m.Node(id).Full }) {
		kind = api.ErrFull
	}
	err := fmt.Errorf("%w: a striped value needs %d storing nodes that are up, in direct reach, and have room; see \"lhgrid status\"", kind, need)
	if failure != nil {
		err = fmt.Errorf("%w: %v", err, failure)
	}
	return err
}

// gather returns a striped value.
func (c *Client) gather(ctx context.Context, m *slot.Manifest) ([]byte, error) {
	release, err := c.work.reserve(ctx, stripedCopies*m.Size)
	if err != nil {
		return nil, err
	}
	defer release()
	value, err := shelf.Gather(ctx, c.net, m)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", api.ErrUnavailable, err)
	}
	return value, nil
}

// Rescatter implements server.Values.
func (c *Client) Rescatter(ctx context.Context, r slot.Record, needed int) error {
	m, err := slot.ManifestOf(r.Value())
	if err != nil {
		return err
	}
	if possible, _ := stripe.Place(c.net.Map(), m.ID, c.detoured()); possible < needed {
		return errTooFewKeepers(c.net.Map(), nil)
	}
	release, err := c.work.reserve(ctx, stripedCopies*m.Size)
	if err != nil {
		return err
	}
	defer release()
	value, err := shelf.Gather(ctx, c.net, &m)
	if err != nil {
		return err
	}
	same := api.PutOptions{Condition: api.Condition{IfVersion: formatVersion(r.Version())}, Expiry: api.Expiry{Keep: true}}
	if _, err = c.scatter(ctx, string(slot.KeyOfUser(r.Key())), value, same, needed); errors.Is(err, api.ErrCondition) {
		return nil // the key has another value by now
	}
	return err
}
