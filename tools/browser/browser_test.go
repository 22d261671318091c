//go:build linux

// Package browser_test tries the pages of "pcapdv report" and "gotraceroute --html" in Chromium.
package browser_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

// The browser runs in the lab's namespaces, so it has no uplink.
func TestMain(m *testing.M) { harness.Main(m, "gotraceroute", "pcapdv") }

// A page is a report in a browser. The test fails if it fetches anything, or throws.
type page struct {
	*testing.T
	ctx  context.Context
	path string
}

// load opens a file in a new browser. The test must have started a lab.
func load(t *testing.T, path string) page {
	testenv.Need(t, "chromium")
	p := page{T: t, path: path}
	ctx, stop := context.WithTimeout(context.Background(), 3*time.Minute)
	t.Cleanup(stop)
	// In the lab everyone is root, and Chromium has no sandbox for root.
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.NoSandbox, chromedp.WindowSize(1280, 800))
	ctx, stop = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stop)
	p.ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)

	p.forbidRequestsAndExceptions()
	p.do(chromedp.Navigate("file://" + p.path))
	return p
}

// forbidRequestsAndExceptions fails the test, at its end, if the page has fetched anything
// or its script has thrown.
func (p page) forbidRequestsAndExceptions() {
	t := p.T
	var mu sync.Mutex
	var seen []string
	harness.Must(t, chromedp.Listen(p.ctx, func(event any) {
		mu.Lock()
		defer mu.Unlock()
		switch e := event.(type) {
		case *network.EventRequestWillBeSent:
			if !strings.HasPrefix(e.Request.URL, "data:") {
				seen = append(seen, e.Request.URL)
			}
		case *runtime.EventExceptionThrown:
			seen = append(seen, e.ExceptionDetails.Text)
		}
	}))
	t.Cleanup(func() {
		mu.Lock()
		defer mu.Unlock()
		if len(seen) != 1 || seen[0] != "file://"+p.path {
			t.Errorf("want one request, for the page itself, and no exception; got %q", seen)
		}
	})
}

func (p page) do(steps ...chromedp.Action[chromedp.Void]) {
	p.Helper()
	harness.Must(p, chromedp.Do(p.ctx, steps...))
}

func (p page) click(selector string) {
	p.Helper()
	p.do(chromedp.Click(chromedp.CSS(selector)))
}

func (p page) press(selector, keys string) {
	p.Helper()
	p.do(chromedp.Focus(chromedp.CSS(selector)), chromedp.KeyEvent(keys))
}

// read evaluates a JavaScript expression for each element that matches a selector, and joins
// the results with "|". In the expression, e is the element.
func (p page) read(selector, expression string) string {
	p.Helper()
	script := fmt.Sprintf("[...document.querySelectorAll(%q)].map(e => %s).join('|')", selector, expression)
	text, err := chromedp.Run(p.ctx, chromedp.Evaluate[string](script))
	harness.Must(p, err)
	return text
}

func (p page) want(selector, expression, want string) {
	p.Helper()
	if got := p.read(selector, expression); got != want {
		p.Errorf("%s: got %q, want %q", selector, got, want)
	}
}
