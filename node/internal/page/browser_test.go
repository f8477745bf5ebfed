//go:build privileged

package page_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

// patience only ends a test that is stuck.
const patience = time.Minute

var shots = flag.String("shots", "", "save screenshots of the page in this `folder`")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// tab is a tab of a headless Chromium. An exception in it, or a breach of its
// content security policy, fails the test.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func openTab(t *testing.T, url string) tab {
	t.Helper()
	// chromedp itself adds --no-sandbox, for root alone.
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.DisableGPU, chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, endBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, endTab := chromedp.NewContext(ctx)
	messages := chromedp.Console(ctx)
	var watching sync.WaitGroup
	watching.Go(func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			if m.IsException() || m.Source == "security" {
				t.Errorf("the console says: %s", m)
			}
		}
	})
	t.Cleanup(func() {
		endTab()
		endBrowser()
		watching.Wait()
	})
	b := tab{t, ctx}
	b.look(wide, "light")
	b.do(chromedp.Navigate(url))
	return b
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	must(b.t, chromedp.Do(ctx, steps...))
}

func (b tab) press(keys ...string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(strings.Join(keys, "")))
}

func (b tab) click(selector string) { b.t.Helper(); b.do(chromedp.Click(chromedp.CSS(selector))) }

func (b tab) eval(expression string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	must(b.t, err)
	return text
}

// await waits until a JavaScript expression is true.
func (b tab) await(expression string) {
	b.t.Helper()
	for end := time.Now().Add(patience); b.eval(expression) != "true"; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(end) {
			b.t.Fatalf("never true: %s\nThe page says:\n%.900q", expression, b.eval("document.body.innerText"))
		}
	}
}

// reads waits until the first element that matches shows all of some texts.
func (b tab) reads(selector string, texts ...string) {
	b.t.Helper()
	var all []string
	for _, text := range texts {
		all = append(all, fmt.Sprintf("e.innerText.includes(%q)", text))
	}
	b.await(fmt.Sprintf("(e => e?.checkVisibility() && %s)(document.querySelector(%q))", strings.Join(all, " && "), selector))
}

// has waits until so many elements match.
func (b tab) has(count int, selector string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.querySelectorAll(%q).length === %d", selector, count))
}

// The widths of a window.
const wide, narrow = 1200, 360

func (b tab) look(width int64, scheme string) {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(width, 800))
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
	must(b.t, err)
}

// fits checks that nothing sticks out of a narrow or a wide window, and saves
// screenshots under a name if they are asked for.
func (b tab) fits(name string) {
	b.t.Helper()
	for _, view := range []struct {
		name, scheme string
		width        int64
	}{{"narrow", "light", narrow}, {"dark", "dark", wide}, {"light", "light", wide}} {
		b.look(view.width, view.scheme)
		if over := b.eval("document.documentElement.scrollWidth - document.documentElement.clientWidth"); over != "0" {
			b.t.Errorf("%s, %s: the page is %s pixels too wide", name, view.name, over)
		}
		if *shots != "" {
			png, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			must(b.t, err)
			must(b.t, os.WriteFile(filepath.Join(*shots, name+"-"+view.name+".png"), png, 0o600))
		}
	}
}
