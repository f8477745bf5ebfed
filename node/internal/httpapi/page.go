package httpapi

import (
	"context"
	"net/http"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// PathPage is the route of PageHandler, by POST. Only a node's socket has it.
const PathPage = "/v1/page"

// Pager is a node that has a status page.
type Pager interface {
	Page(ctx context.Context) (api.Page, error)
}

// PageHandler opens a node's page, and replies with its addresses.
func PageHandler(p Pager) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		page, err := p.Page(r.Context())
		if err := writeResult(w, page, err); err != nil {
			writeError(w, statusOf(err), err)
		}
	})
}

// Page implements Pager.
func (c *Client) Page(ctx context.Context) (api.Page, error) {
	ctx, cancel := short(ctx)
	defer cancel()
	return fetchJSON[api.Page](ctx, c, call{method: http.MethodPost, path: PathPage})
}
