package churn

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
)

// oldGrid returns a map in which so many nodes are gone, each with as long an entry as can be.
func oldGrid(gone int) *grid.Draft {
	d := (&grid.Map{Head: grid.Head{Rev: grid.Era(100).First(), Settings: grid.DefaultSettings(), File: 1}}).Draft()
	name := strings.Repeat("n", 64) + "-65536"
	for i := range gone {
		n := d.AddNode(grid.Node{
			Peer: platform.PeerID(fmt.Sprintf("%052d", i)), Name: name, Addrs: []string{"somewhere"},
			Incarnation: math.MaxUint64, Since: math.MaxUint32, Disk: math.MaxInt64,
		})
		remove(d, n.ID, grid.Evicted)
	}
	return d
}

func TestAGridAdmitsNoMoreNodesThanAFrameCanName(t *testing.T) {
	d, now, secret := oldGrid(maxJoins-1), time.Unix(1, 0), []byte("secret")
	if err := addInvite(d, &wire.Invite{Digest: InviteDigest(secret), Seconds: 1}, now); err != nil {
		t.Fatal(err)
	}
	join := func(peer platform.PeerID) error {
		return admit(d, &wire.Admit{Peer: peer, Join: wire.Join{Secret: secret}}, now)
	}
	if err := join(d.Node(1).Peer); wire.CauseOf(err) != wire.Refused {
		t.Errorf("an evicted node got the error %v", err)
	}
	for range 2 { // the request may be repeated
		if err := join("the last"); err != nil {
			t.Errorf("the last node got the error %v", err)
		}
	}
	if err := join("one more"); wire.CauseOf(err) != wire.Refused || len(d.Nodes) != maxJoins {
		t.Errorf("one more got the error %v, and the map has %d nodes", err, len(d.Nodes))
	}
	// The rest of the frame is for the groups, and the addresses of the present nodes.
	if size := len(codec.Append(nil, d.Since(0))); size > wire.MaxFrameBytes*2/3 {
		t.Errorf("the map takes %d bytes, %d for each node", size, size/maxJoins)
	}
}

func TestNodesThatAreGoneDoNotSlowTheCensus(t *testing.T) {
	d := oldGrid(1000)
	for range 100 {
		d.AddNode(grid.Node{})
	}
	if got, want := censusPause(d.Map), 100*censusPerNode; got != want {
		t.Errorf("the pause is %s, want %s", got, want)
	}
}

func TestInvitesAreBoundedInNumberAndLife(t *testing.T) {
	d, now := oldGrid(0), time.Unix(1, 0)
	invite := func(secret int, life time.Duration) error {
		return addInvite(d, &wire.Invite{Digest: InviteDigest([]byte{byte(secret)}), Seconds: int64(life / time.Second)}, now)
	}
	if err := invite(0, wire.MaxInviteLife+time.Second); wire.CauseOf(err) != wire.Refused {
		t.Errorf("too long a life got the error %v", err)
	}
	for i := range 2 * maxInvites { // each request comes twice
		if err := invite(i/2, wire.MaxInviteLife); err != nil {
			t.Fatalf("request %d got the error %v", i, err)
		}
	}
	if err := invite(maxInvites, time.Hour); wire.CauseOf(err) != wire.Refused {
		t.Errorf("one invite too many got the error %v", err)
	}
	now = now.Add(wire.MaxInviteLife)
	if err := invite(maxInvites, time.Hour); err != nil || len(d.Invites) != 1 {
		t.Errorf("after all have expired, %d are kept, with the error %v", len(d.Invites), err)
	}
}
