package office

import (
	"reflect"
	"testing"
	"time"
)

func smallOffice(deadDisks int) setup {
	return setup{desktops: 16, days: 3, deadDisks: deadDisks, rebuildAfter: 10 * time.Minute}
}

func TestThePlannerLearnsWhoIsOffAtNight(t *testing.T) {
	o := smallOffice(1).run(1)
	if o.leastSpare < 0 || o.unwritable == 0 || o.unwritable > 5*time.Minute {
		t.Errorf("the fewest spare copies were %d, and writes paused for %s", o.leastSpare, o.unwritable)
	}
	if first, last := o.traffic[0], o.traffic[learningDays]; first < 1 || last > first/5 {
		t.Errorf("the repair traffic went from %g to %g", first, last)
	}
	if again := smallOffice(1).run(1); !reflect.DeepEqual(o, again) {
		t.Errorf("one seed gave %+v and %+v", o, again)
	}
}

// Unless the audit can fail, its passing means nothing.
func TestTheAuditSeesALoss(t *testing.T) {
	if o := smallOffice(6).run(1); o.leastSpare >= 0 {
		t.Errorf("six disks died at once, and %d copies were to spare", o.leastSpare)
	}
}
