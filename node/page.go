package node

import (
	"context"
	"fmt"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/httpapi"
)

// Page holds the addresses of a node's status page.
//
//	URL     string // good until the node ends
//	OnceURL string // good for one visit, soon: for a browser's command line, which other users can see
type Page = api.Page

// Page has the node serve its status page on a loopback port, from now until it
// ends. Whoever has one of the addresses can read records and make invites.
func (c *Client) Page(ctx context.Context) (Page, error) {
	return c.service.(httpapi.Pager).Page(ctx)
}

// Both kinds of Client have a page.
var _, _ httpapi.Pager = service{}, (*httpapi.Client)(nil)

func (s service) Page(context.Context) (Page, error) {
	if s.node.home == nil {
		return Page{}, fmt.Errorf("%w: a node without a folder has no page", ErrRefused)
	}
	return s.node.home.front.page.Open()
}
