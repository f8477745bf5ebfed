package httpapi

import (
	"io"
	"net/http"
	"time"
)

// stallTimeout ends a request whose caller has stopped sending or reading, and so frees
// the memory that it holds.
const stallTimeout = 10 * time.Minute

// watched is a reply and its request's body, on which no single call waits for ever. No
// deadline outlasts its call, or it would end a request that waits for the grid.
type watched struct {
	http.ResponseWriter
	io.ReadCloser
	control *http.ResponseController
}

func watch(w http.ResponseWriter, r *http.Request) (http.ResponseWriter, *http.Request) {
	both, request := &watched{w, r.Body, http.NewResponseController(w)}, *r
	request.Body = both
	return both, &request
}

// Unwrap serves http.ResponseController.
func (w *watched) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *watched) Read(p []byte) (int, error) {
	defer allow(w.control.SetReadDeadline)()
	return w.ReadCloser.Read(p)
}

func (w *watched) Write(p []byte) (int, error) {
	defer allow(w.control.SetWriteDeadline)()
	return w.ResponseWriter.Write(p)
}

// allow sets a deadline, which fails only on a connection that has ended.
func allow(setDeadline func(time.Time) error) (lift func()) {
	_ = setDeadline(time.Now().Add(stallTimeout))
	return func() { _ = setDeadline(time.Time{}) }
}
