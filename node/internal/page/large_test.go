//go:build privileged

package page_test

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/page"
)

// madeUp returns the status of a grid with groups of 4+3 on all but its last ten
// nodes, which are pupils, and with a move of each kind.
func madeUp(nodes, groups int) api.Status {
	s := api.Status{
		State: "healthy", Tolerance: 3, WriteTolerance: 3, Records: 48_211_907, UserBytes: 11 << 30, StoredBytes: 23 << 30,
		File: api.FileStatus{Buckets: 4 * groups, Level: 9, SplitPointer: 4*groups - 512}, Self: api.SelfStatus{Name: "desk-0"},
		Warnings: []api.Warning{}, Moves: []api.Move{
			{Kind: "move", Bucket: "17", From: "desk-29", To: "desk-3", Progress: 0.62},
			{Kind: "rebuild", Bucket: "40.2", To: "desk-96", Progress: 0.15},
			{Kind: "split", Bucket: "288", Into: "800", From: "desk-124", To: "desk-8", Progress: 0.4},
		},
	}
	for i := range nodes {
		s.Nodes = append(s.Nodes, api.NodeStatus{
			Name: fmt.Sprint("desk-", i), ID: fmt.Sprint(i), State: "up", Role: "server", Data: []int{}, Parity: []string{},
			MemoryBytes: 120 << 20, MemoryLimit: 512 << 20,
		})
		if i >= nodes-10 {
			s.Nodes[i].Role, s.Nodes[i].Tutor = "client", new(i*37%(4*groups))
		}
	}
	s.Nodes[nodes-1].State, s.Nodes[nodes-1].Tutor = "away", nil
	for g := range groups {
		group := api.GroupStatus{Group: g, Available: true, Tolerance: 3}
		for i := range 7 {
			n := &s.Nodes[(7*g+i)%(nodes-10)]
			b := api.BucketStatus{Bucket: fmt.Sprint(4*g + i), Holder: n.Name, State: "whole", StoredBytes: 14 << 20}
			if i < 4 {
				n.Data, group.Data = append(n.Data, 4*g+i), append(group.Data, b)
			} else {
				b.Bucket = fmt.Sprint(g, ".", i-4)
				n.Parity, group.Parity = append(n.Parity, b.Bucket), append(group.Parity, b)
			}
		}
		s.Groups = append(s.Groups, group)
	}
	return s
}

func TestPageOf200Nodes(t *testing.T) {
	const trace = `{"client":"desk-0","image":799,"route":[{"bucket":287,"node":"desk-120"},{"bucket":799,"node":"desk-66"}],"forwards":1,"recovered":true}`
	routes := http.NewServeMux()
	routes.HandleFunc("/v1/status", func(w http.ResponseWriter, _ *http.Request) { _ = json.NewEncoder(w).Encode(madeUp(200, 200)) })
	routes.HandleFunc("/v1/records/film", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Lhgrid-Trace", url.PathEscape(trace))
		w.Header().Set("Lhgrid-Expires", "2031-06-15T12:00:00Z")
		w.Header().Set("Lhgrid-Striped", "1")
		w.Header().Set("Content-Range", fmt.Sprint("bytes 0-4095/", int64(64<<30)))
		w.WriteHeader(http.StatusPartialContent)
		_, _ = fmt.Fprint(w, strings.Repeat("\x00\xfe", 2048))
	})
	site := page.New(routes, slog.New(slog.DiscardHandler))
	t.Cleanup(site.Close)
	addresses, err := site.Open()
	must(t, err)

	b := openTab(t, addresses.URL)
	b.reads("#health", "Your data is safe", "199 of 200 nodes")
	b.has(200, ".node")
	b.has(1400, ".bucket")
	b.reads("#moves", "Moving bucket 17 from desk-29 to desk-3", "62%", "Building parity 40.2", "Splitting bucket 288")
	b.search("film")
	b.reads("#result", "forwards to", "Bucket 799", "worked out from parity", "64 GiB", "striped", "Jun 2031")
	b.fits("200")
	b.click("#bucket-0")
	b.press(kb.Tab, kb.ArrowRight)
	b.reads("#detail", "desk-1 is running")
	b.has(8, ".bucket.related")
}
