package api

// Status describes a grid, as one node sees it.
type Status struct {
	// State is "healthy", "repairing", "at-risk" or "unavailable".
	State string `json:"state"`
	// Settled is set when no bucket is splitting, moving or filling, and none is
	// about to.
	Settled bool `json:"settled"`
	// Tolerance is how many more nodes may be lost with no data lost, and
	// WriteTolerance how many with writes going on.
	Tolerance      int   `json:"tolerance"`
	WriteTolerance int   `json:"write_tolerance"`
	Records        int64 `json:"records"`
	UserBytes      int64 `json:"user_bytes"`
	StoredBytes    int64 `json:"stored_bytes"`
	// ParityBytes is the part of StoredBytes that is in parity buckets.
	ParityBytes int64 `json:"parity_bytes"`
	// StripedRecords is the part of Records that is striped, and SegmentBytes the part
	// of StoredBytes that is their segments.
	StripedRecords int64         `json:"striped_records"`
	SegmentBytes   int64         `json:"segment_bytes"`
	File           FileStatus    `json:"file"`
	Nodes          []NodeStatus  `json:"nodes"`
	Self           SelfStatus    `json:"self"`
	Warnings       []Warning     `json:"warnings"`
	Groups         []GroupStatus `json:"groups"`
	Moves          []Move        `json:"moves"`
}

// FileStatus is the state of the linear-hashing file.
type FileStatus struct {
	Buckets      int `json:"buckets"`
	Level        int `json:"level"`
	SplitPointer int `json:"split_pointer"`
	GroupSize    int `json:"group_size"`
	Parity       int `json:"parity"`
}

// NodeStatus describes one member.
type NodeStatus struct {
	Name string `json:"name"`
	ID   string `json:"id"`
	// State is "up", "away", "down" or "leaving".
	State string `json:"state"`
	// Role is "server", "candidate" or "client".
	Role string `json:"role"`
	// Tutor is the bucket that tutors a node without buckets.
	Tutor  *int `json:"tutor"`
	Voter  bool `json:"voter"`
	Leader bool `json:"leader"`
	// Data lists data buckets by number, and Parity parity buckets as
	// "GROUP.INDEX".
	Data   []int    `json:"data"`
	Parity []string `json:"parity"`
	// StoredBytes and MemoryBytes are as in SelfStatus. They and MemoryLimit are zero
	// for a node that has not answered. DiskLimit is zero where there is none.
	StoredBytes int64 `json:"stored_bytes"`
	DiskLimit   int64 `json:"disk_limit"`
	MemoryBytes int64 `json:"memory_bytes"`
	MemoryLimit int64 `json:"memory_limit"`
}

// GroupStatus describes some data buckets, and the parity buckets that they share.
type GroupStatus struct {
	Group int `json:"group"`
	// Available is set while all of the group can be read and written.
	Available bool `json:"available"`
	// Tolerance is how many more of its nodes may be lost with no data lost.
	Tolerance int            `json:"tolerance"`
	Data      []BucketStatus `json:"data"`
	Parity    []BucketStatus `json:"parity"`
}

// BucketStatus describes a data or parity bucket.
type BucketStatus struct {
	// Bucket is a data bucket's number, or a parity bucket's "GROUP.INDEX".
	Bucket string `json:"bucket"`
	// Holder is empty if no node has the bucket.
	Holder string `json:"holder"`
	// State is "whole", "filling" or "missing".
	State       string `json:"state"`
	StoredBytes int64  `json:"stored_bytes"`
}

// Move is work on a bucket that is under way.
type Move struct {
	// Kind is "rebuild" (from the rest of the group), "move", "split" or "merge".
	Kind string `json:"kind"`
	// Bucket is as in BucketStatus. Into takes its records in a split or merge.
	Bucket string `json:"bucket"`
	Into   string `json:"into,omitempty"`
	// From is the node that has or had the records, and To the one that gets them.
	// Either is empty where there is none.
	From string `json:"from"`
	To   string `json:"to"`
	// Waiting is set while the work waits for absent nodes to return.
	Waiting bool `json:"waiting"`
	// Progress runs from 0 to 1. It is an estimate, from the sizes of the buckets.
	Progress float64 `json:"progress"`
}

// SelfStatus holds the answering node's counters since it started.
type SelfStatus struct {
	Name string `json:"name"`
	// Image is the number of buckets that this node knows of.
	Image int `json:"image"`
	// Requests counts the searches, writes and scan pages that this node sent as
	// a client, and Retries how often one had to be sent again.
	Requests int64 `json:"requests"`
	Retries  int64 `json:"retries"`
	// Failures counts those that ended unavailable, in doubt, or for lack of space.
	Failures int64 `json:"failures"`
	// Forwarded counts the requests that this node passed on as a server.
	// MaxForwards and MaxScanRounds are the most that it saw a request arrive
	// with, or come back with.
	Forwarded     int64 `json:"forwarded"`
	MaxForwards   int   `json:"max_forwards"`
	MaxScanRounds int   `json:"max_scan_rounds"`
	// RepairBytes counts what this node has received to fill buckets.
	RepairBytes int64 `json:"repair_bytes"`
	// Suspicions counts how often this node found another one silent.
	Suspicions int64 `json:"suspicions"`
	// StoredBytes is what this node's buckets take, which its disk limit bounds.
	StoredBytes int64 `json:"stored_bytes"`
	// MemoryBytes is what buckets and their indexes take in RAM, and
	// SpilledBytes what they keep on disk alone.
	MemoryBytes  int64 `json:"memory_bytes"`
	SpilledBytes int64 `json:"spilled_bytes"`
	// MemoryLimit and DiskLimit are the node's settings. The second is zero for none.
	MemoryLimit int64 `json:"memory_limit"`
	DiskLimit   int64 `json:"disk_limit"`
}

// Warning is something that an operator should know.
type Warning struct {
	Code string `json:"code"`
	Text string `json:"text"`
}
