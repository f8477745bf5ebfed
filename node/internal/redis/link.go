package redis

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"time"
)

const (
	// strangerTime is how long a caller has to give the password. A person may be typing it.
	strangerTime = 30 * time.Second
	// stallTime is how long a client may take no byte of its replies, or send no byte
	// of a large command that it has begun.
	stallTime = time.Minute
	// pollTime is how long a write is stuck before the link reads ahead, and the reverse.
	pollTime = 50 * time.Millisecond
	// maxAheadBytes bounds the input that is read ahead, in blocks of aheadBlockBytes.
	maxAheadBytes   = 64 << 20
	aheadBlockBytes = 32 << 10
	// lingerTime is how long a last reply is given to arrive.
	lingerTime = time.Second
)

// link is a connection with its time limits. It is for one goroutine.
//
// Replies are never queued: a slow reader holds up its own commands. But many clients
// send a whole pipeline before they read, so while a write is stuck the link takes in
// their input, which unlike the replies is no larger than what they chose to send.
type link struct {
	conn net.Conn
	ctx  context.Context
	// expires is zero once the caller has given the password.
	expires time.Time
	// ahead is the input that was read early. Its blocks are charged to memory.
	ahead  [][]byte
	memory account
}

func (l *link) trusted() bool { return l.expires.IsZero() }

// takeAhead reads from the input that was read early.
func (l *link) takeAhead(p []byte) (n int) {
	for n == 0 && len(l.ahead) > 0 {
		n = copy(p, l.ahead[0])
		if l.ahead[0] = l.ahead[0][n:]; len(l.ahead[0]) == 0 {
			l.ahead[0], l.ahead = nil, l.ahead[1:]
			l.memory.shrink(l.memory.held - aheadBlockBytes)
		}
	}
	return n
}

// receive reads from the connection. Whoever ends ctx must interrupt it afterwards.
func (l *link) receive(p []byte, deadline time.Time) (int, error) {
	if !l.trusted() {
		deadline = l.expires
	}
	_ = l.conn.SetReadDeadline(deadline) // If it fails, so does the read.
	if err := l.ctx.Err(); err != nil {
		return 0, err
	}
	return l.conn.Read(p)
}

// interrupt ends a wait for input. Any goroutine may call it.
func (l *link) interrupt() { _ = l.conn.SetReadDeadline(time.Now()) }

func (l *link) Write(p []byte) (written int, _ error) {
	for moved := time.Now(); ; {
		_ = l.conn.SetWriteDeadline(time.Now().Add(pollTime)) // If it fails, so does the write.
		n, err := l.conn.Write(p[written:])
		if written += n; !errors.Is(err, os.ErrDeadlineExceeded) {
			return written, err
		}
		if n > 0 || l.trusted() && l.readAhead() {
			moved = time.Now()
		}
		if l.ctx.Err() != nil || time.Since(moved) > stallTime || !l.trusted() && time.Now().After(l.expires) {
			return written, err
		}
	}
}

// readAhead takes in input until that pauses or has no room, and reports if there was any.
func (l *link) readAhead() (moved bool) {
	for {
		last := len(l.ahead) - 1
		if last < 0 || len(l.ahead[last]) == cap(l.ahead[last]) {
			if l.memory.held >= maxAheadBytes || !l.memory.try(aheadBlockBytes) {
				return moved
			}
			l.ahead, last = append(l.ahead, make([]byte, 0, aheadBlockBytes)), last+1
		}
		block := l.ahead[last]
		n, err := l.receive(block[len(block):cap(block)], time.Now().Add(pollTime))
		if l.ahead[last], moved = block[:len(block)+n], moved || n > 0; err != nil {
			return moved // A lasting failure comes again at the next read.
		}
	}
}

// linger precedes a close that the client does not expect. With input unread, that
// would reset the connection, and the last reply might be lost.
func (l *link) linger() {
	if tcp, ok := l.conn.(*net.TCPConn); ok && tcp.CloseWrite() == nil {
		wait := lingerTime
		if l.ctx.Err() != nil {
			wait = pollTime
		}
		_ = tcp.SetReadDeadline(time.Now().Add(wait))
		_, _ = io.Copy(io.Discard, tcp)
	}
}
