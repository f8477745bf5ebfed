package redis

const (
	MaxConns      = maxConns
	MaxAheadBytes = maxAheadBytes
	StrangerTime  = strangerTime
	StallTime     = stallTime
	MaxWait       = maxWait
)

// Share changes the memory that connections share, while they hold none.
func (s *Server) Share(bytes int) {
	s.memory.mu.Lock()
	defer s.memory.mu.Unlock()
	s.memory.free = bytes
}

// Idle returns the shared memory that is free, and how many keys have a queue.
func (s *Server) Idle() (free, queues int) {
	s.memory.mu.Lock()
	defer s.memory.mu.Unlock()
	s.turns.mu.Lock()
	defer s.turns.mu.Unlock()
	return s.memory.free, len(s.turns.queues)
}
