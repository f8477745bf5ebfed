package testnet_test

import (
	"errors"
	"maps"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/node"
)

func (s *scene) namesOf(nodes []int) (names []string) {
	for _, i := range nodes {
		names = append(names, s.Name(i))
	}
	return slices.Sorted(slices.Values(names))
}

// recoverWithout has a node give up the lost ones. The dry run must change no
// member's standing, and foretell the account.
func (s *scene) recoverWithout(through int, lost []int) node.Recovery {
	s.t.Helper()
	preview, err := s.Client(through).Recover(s.ctx)
	must(s.t, err)
	if !preview.Needed || preview.Done || !slices.Equal(slices.Sorted(slices.Values(preview.Evicted)), s.namesOf(lost)) {
		s.t.Fatalf("with %v lost, the dry run says %+v", s.namesOf(lost), preview)
	}
	if i := slices.IndexFunc(lost, func(i int) bool { return !s.isMember(i) }); i >= 0 {
		s.t.Fatalf("the dry run has evicted %s", s.Name(lost[i]))
	}
	account, err := s.Client(through).Recover(s.ctx, node.Force())
	must(s.t, err)
	if preview.Done = true; !reflect.DeepEqual(account, preview) {
		s.t.Fatalf("the recovery did %+v, but foretold %+v", account, preview)
	}
	return account
}

// requireShutOut starts given-up nodes all at once. Each must end as evicted, and
// acknowledge no write until then.
func (s *scene) requireShutOut(lost []int) {
	s.t.Helper()
	keys := s.keys()
	must(s.t, task.Each(lost, func(_ int, i int) error {
		if err := s.Restart(s.ctx, i); err != nil {
			return err
		}
		return task.Each(keys, func(_ int, key string) error {
			if _, err := s.Client(i).Put(s.ctx, key, []byte("from the old grid")); err == nil {
				return errors.New(s.Name(i) + " has acknowledged a write")
			}
			return nil
		})
	}))
	for _, i := range lost {
		s.awaitEnd(i, node.ErrEvicted)
	}
	s.verify()
}

func TestRecoverMakesANewCoordinatorAndShutsTheOldVotersOut(t *testing.T) {
	for name, c := range map[string]struct {
		on   stage
		lost []int
	}{
		"two nodes lose their voter": {stage{nodes: 2, buckets: 1}, []int{0}},
		// Two of them are in the only group, which can just spare them.
		"seven lose three voters": {stage{nodes: 7, buckets: 2}, []int{0, 1, 4}},
	} {
		for how, partedFirst := range map[string]bool{"at once": false, "after they went on alone": true} {
			t.Run(name+" "+how, func(t *testing.T) {
				play(t, c.on, func(s *scene) {
					s.fill(5, 100)
					s.settle()
					if voters := s.voters(); len(except(voters, c.lost...)) > len(voters)/2 {
						s.t.Fatalf("the voters %v can do without %v", voters, c.lost)
					}
					survivors := except(s.storing(), c.lost...)
					if partedFirst {
						s.cutOff(c.lost...)
						s.await("the voters have written the others off", func() bool {
							status := s.statusOf(c.lost[0])
							return status.Settled && status.Nodes[survivors[0]].State == "down"
						})
					}
					s.kill(c.lost...)
					must(s.t, s.Heal())
					if account := s.recoverWithout(survivors[0], c.lost); !account.NewCoordinator || len(account.Losses) > 0 {
						s.t.Fatalf("the account is %+v", account)
					}
					s.verify()
					s.overwrite(s.keys()[0])
					s.requireShutOut(c.lost)
					s.add(node.Config{}) // That takes the coordinator.
					s.verify()
				})
			})
		}
	}
}

// fixedGroups is twoGroups in a file that can split no further.
func fixedGroups() stage {
	return stage{settings: node.GridConfig{GroupSize: 2, BucketsPerNode: 1}, nodes: 8, buckets: 4}
}

func TestDryRunGivesNothingUp(t *testing.T) {
	play(t, fixedGroups(), func(s *scene) {
		if r, err := s.Client(s.caller).Recover(s.ctx, node.Force()); err != nil || r.Needed || r.Done {
			s.t.Fatalf("the recovery of a whole grid: %+v, %v", r, err)
		}
		lost := except(s.storing(), s.inBucket(0).parity[0])
		survivor := except(s.storing(), lost...)[0]
		s.kill(lost...)
		if r, err := s.Client(survivor).Recover(s.ctx); err != nil || !r.NewCoordinator || len(r.Losses) != 4 {
			s.t.Fatalf("the dry run: %+v, %v", r, err)
		}
		s.restart(lost...)
		s.verify()
	})
}

// requireAccount searches for every key, and forgets those that are lost. What is
// left of each bucket must be what the account says, with the right values.
func (s *scene) requireAccount(account node.Recovery, before map[int][]string) {
	s.t.Helper()
	for _, bucket := range slices.Sorted(maps.Keys(before)) {
		items, err := s.Client(s.caller).GetBatch(s.ctx, before[bucket], node.Sure())
		must(s.t, err)
		actual := node.Loss{Bucket: bucket}
		for _, it := range items {
			if it.Err == nil {
				actual.Salvaged++
			} else {
				actual.Lost++
				s.note(it.Key, "")
			}
		}
		told := node.Loss{Bucket: bucket, Salvaged: int64(len(items))}
		if at := slices.IndexFunc(account.Losses, func(l node.Loss) bool { return l.Bucket == bucket }); at >= 0 {
			told = account.Losses[at]
		}
		if told.Salvaged != actual.Salvaged || !told.Uncounted && told.Lost != actual.Lost {
			s.t.Errorf("the account says %+v, but searches find %+v", told, actual)
		}
	}
	s.verify()
}

func TestRecoverSalvagesAGroupThatLostMoreThanItsParity(t *testing.T) {
	for name, parityLeft := range map[string]bool{"with a parity bucket left": true, "with a column left": false} {
		t.Run(name, func(t *testing.T) {
			play(t, fixedGroups(), func(s *scene) {
				s.fill(100, 100)
				// No other column has a record of this size, so one parity decodes it.
				one, other := s.inBucket(2), s.inBucket(3)
				must(s.t, s.write(s.caller, one.key, s.uniformValue(5000)))
				s.settle()
				time.Sleep(time.Second) // The parities learn that it is committed, or the account leaves it out.
				before, lost := s.keysByBucket(), []int{one.holder, one.parity[0], one.parity[1]}
				if parityLeft {
					lost[1] = other.holder
				}
				s.kill(lost...)
				s.await("the grid knows", func() bool { return !slices.ContainsFunc(lost, s.isUp) && s.status().Settled })
				account := s.recoverWithout(s.caller, lost)
				s.t.Logf("%+v", account.Losses)
				if l := account.Losses[0]; l.Bucket != one.bucket || l.Uncounted == parityLeft || parityLeft && (l.Salvaged == 0 || l.Lost == 0) {
					s.t.Fatalf("the account is %+v", account)
				}
				s.requireAccount(account, before)
				s.overwrite(one.key)
				s.overwrite(other.key)
				s.requireShutOut(lost)
			})
		})
	}
}

func TestBestEffortScanYieldsWhatAnswersAndNamesTheRest(t *testing.T) {
	play(t, twoGroups(), func(s *scene) {
		keys, c := s.keysByBucket(), s.Client(s.caller)
		_, lost, _ := s.breakGroup()
		want := slices.Sorted(slices.Values(slices.Concat(keys[0], keys[1], keys[3])))
		var got []string
		var scanErr error
		for r, err := range c.Scan(s.ctx, node.BestEffort()) {
			if scanErr = err; err == nil {
				got = append(got, r.Key)
			}
		}
		count, countErr := c.Count(s.ctx, node.BestEffort())
		if slices.Sort(got); !slices.Equal(got, want) || int(count) != len(want) {
			s.t.Errorf("of %d records in reach, the scan yields %d and counts %d", len(want), len(got), count)
		}
		for _, err := range []error{scanErr, countErr} {
			if partial, ok := errors.AsType[*node.Incomplete](err); !ok || !slices.Equal(partial.Buckets, []int{lost.bucket}) {
				s.t.Errorf("with bucket %d out of reach, the scan ends in %v", lost.bucket, err)
			}
		}
	})
}
