package node

import "github.com/lhgrid/lhgrid/node/internal/api"

// Status describes a grid, as one node sees it. Its JSON is that of "lhgrid status --json".
//
//	State          string // "healthy", "repairing", "at-risk" or "unavailable"
//	Settled        bool   // no bucket is splitting, moving or filling, or about to
//	Tolerance      int    // how many more nodes may be lost with no data lost
//	WriteTolerance int    // and how many with writes going on
//	Records        int64
//	UserBytes      int64
//	StoredBytes    int64
//	ParityBytes    int64  // the part of StoredBytes that is in parity buckets
//	StripedRecords int64  // the part of Records that is striped
//	SegmentBytes   int64  // the part of StoredBytes that is their segments
//	File           FileStatus
//	Nodes          []NodeStatus
//	Self           SelfStatus
//	Warnings       []Warning
//	Groups         []GroupStatus
//	Moves          []Move
type Status = api.Status

// FileStatus is the state of the linear-hashing file.
//
//	Buckets      int // of data
//	Level        int
//	SplitPointer int // the bucket that splits next
//	GroupSize    int
//	Parity       int
type FileStatus = api.FileStatus

// NodeStatus describes one member.
//
//	Name        string
//	ID          string
//	State       string   // "up", "away", "down" or "leaving"
//	Role        string   // "server", "candidate" or "client"
//	Tutor       *int     // the bucket that tutors a node without buckets
//	Voter       bool
//	Leader      bool
//	Data        []int    // its data buckets
//	Parity      []string // its parity buckets, as "GROUP.INDEX"
//	StoredBytes int64    // zero, like the two on memory, if it has not answered
//	DiskLimit   int64    // zero for none
//	MemoryBytes int64
//	MemoryLimit int64
type NodeStatus = api.NodeStatus

// GroupStatus describes some data buckets, and the parity buckets that they share.
//
//	Group     int
//	Available bool // all of the group can be read and written
//	Tolerance int  // how many more of its nodes may be lost with no data lost
//	Data      []BucketStatus
//	Parity    []BucketStatus
type GroupStatus = api.GroupStatus

// BucketStatus describes a data or parity bucket.
//
//	Bucket      string // a data bucket's number, or a parity bucket's "GROUP.INDEX"
//	Holder      string // empty if no node has it
//	State       string // "whole", "filling" or "missing"
//	StoredBytes int64
type BucketStatus = api.BucketStatus

// Move is work on a bucket that is under way.
//
//	Kind     string  // "rebuild", "move", "split" or "merge"
//	Bucket   string  // as in BucketStatus
//	Into     string  // the bucket that takes the records in a split or merge
//	From     string  // the node that has or had the records, if any
//	To       string  // the node that gets them, if any
//	Waiting  bool    // for absent nodes to return
//	Progress float64 // an estimate, from 0 to 1
type Move = api.Move

// SelfStatus holds the answering node's counters since it started.
//
//	Name          string
//	Image         int   // the number of buckets that it knows of
//	Requests      int64 // the searches, writes and scan pages that it sent as a client
//	Retries       int64 // how often one had to be sent again
//	Failures      int64 // those that ended unavailable, in doubt, or for lack of space
//	Forwarded     int64 // the requests that it passed on as a server
//	MaxForwards   int   // the most that it saw of one request
//	MaxScanRounds int   // and of one scan
//	RepairBytes   int64 // received to fill buckets
//	Suspicions    int64 // how often it found another node silent
//	StoredBytes   int64 // what its buckets take, which DiskLimit bounds
//	MemoryBytes   int64 // what they and their indexes take in RAM
//	SpilledBytes  int64 // what they keep on disk alone
//	MemoryLimit   int64
//	DiskLimit     int64 // zero for none
type SelfStatus = api.SelfStatus

// Warning is something that an operator should know.
//
//	Code string // for programs
//	Text string // for people
type Warning = api.Warning
