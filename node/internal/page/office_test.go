//go:build privileged

package page_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/node"
)

// office is a real grid whose nodes have chosen names. The first shows the page.
type office struct {
	*node.Node
	t     *testing.T
	nodes map[string]*node.Node
}

func newOffice(t *testing.T, cfg node.Config, name string) *office {
	o := &office{t: t, nodes: map[string]*node.Node{}}
	o.Node = o.start(cfg, name)
	return o
}

func (o *office) start(cfg node.Config, name string) *node.Node {
	o.t.Helper()
	cfg.Dir, cfg.Name, cfg.Listen = o.t.TempDir(), name, "127.0.0.1:0"
	n, err := node.Start(o.t.Context(), cfg)
	must(o.t, err)
	o.t.Cleanup(func() { must(o.t, n.Close()) })
	o.nodes[name] = n
	return n
}

func (o *office) join(cfg node.Config, names ...string) {
	o.t.Helper()
	var err error
	cfg.Invite, err = o.Invite(o.t.Context(), time.Hour)
	must(o.t, err)
	for _, name := range names {
		o.start(cfg, name)
	}
}

func (o *office) put(key, value string) {
	o.t.Helper()
	_, err := o.Put(o.t.Context(), key, []byte(value))
	must(o.t, err)
}

// book stores records with the keys room/0, room/1 and so on.
func (o *office) book(rooms, padding int) {
	o.t.Helper()
	var records []node.Record
	for i := range rooms {
		value := fmt.Sprintf(`{"room": %d, "booked": true, "until": "15:30"}%s`, i, strings.Repeat(" ", padding))
		records = append(records, node.Record{Key: fmt.Sprint("room/", i), Value: []byte(value)})
	}
	_, err := o.PutBatch(o.t.Context(), records)
	must(o.t, err)
}

func (o *office) settle() node.Status {
	o.t.Helper()
	for end := time.Now().Add(patience); ; time.Sleep(50 * time.Millisecond) {
		s, err := o.Status(o.t.Context())
		if must(o.t, err); s.Settled && s.State == "healthy" {
			return s
		} else if time.Now().After(end) {
			o.t.Fatalf("the grid has not settled: %+v", s)
		}
	}
}

func (o *office) page() node.Page {
	o.t.Helper()
	page, err := o.Page(o.t.Context())
	must(o.t, err)
	return page
}

// others returns the holders of a group's buckets, without the node that shows the page.
func (o *office) others(g node.GroupStatus) (names []string) {
	for _, b := range slices.Concat(g.Data, g.Parity) {
		if b.Holder != o.Name() {
			names = append(names, b.Holder)
		}
	}
	return names
}
