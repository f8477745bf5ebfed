package redis

import (
	"context"
	"sync"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

const (
	// ownBytes is what a command may hold without asking, so that small ones never wait.
	ownBytes = 32 << 10
	// sharedBytes is what all connections may hold beyond that, but for one debtor.
	sharedBytes = 256 << 20
	// maxCommandBytes bounds a command with its reply. It has room to swap two of the
	// largest values.
	maxCommandBytes = 2*api.MaxHeldBytes + 32<<20
	// itemOverhead is what an element of a reply takes beside its bytes.
	itemOverhead = 64
	// maxWait bounds a command's wait for memory, and its wait and tries for a key.
	maxWait = 30 * time.Second
)

// budget is the memory that connections share.
//
// Commands claim memory bit by bit, so each could come to wait for what the others
// hold. Therefore one at a time, the debtor, may overdraw until it has ended.
type budget struct {
	mu     sync.Mutex
	free   int
	debtor *account
	freed  chan struct{} // while anyone waits
}

// account is what one holder has of a budget. It is for one goroutine.
type account struct {
	budget *budget
	held   int
}

func shared(held int) int { return max(held-ownBytes, 0) }

// borrows reports whether others may be waiting for this account's memory.
func (a *account) borrows() bool { return shared(a.held) > 0 }

// try claims bytes if they are free.
func (a *account) try(bytes int) bool {
	return a.held+bytes <= maxCommandBytes && a.draw(bytes, false) == nil
}

// take claims bytes, and waits for them if it must.
func (a *account) take(ctx context.Context, bytes int) error {
	if a.held+bytes > maxCommandBytes {
		return errCommandSize
	}
	var late <-chan time.Time
	for freed := a.draw(bytes, true); freed != nil; freed = a.draw(bytes, true) {
		if late == nil {
			late = time.After(maxWait)
		}
		select {
		case <-freed:
		case <-late:
			return errNoMemory
		case <-ctx.Done():
			return errStopping
		}
	}
	return nil
}

// draw claims bytes, or else returns a channel that is closed when some are freed.
func (a *account) draw(bytes int, mayOwe bool) <-chan struct{} {
	if more := shared(a.held+bytes) - shared(a.held); more > 0 {
		b := a.budget
		b.mu.Lock()
		defer b.mu.Unlock()
		switch {
		case more <= b.free:
		case mayOwe && (b.debtor == nil || b.debtor == a):
			b.debtor = a
		default:
			if b.freed == nil {
				b.freed = make(chan struct{})
			}
			return b.freed
		}
		b.free -= more
	}
	a.held += bytes
	return nil
}

// shrink gives back all but so many bytes.
func (a *account) shrink(to int) {
	less := shared(a.held) - shared(to)
	if a.held = to; less == 0 {
		return
	}
	b := a.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.free += less; b.free >= 0 {
		b.debtor = nil
	}
	if b.freed != nil {
		close(b.freed)
		b.freed = nil
	}
}
