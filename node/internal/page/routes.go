package page

import (
	"embed"
	"io"
	"net/http"
	"net/url"
	"path"

	"github.com/lhgrid/lhgrid/node/internal/gate"
)

//go:embed static
var static embed.FS

// policy admits only the embedded files, and no way of making markup from a string.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

const remedy = "run 'lhgrid ui' for the page's address"

func (s *Site) handler() http.Handler {
	private := http.NewServeMux()
	private.Handle("GET /v1/status", s.routes)
	private.Handle("POST /v1/invite", s.routes)
	private.Handle("GET /v1/records", s.routes)
	private.HandleFunc("GET /search", s.search)
	return gate.Guard(gate.Local(), files(
		gate.Route(http.MethodPost, "/ticket", http.HandlerFunc(s.exchange), gate.Require(s.token, remedy, private))))
}

// files serves the page itself to anybody, as it holds nothing of the grid.
func files(next http.Handler) http.Handler {
	// Not the system's table, which on some Windows machines makes scripts plain text.
	types := map[string]string{".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		name := r.URL.Path
		if name == "/" {
			name = "/index.html"
		}
		content, err := static.ReadFile("static" + name)
		if err != nil || r.Method != http.MethodGet && r.Method != http.MethodHead {
			next.ServeHTTP(w, r)
			return
		}
		gate.Dismiss(w)
		w.Header().Set("Content-Type", types[path.Ext(name)]+"; charset=utf-8")
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("Cross-Origin-Opener-Policy", "same-origin")
		_, _ = w.Write(content) // Fails only when the caller is gone.
	})
}

// exchange gives the token for a ticket.
func (s *Site) exchange(w http.ResponseWriter, r *http.Request) {
	if !s.redeem(r) {
		gate.Unauthorized(w, "the ticket is used up or too old; "+remedy)
		return
	}
	w.Header().Set("Content-Type", "text/plain")
	_, _ = io.WriteString(w, s.token) // Fails only when the caller is gone.
}

// search takes the key from the query, since a browser drops "." and ".." from a
// path however they are escaped.
func (s *Site) search(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	key := query.Get("key")
	query.Del("key")
	r = r.Clone(r.Context())
	r.URL = &url.URL{Path: "/v1/records/" + key, RawQuery: query.Encode()}
	s.routes.ServeHTTP(w, r)
}
