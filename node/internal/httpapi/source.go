package httpapi

import (
	"errors"
	"io"
	"sync"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// source is the value of an upload. It knows whether the node can have all of it, and
// so whether a lost reply leaves any doubt. A nil source is a body in memory.
type source struct {
	// mu is held while reading, so that the caller has its reader back after end.
	mu    sync.Mutex
	from  io.Reader
	ended bool
	err   error // of the reader, or io.EOF
}

func (s *source) Read(p []byte) (n int, _ error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended {
		return 0, errors.New("the upload is over")
	}
	n, s.err = s.from.Read(p)
	return n, s.err
}

// end stops the reading, and returns how that has ended, if it had.
func (s *source) end() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ended = true
	return s.err
}

// mayBeSent reports whether the node may have seen the value's end.
func (s *source) mayBeSent() bool { return s == nil || s.end() == io.EOF }

// failure returns the error of the caller's own reader.
func (s *source) failure() error {
	if s == nil {
		return nil
	}
	if err := s.end(); err != nil && err != io.EOF {
		return api.ErrSource(err)
	}
	return nil
}
