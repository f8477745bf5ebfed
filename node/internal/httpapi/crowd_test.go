package httpapi

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
)

func TestCrowdOfCallersWaitsInTheClient(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var dials atomic.Int64
		answer := make(chan struct{})
		c := NewClient(func(context.Context) (net.Conn, error) {
			dials.Add(1)
			near, far := net.Pipe()
			go answerWhenTold(far, answer)
			return near, nil
		})
		defer c.Close()
		var callers sync.WaitGroup
		for range maxClientConns + 100 {
			callers.Go(func() {
				if _, err := c.Status(t.Context()); err != nil {
					t.Error(err)
				}
			})
		}
		if synctest.Wait(); dials.Load() != maxClientConns {
			t.Errorf("the client has %d connections", dials.Load())
		}
		close(answer)
		callers.Wait()
	})
}

func answerWhenTold(conn net.Conn, answer <-chan struct{}) {
	defer func() { _ = conn.Close() }()
	for in := bufio.NewReader(conn); ; {
		if _, err := http.ReadRequest(in); err != nil {
			return
		}
		<-answer
		_, _ = io.WriteString(conn, "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n{}")
	}
}
