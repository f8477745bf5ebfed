package node_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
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

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
