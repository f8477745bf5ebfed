package peer

import (
	"context"
	"errors"
	"slices"
	"time"
)

// stopTimeout bounds the announcing of an absence.
const stopTimeout = 2 * time.Second

// The ways in which a peer's membership ends.
var (
	ErrLeft    = errors.New("this node has left the grid")
	ErrEvicted = errors.New("this node was evicted from the grid")
)

// Done is closed when the peer can do no more, and should be closed.
func (p *Peer) Done() <-chan struct{} { return p.done }

// Err tells why the peer has ended, unless it was closed or still runs.
func (p *Peer) Err() error {
	select {
	case <-p.done:
		return p.err
	default:
		return nil
	}
}

func (p *Peer) end(cause error) {
	p.ending.Do(func() {
		p.err = cause
		close(p.done)
	})
}

// Stop announces an absence, lets others take over, and closes the peer.
func (p *Peer) Stop(ctx context.Context) error {
	select {
	case <-p.done:
		return p.Close()
	default:
	}
	ctx, cancel := context.WithTimeout(ctx, stopTimeout)
	defer cancel()
	if err := errors.Join(p.detector.Excuse(ctx), p.Drain(ctx)); err != nil {
		p.cfg.Logger.Info("stopping without the grid's acknowledgement", "error", err)
	}
	return p.Close()
}

// Close ends the peer without notice.
func (p *Peer) Close() error {
	// Not sync.Once: virtual time stands still while anyone waits for a mutex.
	if p.closing.CompareAndSwap(false, true) {
		p.closeErr = p.undo()
		close(p.closed)
	}
	<-p.closed
	return p.closeErr
}

// undo ends the net first, so that the node falls silent all at once.
func (p *Peer) undo() error {
	p.end(nil)
	p.space.Close()
	errs := []error{p.net.Close()}
	p.tasks.Stop()
	for _, closer := range slices.Backward(p.closers) {
		errs = append(errs, closer())
	}
	if p.err != nil && !errors.Is(p.err, ErrLeft) && !errors.Is(p.err, ErrEvicted) {
		return nil // Err has the cause of whatever else fails
	}
	return errors.Join(errs...)
}
