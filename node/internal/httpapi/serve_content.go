package httpapi

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// serveContent sends a value, or the range of it that is asked for. A reply whose value
// fails midway falls short of its Content-Length, and so never looks complete.
func serveContent(w http.ResponseWriter, r *http.Request, rec api.Record, value io.ReadSeeker) error {
	// For several ranges, ServeContent would go on reading after it has returned.
	if strings.Contains(r.Header.Get("Range"), ",") {
		r.Header.Del("Range")
	}
	c := &content{ResponseWriter: w, ReadSeeker: value}
	http.ServeContent(c, r, "", time.Time{}, c)
	switch {
	case c.sent:
	case c.failure != nil:
		for _, name := range []string{"Content-Length", "Content-Range", "ETag"} {
			w.Header().Del(name)
		}
		return c.failure
	case c.status == http.StatusPreconditionFailed:
		return fmt.Errorf("%w: the record has version %s", api.ErrCondition, rec.Version)
	case c.status == http.StatusRequestedRangeNotSatisfiable:
		writeError(w, c.status, fmt.Errorf("%w: the range does not fit a value of %d bytes", api.ErrInvalid, rec.Size))
	default:
		w.WriteHeader(c.status)
	}
	return nil
}

// content stands on both sides of http.ServeContent. It holds the status back until
// the value's first bytes are here, and with it refusals, which would not be JSON.
type content struct {
	http.ResponseWriter
	io.ReadSeeker
	status  int
	sent    bool
	failure error
}

func (c *content) Read(p []byte) (int, error) {
	n, err := c.ReadSeeker.Read(p)
	if err != io.EOF {
		c.failure = err
	}
	return n, err
}

func (c *content) WriteHeader(status int) { c.status = status }

func (c *content) Write(p []byte) (int, error) {
	if c.status >= http.StatusBadRequest {
		return len(p), nil
	}
	if !c.sent {
		c.sent = true
		c.ResponseWriter.WriteHeader(c.status)
	}
	return c.ResponseWriter.Write(p)
}
