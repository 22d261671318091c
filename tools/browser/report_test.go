//go:build linux

package browser_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

// open runs "pcapdv report" with some arguments, and loads the page in a new browser.
func open(t *testing.T, args ...string) page {
	harness.Start(t, new(lab.Lab))
	path := filepath.Join(t.TempDir(), "page.html")
	testenv.Output(t, "pcapdv", append([]string{"report", "-o", path}, args...)...)
	p := load(t, path)
	p.do(chromedp.WaitReady(chromedp.CSS("body[data-ready]")))
	return p
}

// These are expressions for page.read.
const (
	text  = "e.textContent"
	hop   = "e.dataset.hop" // an arrow's two routers, as in "u>v"
	isRed = `(([r, g, b]) => r > 2 * Math.max(g, b))(getComputedStyle(e).stroke.match(/\d+/g))`
)

func capture(name string) string { return filepath.Join(testenv.Root(), "testdata", "pcap", name) }

func example(name string) string { return filepath.Join(testenv.Root(), "examples", name) }

func topologyFile(t *testing.T, lines string) string {
	path := filepath.Join(t.TempDir(), "net.txt")
	harness.Must(t, os.WriteFile(path, []byte(lines), 0o644))
	return path
}

func TestARoutersTableAndTree(t *testing.T) {
	p := open(t, example("six-routers.txt"))
	p.want("#findings-title", text, "No findings")
	p.click(`[data-name="u"] circle`)
	p.want("#table tbody tr", text, "v2v|w3x|x1x|y2x|z4x")
	p.want(".arrow.tree", hop, "u>v|u>x|x>y|y>w|y>z")

	p.click("#table tbody tr:last-child")
	p.want("#status", text, "Next hops towards z.")
	p.want(".arrow.tree", hop, "u>x|x>y|y>z")

	p.press("#time", kb.Escape)
	p.want(".arrow", hop, "")
	p.press(`[data-name="y"]`, kb.Tab+kb.Enter)
	p.want("#table-title", text, "Table of z")

	const background = "getComputedStyle(e).backgroundColor"
	light := p.read("body", background)
	p.press("#theme", kb.Enter)
	if p.read("body", background) == light {
		t.Errorf("light and dark are both %s", light)
	}
}

func TestCountingToInfinity(t *testing.T) {
	p := open(t, example("bad-news.txt"), "--protocol", "dv", "--horizon", "none")
	p.press("#time", kb.End)
	p.want(".arrow", hop, "y>z|z>x")
	p.want(".arrow.loop", hop, "")
	p.want("#chart-title", text, "Each router's cost to x")
	// Each change of cost is a vertical segment in the chart's path.
	climb := strings.Count(p.read("#plot .series", "e.getAttribute('d')"), "V")
	if climb < 44 {
		t.Errorf("the plot has %d steps", climb)
	}

	p.click("#findings button")
	p.want(".arrow.loop", hop, "y>z|z>y")
	p.want(".arrow.loop", isRed, "true|true")
	now := p.read("#now", text)
	frames := p.read("#findings small", text)
	if !strings.HasPrefix(now, "30.0") || !strings.HasPrefix(frames, "Frames ") {
		t.Errorf("the finding leads to %q, and lists %q", now, frames)
	}
	before := p.read("#table", text)
	p.press("#time", kb.ArrowRight+kb.ArrowRight)
	if p.read("#table", text) == before {
		t.Errorf("the table stays at %q", before)
	}
	p.click("#time") // in its middle
	p.want("#status", text, "Loop: y → z → y")
}

func TestNamesStayText(t *testing.T) {
	const name = "</script><b>"
	// The second router is named after a placeholder in page.html.
	network := topologyFile(t, name+" {{data}}\n{{data}} c\nat 9s cost {{data}} c 9\nat 19s down {{data}} c\n")
	p := open(t, network, "--protocol", "dv", "--horizon", "none")
	p.want("#nodes text", text, "{{data}}|"+name+"|c")
	p.click(`[data-name^="<"] circle`)
	p.want("b, body > script ~ script ~ *", text, "")
	if !strings.Contains(p.read("#findings", text), name) {
		t.Error("no finding names the router")
	}
}

func TestARealCapture(t *testing.T) {
	p := open(t, capture("ospf2.pcap"))
	p.press("#time", kb.End)
	router := p.read("#router option:nth-child(2)", text)
	p.press("#time", kb.Escape)
	p.press(`[data-name="`+router+`"]`, kb.Enter)
	routes := testenv.Output(t, "pcapdv", "routes", "--json", "--router", router, capture("ospf2.pcap"))
	p.want("#table tbody", "e.rows.length", fmt.Sprint(strings.Count(routes, "\n")))
}

// In pcap format, mergecap loses which host and interface each packet was captured on.
func TestAMergedCaptureOpensOnItsNetwork(t *testing.T) {
	testenv.Need(t, "mergecap")
	merged := filepath.Join(t.TempDir(), "merged.pcap")
	testenv.Output(t, "mergecap", "-F", "pcap", "-w", merged, capture("hosts-ospf2.pcapng.gz"))
	p := open(t, merged)
	p.want("#findings strong", text, "adjacency-lost") // one link was cut
	p.press(`[data-name="10.0.0.3"]`, kb.Enter)
	routes := testenv.Output(t, "pcapdv", "routes", "--json", "--router", "10.0.0.3", merged)
	p.want("#table tbody", "e.rows.length", fmt.Sprint(strings.Count(routes, "\n")))
	p.want("#partial", "e.hidden", "true")
}

func TestAChangeLeadsToItsMoment(t *testing.T) {
	p := open(t, capture("ospf3.pcap"))
	p.want("#adjacencies strong", text, "Full|Full|Full|Full|Full|Full")
	p.click("#events-title")
	p.click("#events li:last-child button")
	if now := p.read("#now", "e.value"); !strings.HasPrefix(now, "12.22") {
		t.Errorf("the page is at %s", now)
	}
	p.press(`[data-name="10.0.0.1"]`, kb.Enter)
	const lines = "(r => (r.selectNodeContents(e), r.getClientRects().length))(document.createRange())"
	if got := p.read("#table td:first-child", lines); got == "" || strings.Trim(got, "1|") != "" {
		t.Errorf("the destinations take these numbers of lines: %s", got)
	}
}

func TestAFaultWithoutRoutes(t *testing.T) {
	notification := filepath.Join(t.TempDir(), "notification.pcapng")
	testenv.Output(t, "pcapdv", "-Y", "bgp.type == 3", "-w", notification, capture("bgp.pcap"))
	p := open(t, notification)
	p.want("#findings strong, #adjacencies strong", "e.checkVisibility() && "+text, "bgp-notification|Idle")
	p.want("#stage, #chart", "e.checkVisibility()", "false|false")
}

func TestWhatIsNotKnownIsNotShownAsMissing(t *testing.T) {
	oneArea := filepath.Join(t.TempDir(), "area.pcapng")
	testenv.Output(t, "pcapdv", "-Y", "ospf.area_id == 0.0.0.1", "-w", oneArea, capture("ospf2.pcap"))
	p := open(t, oneArea)
	p.press(`[data-name="10.0.0.1"]`, kb.Enter)
	p.want("#partial", "e.hidden", "false")
	p.press(`[data-name="10.0.0.6"]`, kb.Enter)
	p.click("#table tbody tr:last-child")
	p.want(".node.lost", "e.dataset.name", "")
	p.want(".node.unknown", "e.dataset.name", "10.0.0.1|10.0.0.2")
	if notes := p.read("#notes", text); !strings.Contains(notes, "lacks other areas of 10.0.0.1 and 10.0.0.2") {
		t.Errorf("the notes are %q", notes)
	}
}

func TestALargeNetworkMakesASmallPage(t *testing.T) {
	const routers, failures = 143, 10
	var lines strings.Builder
	random := rand.New(rand.NewPCG(1, 1))
	for i := range routers {
		fmt.Fprintln(&lines, i, (i+1)%routers, 1+random.IntN(300))
		if i%3 == 0 {
			fmt.Fprintln(&lines, i, (i+2+random.IntN(20))%routers, 1+random.IntN(300))
		}
	}
	for i := range failures {
		fmt.Fprintln(&lines, "at", 10*(i+1), "down", 12*i, 12*i+1)
	}
	p := open(t, topologyFile(t, lines.String()))
	p.want("#nodes", "e.children.length", fmt.Sprint(routers))
	if info, _ := os.Stat(p.path); info.Size() > 5e6 {
		t.Errorf("the page has %d bytes", info.Size())
	}
}
