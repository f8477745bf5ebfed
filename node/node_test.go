package node

import (
	"errors"
	"fmt"
	"net"
	"reflect"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/internal/disk"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/host"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/node/internal/folder"
)

const loopback = "127.0.0.1:0"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantKind(t *testing.T, err, kind error) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Fatalf("got the error %v, want %v", err, kind)
	}
}

func errorOf[T any](_ T, err error) error { return err }

func started(t *testing.T, cfg Config) *Node {
	t.Helper()
	n, err := Start(t.Context(), cfg)
	must(t, err)
	t.Cleanup(func() { must(t, n.Close()) })
	return n
}

func dialed(t *testing.T, dir string) *Client {
	t.Helper()
	c, err := Dial(dir)
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	return c
}

func TestEmbeddedAndDialedAgree(t *testing.T) {
	dir := t.TempDir()
	n := started(t, Config{Dir: dir, Listen: loopback})
	for name, c := range map[string]*Client{"embedded": n.Client, "dialed": dialed(t, dir)} {
		t.Run(name, func(t *testing.T) {
			testBatches(t, c, name+"/")
			testBadInput(t, c)
			testStreams(t, c, name+"/film")
			testUnheld(t, c, name+"/huge")
		})
	}
}

func testBatches(t *testing.T, c *Client, prefix string) {
	ctx, a, b := t.Context(), prefix+"a", prefix+"b"
	puts, err := c.PutBatch(ctx, []Record{{Key: a, Value: []byte("old")}, {}, {Key: b}, {Key: a, Value: []byte("new")}})
	wantKind(t, err, ErrInvalid)
	must(t, errors.Join(puts[0].Err, puts[2].Err, puts[3].Err))

	got, err := c.GetBatch(ctx, []string{a, prefix + "absent", b}, Sure())
	must(t, err)
	wantKind(t, got[1].Err, ErrNotFound)
	if got[0].Key != a || string(got[0].Value) != "new" || got[0].Version != puts[3].Version || len(got[2].Value) != 0 {
		t.Errorf("put %+v, got %+v", puts, got)
	}
	if n, err := c.Count(ctx, Prefix(prefix)); err != nil || n != 2 {
		t.Errorf("counted %d, %v", n, err)
	}
	for rec, err := range c.Scan(ctx, Prefix(prefix), KeysOnly()) {
		if must(t, err); rec.Value != nil {
			t.Errorf("a scan of keys gave %+v", rec)
		}
		break
	}
}

func testBadInput(t *testing.T, c *Client) {
	ctx := t.Context()
	wantKind(t, errorOf(c.Put(ctx, "k", make([]byte, MaxStripedBytes+1), Striped())), ErrTooLarge)
	wantKind(t, errorOf(c.Put(ctx, "k", nil, Striped())), ErrRefused)
	wantKind(t, errorOf(c.Put(ctx, "k", nil, TTL(0))), ErrInvalid)
	wantKind(t, errorOf(c.Count(ctx, Where("a ="))), ErrInvalid)
	wantKind(t, errorOf(c.Get(ctx, strings.Repeat("k", MaxKeyBytes+1))), ErrTooLarge)
	wantKind(t, errorOf(c.Get(ctx, "")), ErrInvalid)
	wantKind(t, errorOf(c.Locate(ctx, "")), ErrInvalid)
	wantKind(t, errorOf(c.Put(ctx, "k", nil, Sure())), ErrInvalid)
	wantKind(t, errorOf(c.Put(ctx, "k", nil, IfVersion(""))), ErrInvalid)
	wantKind(t, errorOf(c.Put(ctx, "k", nil, IfVersion("foreign"))), ErrCondition)
	wantKind(t, errorOf(c.PutBatch(ctx, []Record{{Key: "k"}}, IfAbsent())), ErrInvalid)
	wantKind(t, errorOf(c.Delete(ctx, "k")), ErrNotFound)
}

func TestEndAndRestart(t *testing.T) {
	dir := t.TempDir()
	wantKind(t, errorOf(Dial(dir)), ErrUnavailable)
	n := started(t, Config{Dir: dir, Listen: loopback})
	c, addr := dialed(t, dir), n.Addr()
	for i, end := range []func() error{
		func() error { return n.Stop(t.Context()) },
		func() error { return c.Stop(t.Context()) },
		func() error { return n.Close() },
	} {
		must(t, errorOf(c.Put(t.Context(), "k", fmt.Append(nil, i))))
		must(t, end())
		<-n.Done()
		must(t, n.Err())
		wantKind(t, errorOf(c.Get(t.Context(), "k")), ErrUnavailable)
		wantKind(t, errorOf(n.Put(t.Context(), "k", nil)), ErrUnavailable)

		n = started(t, Config{Dir: dir})
		rec, err := c.Get(t.Context(), "k", Sure())
		if must(t, err); string(rec.Value) != fmt.Sprint(i) || n.Created() || n.Addr() != addr {
			t.Errorf("after end %d: got %q, created %t, on %s after %s", i, rec.Value, n.Created(), n.Addr(), addr)
		}
	}
}

func TestPickedPortIsGivenUpWhenTaken(t *testing.T) {
	dir := t.TempDir()
	n := started(t, Config{Dir: dir, Listen: loopback})
	must(t, n.Close())
	other, err := net.Listen("tcp", n.Addr())
	must(t, err)
	if again := started(t, Config{Dir: dir}); again.Addr() == n.Addr() {
		t.Errorf("the node shares %s", n.Addr())
	}
	must(t, other.Close())
}

func TestLaterFlagsReplaceRememberedOnes(t *testing.T) {
	remembered := folder.Flags{Name: "a", Listen: loopback, Memory: 1, Disk: 3, RebuildRate: 4, NoStore: true, NoGossip: true}
	if got := (Config{}).over(remembered); !reflect.DeepEqual(got, remembered) {
		t.Errorf("no flags gave %+v", got)
	}
	got := Config{Name: "b", Memory: 2, Disk: Unlimited, RebuildRate: 5, NoStore: new(false), Gossip: new(true)}.over(remembered)
	if want := (folder.Flags{Name: "b", Listen: loopback, Memory: 2, RebuildRate: 5}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if s := (GridConfig{RebuildAfter: RebuildAtOnce}).over(grid.DefaultSettings()); s.RebuildAfter != 0 {
		t.Errorf("a rebuild waits for %s", s.RebuildAfter)
	}
}

func TestMachineNeedsNoFolder(t *testing.T) {
	key, err := host.NewKey()
	must(t, err)
	var m platform.Machine
	m.Network, err = host.New(host.Config{Key: key, Listen: loopback})
	must(t, err)
	m.Files, err = disk.OpenFiles(t.TempDir())
	must(t, err)
	m.Pages, err = disk.OpenPages(t.TempDir(), nil)
	must(t, err)

	n, err := Start(platform.On(t.Context(), m), Config{Name: "bare"})
	must(t, err)
	defer func() { must(t, n.Close()) }()
	must(t, errorOf(n.Put(t.Context(), "k", nil)))
	must(t, n.Stop(t.Context()))
}
