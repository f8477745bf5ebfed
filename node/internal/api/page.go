package api

// Page holds the addresses of a node's status page. They work on the node's own
// machine, and let whoever has them read records and make invites.
type Page struct {
	// URL is good until the node ends.
	URL string `json:"url"`
	// OnceURL is good for one visit, soon. It is the one to pass to a browser on its
	// command line, which other users of the machine can see.
	OnceURL string `json:"once_url"`
}
