package folder

import (
	"os"
	"reflect"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
)

// A renamed field would silently read as zero.
func TestStateOfFormat1IsReadWhole(t *testing.T) {
	const text = `{"phase": "member", "invite_hash": "ab",
		"created": {"GroupSize": 2, "Parity": 3, "BucketSize": 4, "BucketsPerNode": 5, "SyncInterval": true,
			"RebuildAfter": 6000000000, "Reliability": 0.7, "NodeDowntime": 0.08},
		"flags": {"name": "n", "listen": "l:0", "port": 1, "memory": 2, "disk": 3, "rebuild_rate": 4, "no_store": true,
			"no_gossip": true, "no_mdns": true, "peers": ["p:5"], "http": "h:6", "redis": "r:7"},
		"pending": {"name": "m"}}`
	want := State{
		Phase: Member, InviteHash: "ab", Pending: &Flags{Name: "m"},
		Created: &grid.Settings{
			GroupSize: 2, Parity: 3, BucketSize: 4, BucketsPerNode: 5, SyncInterval: true,
			RebuildAfter: 6 * time.Second, Reliability: 0.7, NodeDowntime: 0.08,
		},
		Flags: Flags{
			Name: "n", Listen: "l:0", Port: 1, Memory: 2, Disk: 3, RebuildRate: 4, NoStore: true,
			NoGossip: true, NoMDNS: true, Peers: []string{"p:5"}, HTTP: "h:6", Redis: "r:7",
		},
	}
	f := open(t, t.TempDir())
	must(t, os.WriteFile(f.path(stateName), []byte(text), 0o600))
	got, err := f.Load()
	if must(t, err); !reflect.DeepEqual(got, want) {
		t.Errorf("the state is %+v", got)
	}
}
