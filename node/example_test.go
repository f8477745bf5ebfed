package node_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/node"
)

// Two nodes form a grid. What one stores, the other finds.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "lhgrid")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()

	first, err := node.Start(ctx, node.Config{Dir: filepath.Join(dir, "a"), Listen: "127.0.0.1:0"})
	check(err)
	defer func() { check(first.Stop(ctx)) }()
	invite, err := first.Invite(ctx, time.Hour)
	check(err)
	second, err := node.Start(ctx, node.Config{Dir: filepath.Join(dir, "b"), Listen: "127.0.0.1:0", Invite: invite})
	check(err)
	defer func() { check(second.Stop(ctx)) }()

	_, err = first.Put(ctx, "room/1", []byte("booked"))
	check(err)
	record, err := second.Get(ctx, "room/1", node.Sure())
	check(err)
	fmt.Printf("%s\n", record.Value)

	// Of two writers who have read the same version, one wins.
	_, err = second.Put(ctx, "room/1", []byte("free"), node.IfVersion(record.Version))
	check(err)
	_, err = first.Put(ctx, "room/1", []byte("closed"), node.IfVersion(record.Version))
	fmt.Println(errors.Is(err, node.ErrCondition))

	// Any program of the same user reaches a running node through its folder.
	client, err := node.Dial(filepath.Join(dir, "a"))
	check(err)
	defer func() { check(client.Close()) }()
	for record, err := range client.Scan(ctx, node.Prefix("room/")) {
		check(err)
		fmt.Printf("%s: %s\n", record.Key, record.Value)
	}

	// Output:
	// booked
	// true
	// room/1: free
}

// alone starts a grid of one node, in a folder that end removes.
func alone(ctx context.Context) (n *node.Node, end func()) {
	dir, err := os.MkdirTemp("", "lhgrid")
	check(err)
	n, err = node.Start(ctx, node.Config{Dir: dir, Listen: "127.0.0.1:0"})
	check(err)
	return n, func() { check(errors.Join(n.Stop(ctx), os.RemoveAll(dir))) }
}

// A value of any size goes in and comes out as a stream.
func ExampleClient_PutFrom() {
	ctx := context.Background()
	n, end := alone(ctx)
	defer end()

	film := io.MultiReader(strings.NewReader(strings.Repeat("frame ", 500_000)), strings.NewReader("the end"))
	_, err := n.PutFrom(ctx, "film", film)
	check(err)

	r, err := n.Open(ctx, "film")
	check(err)
	defer func() { check(r.Close()) }()
	_, err = r.Seek(-7, io.SeekEnd)
	check(err)
	last, err := io.ReadAll(r)
	check(err)
	fmt.Printf("%d bytes, up to %q\n", r.Record.Size, last)
	// Output: 3000007 bytes, up to "the end"
}

// A lock that frees itself if its owner dies.
func ExampleTTL() {
	ctx := context.Background()
	n, end := alone(ctx)
	defer end()

	lock, err := n.Put(ctx, "lock/printer", nil, node.IfAbsent(), node.TTL(time.Hour))
	check(err)
	_, err = n.Put(ctx, "lock/printer", nil, node.IfAbsent(), node.TTL(time.Hour))
	fmt.Println("taken:", errors.Is(err, node.ErrCondition))

	// The version keeps a slow owner from freeing the lock of the next.
	_, err = n.Delete(ctx, "lock/printer", node.IfVersion(lock.Version))
	fmt.Println("freed:", err == nil)
	// Output:
	// taken: true
	// freed: true
}

// The buckets filter a scan, so only what matches travels.
func ExampleWhere() {
	ctx := context.Background()
	n, end := alone(ctx)
	defer end()

	_, err := n.PutBatch(ctx, []node.Record{
		{Key: "room/1", Value: []byte(`{"seats": 4, "screen": true}`)},
		{Key: "room/2", Value: []byte(`{"seats": 12, "screen": true}`)},
		{Key: "room/3", Value: []byte(`{"seats": 30, "screen": false}`)},
	})
	check(err)
	for record, err := range n.Scan(ctx, node.Prefix("room/"), node.Where("seats >= 10 && screen")) {
		check(err)
		fmt.Println(record.Key)
	}
	// Output: room/2
}

// A counter that loses no update: whoever has read an outdated version tries again.
func ExampleIfVersion() {
	ctx := context.Background()
	n, end := alone(ctx)
	defer end()

	_, err := n.Put(ctx, "visits", []byte("41"))
	check(err)
	for {
		record, err := n.Get(ctx, "visits", node.Sure())
		check(err)
		visits, err := strconv.Atoi(string(record.Value))
		check(err)
		_, err = n.Put(ctx, "visits", []byte(strconv.Itoa(visits+1)), node.IfVersion(record.Version))
		if !errors.Is(err, node.ErrCondition) {
			check(err)
			fmt.Println(visits + 1)
			break
		}
	}
	// Output: 42
}

// A key without a record fails its own item, and not the batch.
func ExampleClient_GetBatch() {
	ctx := context.Background()
	n, end := alone(ctx)
	defer end()

	_, err := n.Put(ctx, "room/1", []byte("booked"))
	check(err)
	items, err := n.GetBatch(ctx, []string{"room/1", "room/2"})
	check(err)
	for _, item := range items {
		fmt.Printf("%s %q %v\n", item.Key, item.Value, item.Err)
	}
	// Output:
	// room/1 "booked" <nil>
	// room/2 "" no such key
}

// A grid of one node survives the loss of none.
func ExampleClient_Status() {
	ctx := context.Background()
	n, end := alone(ctx)
	defer end()

	status, err := n.Status(ctx)
	check(err)
	fmt.Println("nodes:", len(status.Nodes), "tolerance:", status.Tolerance)
	// Output: nodes: 1 tolerance: 0
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
