package api

// Trace is the route that a search took.
type Trace struct {
	// Client is the node that sent the search, and Image the number of buckets
	// that it knew of.
	Client string `json:"client"`
	Image  int    `json:"image"`
	// Route lists the bucket that was addressed, then any that it forwarded to.
	Route    []Hop `json:"route"`
	Forwards int   `json:"forwards"`
	Retries  int   `json:"retries"`
	// Confirmed names the nodes that vouched for the holder in a sure search.
	Confirmed []string `json:"confirmed"`
	// Recovered is set when a parity holder decoded the record.
	Recovered bool `json:"recovered"`
}

// Hop is a bucket on a search's route, and the node that answered for it.
type Hop struct {
	Bucket int    `json:"bucket"`
	Node   string `json:"node"`
}

// Location tells where a key is, or would be, stored.
type Location struct {
	Bucket int      `json:"bucket"`
	Holder string   `json:"holder"`
	Parity []string `json:"parity"`
	// Segments names the nodes that keep the key's value, if that is striped. Any
	// SegmentsNeeded of them give it.
	Segments       []string `json:"segments,omitempty"`
	SegmentsNeeded int      `json:"segments_needed,omitempty"`
}

// CheckReport is the result of verifying every checksum and every parity rank.
type CheckReport struct {
	Groups  int   `json:"groups"`
	Ranks   int64 `json:"ranks"`
	Records int64 `json:"records"`
	// Segments counts those of striped values.
	Segments int64 `json:"segments"`
	// Faults counts what is wrong or could not be verified. Problems describes
	// the first hundred.
	Faults   int64    `json:"faults"`
	Problems []string `json:"problems"`
	// Rebuilt counts the faulty buckets and segments that a repair has had rebuilt.
	Rebuilt int `json:"rebuilt"`
}

// Recovery tells what it takes to bring back a grid that has lost too much.
type Recovery struct {
	// Needed is unset if the grid has its coordinator and all of its groups.
	Needed bool `json:"needed"`
	// Done is set if the recovery was carried out, and not only worked out.
	Done bool `json:"done"`
	// NewCoordinator is set if the old one has no majority.
	NewCoordinator bool `json:"new_coordinator"`
	// Evicted names the absent nodes that are given up.
	Evicted []string `json:"evicted"`
	// Losses lists the data buckets that cannot be brought back whole.
	Losses []Loss `json:"losses"`
	// StripedLost counts the striped values of which too few segments are left.
	StripedLost int64 `json:"striped_lost"`
}

// Loss tells what becomes of the records of a bucket that was lost with too
// many others of its group.
type Loss struct {
	Bucket   int   `json:"bucket"`
	Salvaged int64 `json:"salvaged"`
	Lost     int64 `json:"lost"`
	// Uncounted is set if no parity bucket is left to tell how many are lost.
	Uncounted bool `json:"uncounted"`
}
