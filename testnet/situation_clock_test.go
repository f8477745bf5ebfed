package testnet_test

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node"
)

const day = 24 * time.Hour

// eitherWay plays a script with a jump of a day forward, and with one back.
func eitherWay(t *testing.T, on stage, script func(s *scene, jump time.Duration)) {
	t.Parallel()
	for name, jump := range map[string]time.Duration{"forward": day, "back": -day} {
		t.Run(name, func(t *testing.T) { play(t, on, func(s *scene) { script(s, jump) }) })
	}
}

func (s *scene) exists(key string) bool {
	s.t.Helper()
	_, err := s.Client(s.caller).Get(s.ctx, key, node.Sure())
	if !errors.Is(err, node.ErrNotFound) {
		must(s.t, err)
	}
	return err == nil
}

func TestClockJumpMovesNothingAndReordersNothing(t *testing.T) {
	eitherWay(t, oneGroup(), func(s *scene, jump time.Duration) {
		p, stop := s.offLeader(), s.startTraffic()
		seals := s.count(func(m message) bool { return m.Kind == wire.KindSeal })
		for _, i := range []int{s.leader(), p.holder, p.parity[0], s.caller} {
			for _, ahead := range []time.Duration{jump, 0} {
				s.SetClock(i, ahead)
				task.Sleep(s.ctx, 2*time.Second)
			}
		}
		if stop(); seals.Load() > 0 || len(s.nodesWhere(func(n node.NodeStatus) bool { return n.State == "up" })) != len(s.Running()) {
			s.t.Errorf("%d seals were sent, and the nodes are %+v", seals.Load(), s.status().Nodes)
		}
		// The later write wins, though its holder's clock is two days off the earlier one's.
		s.SetClock(p.holder, jump)
		s.overwrite(p.key)
		for _, i := range except(s.Running(), p.holder) {
			s.SetClock(i, -jump)
		}
		s.kill(p.holder)
		s.overwrite(p.key)
		s.restart(p.holder)
		s.verify()
	})
}

func TestTimeToLiveOutlastsAJumpOfAnyClockButTheHolders(t *testing.T) {
	const life = 10 * time.Second
	eitherWay(t, oneGroup(), func(s *scene, jump time.Duration) {
		p := s.offLeader()
		for _, i := range except(s.Running(), p.holder) {
			s.SetClock(i, jump)
		}
		ends := time.Now().Add(life)
		s.put(p.key, []byte("mortal"), node.TTL(life))
		task.Sleep(s.ctx, life-time.Second)
		if record, err := s.Client(s.caller).Get(s.ctx, p.key, node.Sure()); err != nil || record.Expires.Sub(ends).Abs() > time.Second {
			s.t.Errorf("it should expire at %s, but is %+v (%v)", ends, record, err)
		}
		task.Sleep(s.ctx, time.Second)
		s.note(p.key, "")
		s.verify()
	})
}

func TestExpiryGoesByTheHoldersClock(t *testing.T) {
	eitherWay(t, roomy(3), func(s *scene, jump time.Duration) {
		s.put("forever", []byte("1"))
		s.put("week", []byte("2"), node.TTL(7*day))
		s.put("before", []byte("3"), node.TTL(time.Second))
		s.put("unread", []byte("4"), node.TTL(time.Hour))
		holder := s.locate("forever").holder
		s.SetClock(holder, jump)
		s.put("meanwhile", []byte("5"), node.TTL(time.Hour))
		task.Sleep(s.ctx, time.Minute+time.Second) // for the holder's own chore
		if back := jump < 0; s.exists("before") != back || !s.exists("meanwhile") {
			s.t.Errorf("after the jump, before: %t, meanwhile: %t", s.exists("before"), s.exists("meanwhile"))
		}
		s.SetClock(holder, 0)
		for _, key := range map[time.Duration][]string{day: {"before", "unread"}, -day: {"before", "meanwhile"}}[jump] {
			if s.note(key, ""); s.exists(key) {
				s.t.Errorf("%s is there once the clock is right", key)
			}
		}
		s.verify()
	})
}

// pause is a reader that does something, and ends.
type pause func()

func (p pause) Read([]byte) (int, error) { p(); return 0, io.EOF }

func TestClockJumpTearsNoUploadAndLeavesNoChunks(t *testing.T) {
	eitherWay(t, roomy(3), func(s *scene, jump time.Duration) {
		s.put("film", []byte("old"))
		holder := s.locate("film").holder
		for seed, i := range []int{s.caller, holder} {
			value := noise(byte(seed), 2*largeBytes)
			_, err := s.Client(s.caller).PutFrom(s.ctx, "film", io.MultiReader(
				bytes.NewReader(value[:largeBytes]),
				pause(func() { s.SetClock(i, jump); task.Sleep(s.ctx, wire.Lease+time.Second) }),
				bytes.NewReader(value[largeBytes:]),
			))
			if err == nil {
				s.note("film", string(value))
			} else if i != holder || jump < 0 || !errors.Is(err, node.ErrUnavailable) {
				s.t.Errorf("a jump at %s fails the upload: %v", s.Name(i), err)
			}
			must(s.t, s.read(s.caller, "film", node.Sure()))
		}
		s.awaitSwept()
		s.verify()
	})
}

func TestLeaseThatLapsesByAJumpLeavesTheOldValueAndNoChunks(t *testing.T) {
	play(t, roomy(3), func(s *scene) {
		s.put("film", []byte("old"))
		value := noise(1, largeBytes)
		_, err := s.Client(s.caller).PutFrom(s.ctx, "film", io.MultiReader(
			bytes.NewReader(value),
			pause(func() {
				// Another upload wakes the sweep ahead of this one's next renewal.
				s.SetClock(s.locate("film").holder, day)
				s.put("other", value)
				task.Sleep(s.ctx, time.Second)
			}),
			bytes.NewReader(value),
		))
		wantKind(s.t, err, node.ErrUnavailable)
		s.awaitSwept()
		s.verify()
	})
}

func TestNoJumpOfTheLeadersClockProlongsAnInvite(t *testing.T) {
	const life = 10 * time.Second
	eitherWay(t, stage{nodes: 3, buckets: 1}, func(s *scene, jump time.Duration) {
		invite := func() string {
			text, err := s.Client(s.caller).Invite(s.ctx, life)
			must(s.t, err)
			return text
		}
		join := func(invite string) error {
			_, err := s.Add(s.ctx, node.Config{Invite: invite, NoStore: new(true)})
			return err
		}
		expired := invite()
		task.Sleep(s.ctx, life+time.Second)
		before := invite()
		s.SetClock(s.leader(), jump)
		wantKind(s.t, join(expired), node.ErrRefused)
		meanwhile := invite()
		must(s.t, join(meanwhile))
		task.Sleep(s.ctx, life+time.Second)
		wantKind(s.t, join(before), node.ErrRefused)

		meanwhile = invite()
		s.SetClock(s.leader(), 0)
		task.Sleep(s.ctx, life+time.Second)
		wantKind(s.t, join(meanwhile), node.ErrRefused)
	})
}

func TestRebuildAfterIsKeptWhateverTheClocksSay(t *testing.T) {
	const wait = 30 * time.Second
	on := roomy(8)
	on.settings.RebuildAfter = wait
	eitherWay(t, on, func(s *scene, jump time.Duration) {
		s.put("secret/", noise(1, 1000), node.Striped())
		p, leader := s.locate("secret/"), s.leader()
		absent := except(s.keepers(p.key), p.holder, leader)[0]
		s.SetClock(leader, jump)
		s.kill(absent)
		task.Sleep(s.ctx, 5*time.Second) // in which the leader records that
		s.SetClock(p.holder, -jump)
		if task.Sleep(s.ctx, wait-10*time.Second); !slices.Contains(s.keepers(p.key), absent) {
			s.t.Error("the segment was moved early")
		}
		if task.Sleep(s.ctx, 15*time.Second); slices.Contains(s.keepers(p.key), absent) {
			s.t.Error("the segment was not moved in time")
		}
		s.verifyStriped(2)
	})
}
