package node

import "github.com/lhgrid/lhgrid/node/internal/api"

// Trace is the route that a search took. See [Traced].
//
//	Client    string   // the node that sent it
//	Image     int      // the number of buckets that this node knew of
//	Route     []Hop    // the bucket that was addressed, then any that it forwarded to
//	Forwards  int
//	Retries   int
//	Confirmed []string // the nodes that vouched for the holder in a sure search
//	Recovered bool     // a parity holder decoded the record
type Trace = api.Trace

// Hop is a bucket on a search's route.
//
//	Bucket int
//	Node   string // that answered for it
type Hop = api.Hop

// Location tells where a key is, or would be, stored. It gives nodes by name.
//
//	Bucket         int
//	Holder         string
//	Parity         []string // the holders of the group's parity buckets
//	Segments       []string // the nodes that keep the value, if that is striped
//	SegmentsNeeded int      // any so many of them give it
type Location = api.Location

// CheckReport is the result of verifying every checksum and all parity.
//
//	Groups   int
//	Ranks    int64
//	Records  int64
//	Segments int64    // of striped values
//	Faults   int64    // counts what is wrong or could not be verified
//	Problems []string // describes the first hundred
//	Rebuilt  int      // the buckets and segments that a repair has had rebuilt
type CheckReport = api.CheckReport

// Recovery tells what it takes to bring back a grid that has lost too much.
//
//	Needed         bool     // unset if the grid has its coordinator and all of its groups
//	Done           bool     // it was carried out, and not only worked out
//	NewCoordinator bool     // the old one has no majority
//	Evicted        []string // the absent nodes that are given up
//	Losses         []Loss   // the data buckets that cannot be brought back whole
//	StripedLost    int64    // the striped values of which too few segments are left
type Recovery = api.Recovery

// Loss tells what becomes of the records of one bucket in a [Recovery].
//
//	Bucket    int
//	Salvaged  int64
//	Lost      int64
//	Uncounted bool // no parity bucket is left to tell how many are lost
type Loss = api.Loss
