package tutor_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/tutor"
)

const pupil grid.NodeID = 5

// student runs Study in virtual time, and hands each enrolment to the test.
type student struct {
	t       *testing.T
	view    *grid.View
	answers chan error
}

func study(t *testing.T, test func(*testing.T, *student)) {
	synctest.Test(t, func(t *testing.T) {
		s := &student{t: t, view: grid.NewView(), answers: make(chan error)}
		s.view.Install(school().Since(0))
		go tutor.Study(t.Context(), s.view, pupil, func(ctx context.Context) error {
			select {
			case err := <-s.answers:
				return err
			case <-ctx.Done():
				return ctx.Err()
			}
		})
		test(t, s)
	})
}

const never = time.Hour

// answer answers the next enrolment, and returns how long it was in coming.
func (s *student) answer(err error) time.Duration {
	start := time.Now()
	select {
	case s.answers <- err:
	case <-time.After(never):
	}
	synctest.Wait()
	return time.Since(start)
}

func (s *student) edit(change func(*grid.Draft)) {
	d := s.view.Map().Draft()
	if change(d); !s.view.Install(d.Since(0)) {
		s.t.Fatal("the edited map is not valid")
	}
	synctest.Wait()
}

func TestStudyEnrolsAtOnceAndAgain(t *testing.T) {
	study(t, func(t *testing.T, s *student) {
		first, renewal, retry := s.answer(nil), s.answer(errSilent), s.answer(nil)
		if first != 0 || retry == 0 || retry >= renewal || renewal == never {
			t.Errorf("enrolled after %v, renewed after %v, retried after %v", first, renewal, retry)
		}
	})
}

func TestStudyEnrolsEarlyOnlyForNewsOfItself(t *testing.T) {
	study(t, func(t *testing.T, s *student) {
		s.answer(nil)
		s.edit(func(d *grid.Draft) { d.EditNode(pupil+1).Incarnation++ })
		if s.answer(nil) == 0 {
			t.Error("another node's return prompted an enrolment")
		}
		s.edit(func(d *grid.Draft) { d.EditNode(pupil).Incarnation++ })
		if wait := s.answer(nil); wait != 0 {
			t.Errorf("enrolled %v after its own return", wait)
		}
	})
}

func TestStudyRestsWhileTheNodeHoldsABucket(t *testing.T) {
	study(t, func(t *testing.T, s *student) {
		s.answer(nil)
		s.edit(func(d *grid.Draft) { d.EditGroup(0).Members[3].Node = pupil })
		if wait := s.answer(nil); wait != never {
			t.Errorf("a server enrolled after %v", wait)
		}
		s.edit(func(d *grid.Draft) { d.EditGroup(0).Members[3].Node = 4 })
		if wait := s.answer(nil); wait != 0 {
			t.Errorf("enrolled %v after losing its bucket", wait)
		}
	})
}
