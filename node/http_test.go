package node

import (
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// reply is an HTTP response that has been read.
type reply struct {
	status int
	header http.Header
	body   string
}

// fetch makes a request with headers that are given as pairs of name and value.
func fetch(t *testing.T, method, url, body string, headers ...string) reply {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	must(t, err)
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	r.Host, r.Close = r.Header.Get("Host"), true
	response, err := new(http.Transport).RoundTrip(r)
	must(t, err)
	defer func() { must(t, response.Body.Close()) }()
	text, err := io.ReadAll(response.Body)
	must(t, err)
	return reply{response.StatusCode, response.Header, string(text)}
}

func (r reply) want(t *testing.T, status int, parts ...string) reply {
	t.Helper()
	if r.status != status {
		t.Fatalf("got %d %.300s, want %d", r.status, r.body, status)
	}
	for _, part := range parts {
		if !strings.Contains(r.body, part) {
			t.Fatalf("%q is missing from:\n%s", part, r.body)
		}
	}
	return r
}

// withHTTP returns a node, the URL of its gateway, and the Authorization that it asks for.
func withHTTP(t *testing.T) (n *Node, url, bearer string) {
	t.Helper()
	dir := t.TempDir()
	n = started(t, Config{Dir: dir, Listen: loopback, HTTP: loopback})
	token, err := os.ReadFile(filepath.Join(dir, "token"))
	must(t, err)
	return n, "http://" + n.HTTPAddr(), "Bearer " + string(token)
}

func TestHTTPOnTCP(t *testing.T) {
	n, url, bearer := withHTTP(t)
	const key, value = "a/../b", "<html><script>alert(1)</script>"
	record := url + "/v1/records/" + key

	fetch(t, http.MethodPut, record, value).want(t, 401, `"error":"unauthorized"`)
	fetch(t, http.MethodPut, record, value, "Authorization", bearer+"x").want(t, 401, `"error":"unauthorized"`)
	fetch(t, http.MethodPut, record, value, "Authorization", bearer, "Origin", "http://other.example").want(t, 403, "other sites")
	fetch(t, http.MethodPut, record, value, "Authorization", bearer, "Host", "other.example").want(t, 403, "host name")
	wantKind(t, errorOf(n.Get(t.Context(), key)), ErrNotFound)

	machine, err := os.Hostname()
	must(t, err)
	fetch(t, http.MethodPut, record, value, "Authorization", bearer, "Host", machine).want(t, 204)
	must(t, errorOf(n.Get(t.Context(), key)))
	got := fetch(t, http.MethodGet, record, "", "Authorization", bearer).want(t, 200, value).header
	if got.Get("Content-Type") != "application/octet-stream" || got.Get("X-Content-Type-Options") != "nosniff" ||
		!strings.Contains(got.Get("Content-Security-Policy"), "sandbox") {
		t.Errorf("a browser might render a value with the headers %v", got)
	}

	fetch(t, http.MethodPost, url+"/v1/stop", "", "Authorization", bearer).want(t, 204)
	<-n.Done()
	free, err := net.Listen("tcp", n.HTTPAddr())
	must(t, err)
	must(t, free.Close())
}

func TestMetrics(t *testing.T) {
	n, url, bearer := withHTTP(t)
	must(t, errorOf(n.Put(t.Context(), "k", []byte("v"))))
	fetch(t, http.MethodGet, url+"/metrics", "").want(t, 401)
	fetch(t, http.MethodGet, url+"/metrics?gird=0", "", "Authorization", bearer).want(t, 400, `"error":"invalid"`)
	fetch(t, http.MethodGet, url+"/metrics", "", "Authorization", bearer).want(t, 200,
		"\nlhgrid_grid_records 1\n", "\nlhgrid_requests_total 1\n", `lhgrid_grid_state{state="healthy"} 1`,
		`lhgrid_http_requests_total{code="401"} 1`, "\nlhgrid_memory_limit_bytes 5.36870912e+08\n", "\ngo_goroutines ")
}
