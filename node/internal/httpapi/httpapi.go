// Package httpapi carries a node's calls over HTTP: a server for any Service,
// and a client that is a Service again.
//
//	GET, HEAD /v1/records/{key}  ?sure ?trace
//	PUT       /v1/records/{key}  ?ttl ?striped; If-Match, If-None-Match: *, Lhgrid-Expires
//	DELETE    /v1/records/{key}  If-Match
//	GET       /v1/records        ?prefix ?where ?keys ?values-up-to ?limit ?sure ?count ?best-effort
//	POST      /v1/records        a record a line in, an outcome a line out
//	POST      /v1/search         ?sure; a key a line in, a record or error a line out
//	GET       /v1/locate/{key}
//	GET       /v1/status
//	POST      /v1/check          ?repair
//	POST      /v1/recover        ?yes
//	POST      /v1/invite         ?expires
//	POST      /v1/evict          ?name
//	POST      /v1/leave          ?force
//	POST      /v1/stop
//	POST      /v1/page           see PageHandler
//
// A key is percent-encoded and taken as it is: paths are never cleaned.
//
// A best-effort scan that has passed over buckets is a whole reply with status 200.
// Its last line has the error "incomplete" and lists "missing_buckets", as does its
// count. The reply to a scan that has failed breaks off.
package httpapi

import (
	"context"
	"time"

	"github.com/lhgrid/lhgrid/internal/where"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

// Service is a Backend whose node can be told to stop.
type Service interface {
	api.Backend
	Stop(ctx context.Context) error
}

const (
	pathRecords = "/v1/records"
	pathRecord  = "/v1/records/"
	pathSearch  = "/v1/search"
	pathLocate  = "/v1/locate/"
	pathStatus  = "/v1/status"
	pathCheck   = "/v1/check"
	pathRecover = "/v1/recover"
	pathInvite  = "/v1/invite"
	pathEvict   = "/v1/evict"
	pathLeave   = "/v1/leave"
	pathStop    = "/v1/stop"

	headerForwards = "Lhgrid-Forwards"
	headerExpires  = "Lhgrid-Expires"
	headerStriped  = "Lhgrid-Striped"
	// headerTrace holds an api.Trace as percent-encoded JSON.
	headerTrace = "Lhgrid-Trace"

	typeJSON  = "application/json"
	typeLines = "application/jsonl"
	typeBytes = "application/octet-stream"
)

const (
	// maxHeaderBytes has room for the longest key and expression with every byte escaped.
	maxHeaderBytes = 3*(api.MaxKeyBytes+where.MaxBytes) + 32<<10
	// maxSmallLineBytes has room for a small record with every byte escaped as six, and
	// for an error's text, and maxLineBytes for any that a scan returns.
	maxSmallLineBytes = 6*(api.MaxKeyBytes+api.MaxSmallBytes) + 64<<10
	maxLineBytes      = maxSmallLineBytes + 6*api.MaxHeldBytes
	// maxReplyBytes bounds a reply that is one JSON value.
	maxReplyBytes = 16 << 20

	// A batch is held in memory whole, so that a bad line changes nothing.
	maxBatchLines = 10_000
	maxBatchBytes = 32 << 20
	// The client ends a batch at the line that crosses fullBatchBytes.
	fullBatchBytes = maxBatchBytes - maxSmallLineBytes
	// searchSlice is the most values of a batch of searches in memory at once.
	searchSlice = 32

	// headerTimeout ends a connection that starts a request and never finishes it.
	headerTimeout = 30 * time.Second
	// answerTimeout ends a short call without a deadline to a frozen node. A node
	// that runs gives up long before.
	answerTimeout = 2 * time.Minute
	// streamBufferBytes is what a client gathers before it writes.
	streamBufferBytes = 64 << 10
	// maxIdleConns is how many concurrent callers reuse their connections.
	maxIdleConns = 64
	// maxClientConns makes further callers wait in the client, well before the node's
	// socket would refuse them, and with them the commands of its owner.
	maxClientConns = 1024
)

// defaultInviteLife applies to a request for an invite that names no expiry.
const defaultInviteLife = 24 * time.Hour

type countReply struct {
	Count   int64 `json:"count"`
	Missing []int `json:"missing_buckets,omitempty"`
}

type inviteReply struct {
	Invite string `json:"invite"`
}

func etag(v api.Version) string { return `"` + string(v) + `"` }
