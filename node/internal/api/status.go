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
	ParityBytes int64        `json:"parity_bytes"`
	File        FileStatus   `json:"file"`
	Nodes       []NodeStatus `json:"nodes"`
	Self        SelfStatus   `json:"self"`
	Warnings    []Warning    `json:"warnings"`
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
}

// Warning is something that an operator should know.
type Warning struct {
	Code string `json:"code"`
	Text string `json:"text"`
}
