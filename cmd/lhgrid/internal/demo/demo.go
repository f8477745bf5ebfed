// Package demo tells the story of a real local grid, from what its nodes answer.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/lhgrid/lhgrid/node"
	"github.com/lhgrid/lhgrid/testnet"
)

// The number of nodes. With fewer than the least, a leave would lower the tolerance.
const (
	MinNodes     = 7
	DefaultNodes = 8
	MaxNodes     = 32
)

const (
	// bucketSize is small, so that a short load makes the file split many times.
	bucketSize     = 32 << 10
	bucketsPerNode = 3
	// stepTimeout ends a demo whose grid is stuck.
	stepTimeout = time.Minute
)

// Demo is a grid of processes with a story to tell.
type Demo struct {
	grid *testnet.Grid
	out  io.Writer

	nodes   int
	records []node.Record
	// status is from when the grid last settled.
	status node.Status
	// outErr is the first failure to write the story.
	outErr error
}

// Summary is the state of the grid at the end.
type Summary struct {
	Nodes     int `json:"nodes"`
	Records   int `json:"records"`
	Buckets   int `json:"buckets"`
	Tolerance int `json:"tolerance"`
	// Dir and URL are the folder and the page of a node, in a grid that is kept.
	Dir string `json:"dir,omitempty"`
	URL string `json:"url,omitempty"`
}

// New prepares a demo whose nodes are run by the lhgrid program at binary.
func New(binary string, out io.Writer) (*Demo, error) {
	grid, err := testnet.New(testnet.Config{
		Binary: binary,
		Grid:   node.GridConfig{BucketSize: bucketSize, BucketsPerNode: bucketsPerNode, RebuildAfter: node.RebuildAtOnce},
	})
	if err != nil {
		return nil, err
	}
	return &Demo{grid: grid, out: out}, nil
}

// Run tells the story with that many nodes. It fails if anything is not as told.
func (d *Demo) Run(ctx context.Context, nodes int) (Summary, error) {
	d.nodes = nodes
	start := time.Now()
	for i, step := range []struct {
		title string
		run   func(context.Context) error
	}{
		{"Nodes join", d.join},
		{"The file splits under load", d.load},
		{"A sure search", d.trace},
		{"A node leaves with notice", d.leave},
		{"Two nodes are killed", d.kill},
		{"Nothing is lost", d.verify},
	} {
		d.printf("%d. %s\n", i+1, step.title)
		stepCtx, cancel := context.WithTimeout(ctx, stepTimeout)
		err := step.run(stepCtx)
		cancel()
		if ctx.Err() != nil {
			return Summary{}, errors.New("the demo was interrupted")
		}
		if err != nil {
			// The cause's kind is dropped: a missing key here is no ordinary answer.
			return Summary{}, fmt.Errorf("the demo failed in step %d: %v", i+1, err)
		}
	}
	d.printf("Done in %s.\n", since(start))
	return Summary{
		Nodes: len(d.grid.Running()), Records: len(d.records), Buckets: d.status.File.Buckets, Tolerance: d.status.Tolerance,
	}, d.outErr
}

// Entrance returns the folder of a node that runs until Close, and the address of its page.
func (d *Demo) Entrance(ctx context.Context) (dir, url string, _ error) {
	i := d.grid.Running()[0]
	page, err := d.grid.Client(i).Page(ctx)
	return d.grid.Dir(i), page.URL, err
}

// Close kills the nodes and deletes their folders.
func (d *Demo) Close() error { return d.grid.Close() }

func (d *Demo) printf(format string, a ...any) {
	if d.outErr == nil {
		_, d.outErr = fmt.Fprintf(d.out, format, a...)
	}
}

// say prints a line of a step.
func (d *Demo) say(format string, a ...any) { d.printf("   "+format+"\n", a...) }

func (d *Demo) settle(ctx context.Context) (err error) {
	d.status, err = d.grid.Settle(ctx)
	return err
}

// number returns the running node of that name.
func (d *Demo) number(name string) (int, error) {
	for _, i := range d.grid.Running() {
		if d.grid.Name(i) == name {
			return i, nil
		}
	}
	return 0, fmt.Errorf("the grid names %q, which is not running", name)
}

func since(start time.Time) string { return fmt.Sprintf("%.2f s", time.Since(start).Seconds()) }
