package httpapi

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

type reply struct {
	status  int
	header  http.Header
	body    string
	readErr error
}

// raw sends "METHOD TARGET" as any HTTP client would, with headers as "Name: value".
func raw(t *testing.T, server *httptest.Server, line, body string, headers ...string) reply {
	t.Helper()
	method, target, _ := strings.Cut(line, " ")
	// A reader of unknown length makes the server count the bytes itself.
	req, err := http.NewRequestWithContext(t.Context(), method, server.URL+target, io.MultiReader(strings.NewReader(body)))
	must(t, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		req.Header.Add(name, value)
	}
	resp, err := server.Client().Do(req)
	must(t, err)
	data, readErr := io.ReadAll(resp.Body)
	must(t, resp.Body.Close())
	return reply{resp.StatusCode, resp.Header, string(data), readErr}
}

func TestRoutes(t *testing.T) {
	server, _ := serve(t, &fake{}, nil)
	for _, step := range []struct {
		request, header, body string
		status                int
		want                  string
	}{
		{"PUT /v1/records/a%2Fb", "If-None-Match: *", "0123456789", 204, ""},
		{"GET /v1/records/a/b?sure=1", "", "", 200, "0123456789"},
		{"GET /v1/records/a/b", "Range: bytes=2-4", "", 206, "234"},
		{"GET /v1/records/a/b", "Range: bytes=20-", "", 416, `{"error":"invalid"`},
		{"GET /v1/records/a/b", `If-None-Match: "v1"`, "", 304, ""},
		{"GET /v1/records/a/b", `If-Match: "v2"`, "", 412, `{"error":"condition"`},
		{"PUT /v1/records/a/b", `If-Match: "v2"`, "x", 412, `{"error":"condition"`},
		{"PUT /v1/records/a/b", `If-Match: W/"v1"`, "x", 400, "not a version"},
		{"PUT /v1/records/a/b", `If-Match: ""`, "x", 400, "not a version"},
		{"PUT /v1/records/a/b", `If-None-Match: "v1"`, "x", 400, "must be *"},
		{"PUT /v1/records/a/b", "Content-Range: bytes 0-0/10", "x", 400, "whole value"},
		{"PUT /v1/records/a/b?life=1h", "", "x", 400, `unknown parameter \"life\"`},
		{"PUT /v1/records/a/b?ttl=0", "", "x", 400, "positive duration"},
		{"PUT /v1/records/a/b", "Lhgrid-Expires: tomorrow", "x", 400, "must be a time"},
		{"PUT /v1/records/", "", "x", 400, "key is empty"},
		{"GET /v1/records/" + strings.Repeat("k", api.MaxKeyBytes+1), "", "", 413, "4096"},
		{"GET /v1/records/a/b?sure=yes", "", "", 400, "1 or 0"},
		{"GET /v1/records/a/b?sure=1&sure=0", "", "", 400, "more than once"},
		{"GET /v1/records?prefix=a;b", "", "", 400, "malformed"},
		{"GET /v1/records?limit=0", "", "", 400, "positive"},
		{"GET /v1/recordsx", "", "", 400, "no route"},
		{"GET /v1/stop", "", "", 405, "takes POST"},
		{"POST /v1/evict", "", "", 400, "name"},
		{"POST /v1/invite", "", "", 200, `{"invite":"24h0m0s"}`},
		{"POST /v1/records", "", `{"key":"lost","value":"1"}` + "\n" + `{"key":"c"}`, 400, "line 2"},
		{"POST /v1/records", "", `{"key":"lost","value":"1"}` + "\n{", 400, "line 2"},
		{"POST /v1/records", "", `{"key":"lost","value":"1","value":"2"}`, 400, `\"value\" is given twice`},
		{"POST /v1/records", "", `{"key":"lost", "value":"1", "\u004bey":"other"}`, 400, `\"Key\" is given twice`},
		{"POST /v1/search", "", `{ "key": "key", "value": "key" }`, 200, `"not-found"`},
		{"POST /v1/records", "", strings.Repeat("\n", maxBatchLines+1), 413, "lines"},
		{"POST /v1/records", "", strings.Repeat(" ", maxBatchBytes+1), 413, "MiB"},
		{"POST /v1/records", "", `{"key":"c","value":""}` + "\r\n\n", 200, `{"key":"c","version":"v2"}`},
		{"POST /v1/records", "", `{"key":"full","value":""}`, 207, `{"key":"full","error":"full"`},
		{"GET /v1/records", "", "", 200, `{"key":"a/b","value":"0123456789","version":"v1"}` + "\n" + `{"key":"c","value":"","version":"v2"}` + "\n"},
		{"GET /v1/records?keys=1&prefix=a", "", "", 200, `{"key":"a/b","version":"v1","size":10}`},
		{"GET /v1/records?count=1", "", "", 200, `{"count":2}`},
		{"DELETE /v1/records/a/b", `If-Match: "v1"`, "", 204, ""},
		{"GET /v1/records/a/b", "", "", 404, `{"error":"not-found","message":"no such key"}`},
	} {
		var headers []string
		if step.header != "" {
			headers = append(headers, step.header)
		}
		got := raw(t, server, step.request, step.body, headers...)
		if got.status != step.status || !strings.Contains(got.body, step.want) || got.readErr != nil {
			t.Errorf("%.60s %s: got %+v, want %d and %q", step.request, step.header, got, step.status, step.want)
		}
	}
}

func TestRecordHeaders(t *testing.T) {
	server, _ := serve(t, &fake{}, nil)
	put := raw(t, server, "PUT /v1/records/k", "<html>")
	head := raw(t, server, "HEAD /v1/records/k", "")
	for _, got := range []reply{put, head} {
		if got.header.Get("ETag") != `"v1"` || got.header.Get("Lhgrid-Forwards") != "1" || got.body != "" {
			t.Errorf("got %+v", got)
		}
	}
	if head.header.Get("Content-Length") != "6" || head.header.Get("Content-Type") != typeBytes {
		t.Errorf("got %+v", head)
	}
	if missing := raw(t, server, "GET /v1/records/absent", ""); missing.header.Get("Lhgrid-Forwards") != "1" {
		t.Errorf("got %+v", missing)
	}
}
