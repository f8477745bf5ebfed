package demo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/node"
)

// maxPupilsShown keeps the list of pupils on one line.
const maxPupilsShown = 8

func (d *Demo) join(ctx context.Context) error {
	for range d.nodes {
		if _, err := d.grid.Add(ctx, node.Config{}); err != nil {
			return err
		}
	}
	if err := d.settle(ctx); err != nil {
		return err
	}
	d.say("%s creates a grid and %d more processes join it by invite. It can lose %d nodes.", d.grid.Name(0), d.nodes-1, d.status.Tolerance)
	d.sayPupils()
	return nil
}

func (d *Demo) sayPupils() {
	pupils := map[int][]string{}
	for _, n := range d.status.Nodes {
		if n.Tutor != nil {
			pupils[*n.Tutor] = append(pupils[*n.Tutor], n.Name)
		}
	}
	if len(pupils) == 0 {
		d.say("Every pupil has been given a bucket, so none needs a tutor now.")
	}
	for _, n := range d.status.Nodes {
		for _, bucket := range n.Data {
			if names := pupils[bucket]; len(names) > maxPupilsShown {
				d.say("Bucket %d on %s tutors %d nodes that hold no bucket.", bucket, n.Name, len(names))
			} else if len(names) > 0 {
				d.say("Bucket %d on %s is the tutor of these pupils, which hold no bucket: %s.", bucket, n.Name, strings.Join(names, " "))
			}
		}
	}
}

func (d *Demo) load(ctx context.Context) error {
	before, start := d.status.File.Buckets, time.Now()
	d.records = makeRecords()
	if err := d.throughAll(d.records, func(c *node.Client, batch []node.Record) error {
		_, err := c.PutBatch(ctx, batch)
		return err
	}); err != nil {
		return err
	}
	took := since(start)
	if err := d.settle(ctx); err != nil {
		return err
	}
	file := d.status.File
	d.say("%d records went in through all nodes at once, in %s.", len(d.records), took)
	d.say("The file grew from %d to %d buckets, with %d parity buckets for each %d.", before, file.Buckets, file.Parity, file.GroupSize)
	d.sayPupils()
	return d.sayForwards(ctx)
}

func (d *Demo) sayForwards(ctx context.Context) error {
	var requests, forwarded int64
	most := 0
	for _, i := range d.grid.Running() {
		s, err := d.grid.Client(i).Status(ctx)
		if err != nil {
			return err
		}
		requests, forwarded, most = requests+s.Self.Requests, forwarded+s.Self.Forwarded, max(most, s.Self.MaxForwards)
	}
	if most > 1 {
		return fmt.Errorf("a request was forwarded %d times", most)
	}
	d.say("Of %d requests, %d were forwarded, and none twice.", requests, forwarded)
	return nil
}

// bystander returns a running node that is none of those named.
func (d *Demo) bystander(names ...string) *node.Client {
	running := d.grid.Running()
	return d.grid.Client(running[slices.IndexFunc(running, func(i int) bool { return !slices.Contains(names, d.grid.Name(i)) })])
}

func (d *Demo) trace(ctx context.Context) error {
	want := d.records[0]
	at, err := d.bystander().Locate(ctx, want.Key)
	if err != nil {
		return err
	}
	return d.traceSearch(ctx, d.bystander(append(at.Parity, at.Holder)...), want)
}

func (d *Demo) traceSearch(ctx context.Context, c *node.Client, want node.Record) error {
	var trace node.Trace
	start := time.Now()
	got, err := c.Get(ctx, want.Key, node.Sure(), node.Traced(&trace))
	if err != nil {
		return err
	}
	route := trace.Client
	for _, hop := range trace.Route {
		route += fmt.Sprintf(" -> bucket %d on %s", hop.Bucket, hop.Node)
	}
	d.say("get %s --sure: %s, confirmed by %s, in %d ms.", want.Key, route, strings.Join(trace.Confirmed, " and "), time.Since(start).Milliseconds())
	return compare(got, want)
}

func (d *Demo) leave(ctx context.Context) error {
	const founder = 0
	name, start := d.grid.Name(founder), time.Now()
	held := 0
	for _, n := range d.status.Nodes {
		if n.Name == name {
			held = len(n.Data) + len(n.Parity)
		}
	}
	if err := d.grid.Leave(ctx, founder); err != nil {
		return err
	}
	d.say("%s, the founder, handed over its %d buckets and left in %s.", name, held, since(start))
	if err := d.settle(ctx); err != nil {
		return err
	}
	d.say("The other %d nodes can lose %d.", len(d.grid.Running()), d.status.Tolerance)
	return nil
}

// kill strikes where it hurts most: at two nodes that keep the same record.
func (d *Demo) kill(ctx context.Context) error {
	want := d.records[0]
	at, err := d.bystander().Locate(ctx, want.Key)
	if err != nil {
		return err
	}
	if len(at.Parity) == 0 {
		return errors.New("the record has no parity")
	}
	for _, name := range []string{at.Holder, at.Parity[0]} {
		i, err := d.number(name)
		if err != nil {
			return err
		}
		if err := d.grid.Kill(i); err != nil {
			return err
		}
	}
	start := time.Now()
	d.say("kill -9 of %s, which holds %s, and of %s, which holds parity for it.", at.Holder, want.Key, at.Parity[0])
	if err := d.traceSearch(ctx, d.bystander(), want); err != nil {
		return err
	}
	if err := d.settle(ctx); err != nil {
		return err
	}
	d.say("Their buckets are rebuilt. %s after the kill, the other %d nodes can lose %d.", since(start), len(d.grid.Running()), d.status.Tolerance)
	return d.restoreTolerance(ctx)
}

// restoreTolerance adds nodes until each bucket of a group can have its own.
func (d *Demo) restoreTolerance(ctx context.Context) error {
	needed := d.status.File.GroupSize + d.status.File.Parity
	for len(d.grid.Running()) < needed {
		i, err := d.grid.Add(ctx, node.Config{})
		if err != nil {
			return err
		}
		if err := d.settle(ctx); err != nil {
			return err
		}
		d.say("A group wants %d nodes, so %s joins. Now %d nodes can lose %d.", needed, d.grid.Name(i), len(d.grid.Running()), d.status.Tolerance)
	}
	if d.status.Tolerance < d.status.File.Parity {
		return fmt.Errorf("the tolerance has stayed at %d", d.status.Tolerance)
	}
	return nil
}

func (d *Demo) verify(ctx context.Context) error {
	if err := d.throughAll(d.records, func(c *node.Client, batch []node.Record) error { return readBack(ctx, c, batch) }); err != nil {
		return err
	}
	d.say("All %d records were read back by sure searches, and are identical.", len(d.records))
	report, err := d.bystander().Check(ctx)
	if err != nil {
		return err
	}
	if report.Faults > 0 {
		return fmt.Errorf("the check found %d faults: %q", report.Faults, report.Problems)
	}
	d.say("check verified %d records and %d ranks of parity, and found no fault.", report.Records, report.Ranks)
	return nil
}
