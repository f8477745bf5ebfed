//go:build privileged

package page_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/lhgrid/lhgrid/node"
)

// search types a key over the last one, and submits it.
func (b tab) search(key string) {
	b.t.Helper()
	b.eval("document.activeElement.blur()")
	// press would type the shortcut into the box too, though the page prevents that.
	_, err := chromedp.Call(b.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: input.DispatchKeyEventTypeKeyDown, Key: "/", Text: "/"})
	must(b.t, err)
	b.press(key, kb.Enter)
}

func TestPageOfAGrowingGrid(t *testing.T) {
	o := newOffice(t, node.Config{Grid: node.GridConfig{BucketSize: 96 << 10}}, "reception")
	o.join(node.Config{}, "accounts", "design-1", "design-2", "sales", "warehouse", "workshop")
	o.join(node.Config{NoStore: new(true)}, "laptop")
	o.book(3000, 200)
	s := o.settle()
	b := openTab(t, o.page().OnceURL)
	b.reads("#health", "The grid is healthy.", "Any 2 nodes can fail", "8 of 8 nodes", "3,000")
	b.has(s.File.Buckets, ".bucket.data.whole")
	b.has(2*len(s.Groups), ".bucket.parity.whole")
	b.has(1, fmt.Sprintf("#bucket-%d .next", s.File.SplitPointer))
	b.has(1, fmt.Sprintf("#bucket-%d .pupils", *s.Nodes[7].Tutor))
	b.reads("#nodes", "client, pupil of bucket", "of 512 MiB")
	b.fits("healthy")

	at, err := o.Locate(t.Context(), "room/12")
	must(t, err)
	b.search("room/12")
	b.reads("#result", "A plain search", fmt.Sprint("Bucket ", at.Bucket), "on "+at.Holder, `"room": 12,`)
	b.has(1, ".bucket.routed")
	b.press(kb.Tab, kb.ArrowRight, kb.Enter)
	b.reads("#route", "checks with", at.Parity[0], at.Parity[1])
	b.has(2, ".bucket.parity.routed")
	b.fits("search")
	b.search("no such room")
	b.reads("#result", "No record has this key", "A sure search")

	// Each picture is one stop for Tab, and keeps the focus through an update.
	b.press(kb.Tab, kb.Tab, kb.Tab, kb.Tab, kb.ArrowRight, kb.ArrowDown)
	b.reads("#detail", "Bucket 5 is on "+s.Groups[1].Data[1].Holder)
	b.reads(".node.related", s.Groups[1].Data[1].Holder)
	o.put("room/new", "")
	b.reads("#figures", "3,001")
	b.await("document.activeElement.id === 'bucket-5'")
	b.press(kb.Tab, kb.End)
	b.reads("#detail", "laptop is running", "It is a pupil of bucket")
	b.fits("chosen")
	b.press(kb.Escape)
	b.has(0, ".related")
}

func TestPageThroughDeaths(t *testing.T) {
	// At this rate, a rebuild takes about 100 seconds.
	slow := node.Config{RebuildRate: 32 << 10}
	o := newOffice(t, node.Config{Grid: node.GridConfig{RebuildAfter: time.Hour}}, "reception")
	o.join(node.Config{}, "accounts", "sales")
	o.book(800, 4000)
	o.settle()
	b := openTab(t, o.page().URL)
	b.reads("#health", "The grid is healthy.", "3 of 3 nodes")
	b.fits("three")

	must(t, o.nodes["sales"].Close())
	b.reads(".node.down", "sales", "not answering")
	b.reads("#health", "Not running: sales", "2 of 3 nodes", "Any one node can fail")
	b.fits("death")

	o.join(slow, "spare")
	must(t, o.Evict(t.Context(), "sales"))
	b.reads("#health", "the grid is repairing itself")
	b.reads("#moves", "on spare")
	b.reads(".bucket.filling", "spare")
	b.await("document.querySelector('#moves progress').value > 0.1")
	b.fits("repairing")

	must(t, o.Close())
	b.reads("#health", "This node does not answer.", "Below is what it said")
	b.search("room/1")
	b.reads("#result", "the node does not answer")
	b.fits("silent")
}

func TestPageOfAGridThatLosesTooMuch(t *testing.T) {
	o := newOffice(t, node.Config{Grid: node.GridConfig{BucketSize: 8 << 10, BucketsPerNode: 1, RebuildAfter: time.Hour}}, "reception")
	o.join(node.Config{}, "accounts", "design", "sales", "warehouse", "workshop", "spare")
	o.book(1000, 0)
	victims := o.others(o.settle().Groups[0])
	b := openTab(t, o.page().URL)

	must(t, o.nodes[victims[0]].Stop(t.Context()))
	b.reads("#health", "less protected than it should be")
	b.reads("#moves", "waits for "+victims[0])
	b.fits("at-risk")

	for _, name := range victims[1:] {
		must(t, o.nodes[name].Close())
	}
	b.reads("#health", "Some data is out of reach")
	b.reads(".group", "unavailable")
	b.fits("unavailable")
}

func TestPageKeepsUsersTextAsText(t *testing.T) {
	const markup = `<img src=x onerror="document.title='run'">`
	o := newOffice(t, node.Config{}, markup)
	o.join(node.Config{}, "\u202eevil\x1b[2J", strings.Repeat("W", 64))
	o.put(markup, "</pre><script>document.title='run'</script>"+markup)
	o.put("..", "dots")
	o.put("\xff a/../b?c=%2F#+", "\x00\x01\xfe")
	o.put("empty", "")
	o.put("long", "x"+strings.Repeat("é", 400_000))
	o.settle()
	b := openTab(t, o.page().URL)
	b.reads("#nodes", markup, `\u202eevil\u001b[2J`)

	for key, texts := range map[string][]string{"..": {"dots"}, "empty": {"Found", "empty"}, "long": {"781 KiB", "the first 4.0 KiB", "xéé"}} {
		b.search(key)
		b.reads("#result", texts...)
	}
	b.await("performance.getEntriesByType('resource').every(e => !e.name.includes('search?') || e.encodedBodySize <= 4096)")
	b.click("#sample")
	b.has(5, ".sample")
	b.eval("[...document.querySelectorAll('.sample')].find(e => e.innerText.includes('a/../b')).click()")
	b.reads("#result", "not text", "00 01 fe")
	b.click("#sure")
	b.search(markup)
	b.reads("#result", "</pre><script>", "checks with")
	b.click(".node")
	b.reads("#detail", markup+" is running")
	b.has(0, "main img, main script, #viewpoint *")
	b.await("document.title === 'Healthy · lhgrid'")
	b.fits("hostile")
}

func TestPageNeedsItsTokenAndMakesAnInvite(t *testing.T) {
	o := newOffice(t, node.Config{}, "reception")
	page := o.page()
	site, _, _ := strings.Cut(page.URL, "#")
	b := openTab(t, site)
	b.reads("#health", "This page is locked.", "lhgrid ui")
	b.has(0, ".node")
	b.fits("locked")

	b.eval(fmt.Sprintf("location = %q", page.OnceURL))
	b.reads("#health", "no spare copy")
	b.await("location.hash === ''")
	b.do(chromedp.Reload())
	b.reads("#nodes", "reception")

	b.press(kb.Tab, kb.Enter)
	b.reads("#invite", "Make an invite")
	b.press(kb.Enter)
	b.reads("#invite", "Copy")
	b.fits("invite")
	invite := strings.TrimPrefix(b.eval("document.getElementById('invite-line').value"), "lhgrid join ")
	b.press(kb.Escape)
	o.start(node.Config{Invite: invite}, "newcomer")
	b.reads("#nodes", "newcomer")
}
