//go:build linux

package browser_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
)

var pictures = flag.String("pictures", "", "save gotraceroute's pages in this `directory`, as they look and as they print")

// openTrace runs gotraceroute on a lab's "src", and loads its page. It also returns the JSON.
func openTrace(t *testing.T, l *lab.Lab, flags string, args ...string) (page, []byte) {
	path := filepath.Join(t.TempDir(), "page.html")
	process := harness.Spawn(t, l.Node("src"), lab.Root, "gotraceroute --json --html "+path+" "+flags, args...)
	process.Wait()
	p := load(t, path)
	p.checkLayout()
	return p, []byte(process.Stdout.String())
}

// checkLayout makes sure that nothing sticks out of the page: on a phone, on paper, or on a desk.
func (p page) checkLayout() {
	p.Helper()
	const a4Width = 688 // in pixels, without the margins
	for _, view := range []struct {
		name, media, scheme string
		width               int64
	}{
		{"phone", "screen", "dark", 380},
		{"paper", "print", "dark", a4Width},
		{"desk", "screen", "light", 1100},
	} {
		features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: view.scheme}}
		_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia,
			emulation.SetEmulatedMediaParams{Media: view.media, Features: features})
		harness.Must(p, err)
		p.do(chromedp.EmulateViewport(view.width, 800))
		if excess := p.read("html", "e.scrollWidth - e.clientWidth"); excess != "0" {
			p.Errorf("on a %s, the page is %s pixels too wide", view.name, excess)
		}
		if view.media == "print" {
			p.want("body", "getComputedStyle(e).backgroundColor", "rgb(255, 255, 255)")
			p.savePicture(view.name+".pdf", chromedp.PrintToPDF())
		} else {
			p.savePicture(view.name+".png", chromedp.FullScreenshot(100))
		}
	}
}

func (p page) savePicture(name string, take chromedp.Action[[]byte]) {
	if *pictures == "" {
		return
	}
	picture, err := chromedp.Run(p.ctx, take)
	harness.Must(p, err)
	harness.Must(p, os.WriteFile(filepath.Join(*pictures, p.Name()+"-"+name), picture, 0o644))
}

func (p page) wantSentence(parts ...string) {
	p.Helper()
	sentence, _, _ := strings.Cut(p.read(".sentence", text), "|")
	for _, part := range parts {
		if !strings.Contains(sentence, part) {
			p.Errorf("want %q in %q", part, sentence)
		}
	}
}

// hasRedBars is for page.read, of a table's row.
const hasRedBars = `[...e.querySelectorAll('.missing')].some(bars =>
	bars.getBoundingClientRect().width > 0 &&
	(([r, g, b]) => r > 2 * Math.max(g, b))(getComputedStyle(bars).fill.match(/\d+/g)))`

func TestAWatchShowsLossButNotLimits(t *testing.T) {
	l := lab.Chain(5)
	l.Node("r1").LimitICMP = true
	l.Node("r2").Filter(lab.Silent()...)
	l.Link("r3", "r4").Wire(lab.Delay(5*time.Millisecond), lab.Loss(0.15, 1))
	p, output := openTrace(t, harness.Start(t, l), "-I -c 200 --interval 10ms dst")
	p.wantSentence("were lost", "between hop 3 (198.18.3.2) and hop 4 (198.18.4.2)")
	p.want(".hops tbody tr", hasRedBars, "false|false|false|true|true|true")
	p.want(".harmless .meaning", text, "Not loss: it limits its replies|Not loss: it never replies")

	var report struct {
		Hops []struct{ Sent, Received int }
	}
	harness.Must(t, json.Unmarshal(output, &report))
	var counts []string
	for _, hop := range report.Hops {
		counts = append(counts, fmt.Sprint(hop.Sent-hop.Received, " of ", hop.Sent))
	}
	p.want(".loss small", text, strings.Join(counts, "|"))
}

func TestAChangeOfPathIsMarkedAtItsTime(t *testing.T) {
	l := lab.Chain(2)
	// After 30 of its 40 answers, r2 takes another address.
	var answers atomic.Int32
	l.Link("r1", "r2").Wire(lab.OddRouters(func(e lab.ICMPError) []lab.ICMPError {
		if e.From == l.Node("r2").Toward("r1").Addr(inet.IPv4) && answers.Add(1) > 30 {
			e.From = l.Node("r2").Toward("dst").Addr(inet.IPv4)
		}
		return []lab.ICMPError{e}
	}))
	p, output := openTrace(t, harness.Start(t, l), "-c 40 --interval 50ms dst")
	p.want(".changes .what", text, "hop 2 changed from 198.18.2.2 to 198.18.3.1")
	p.want(".hops tbody tr", "e.querySelectorAll('line.change').length", "0|1|0")

	// The mark must lie in the column of the time that the JSON gives, or beside it.
	var report struct{ Changes []struct{ Time time.Time } }
	harness.Must(t, json.Unmarshal(output, &report))
	const columnsNear = `[...document.querySelectorAll('.tips rect')].filter(column =>
		Math.abs(column.getBoundingClientRect().left - e.getBoundingClientRect().left) < 100).map(c => c.textContent)`
	near := p.read(".chart line.change", columnsNear)
	at := report.Changes[0].Time
	if !strings.Contains(near, at.Format(time.TimeOnly)) && !strings.Contains(near, at.Add(-time.Second).Format(time.TimeOnly)) {
		t.Errorf("the change at %v is drawn near %s", at, near)
	}
}

func TestAllPathsAreDrawn(t *testing.T) {
	l := new(lab.Lab).Path("src", "fork").Path("join", "quiet", "dst")
	for _, branch := range []string{"a", "b", "c"} {
		l.Path("fork", branch, "join")
	}
	l.Node("quiet").Filter(lab.Silent()...)
	p, _ := openTrace(t, harness.Start(t, l), "--multipath --confidence 99.999 dst")
	p.wantSentence("dst was reached in 5 hops")

	// This finds the boxes that the browser has at the two ends of each line.
	const ends = `[0, e.getTotalLength()].map(along => {
		const at = e.getPointAtLength(along);
		return [...document.querySelectorAll('.node')].find(node => {
			const box = node.querySelector('rect').getBBox();
			return at.x > box.x && at.x < box.x + box.width && at.y > box.y - 1 && at.y < box.y + box.height + 1;
		}).querySelector('text').textContent.replace('.lab', '');
	}).join(e.matches('.dashed') ? '~' : '-')`
	edges := strings.Split(p.read(".edge", ends), "|")
	slices.Sort(edges)
	const want = "a-join b-join c-join fork-a fork-b fork-c join~dst join~dst join~dst"
	if got := strings.Join(edges, " "); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestATraceWithHostileNames(t *testing.T) {
	const markup = "</td><img/src=x/onerror=alert>"
	long := strings.Repeat(strings.Repeat("W", 60)+".", 4)
	l := lab.Chain(3)
	l.Records = []string{"2.1.18.198.in-addr.arpa. PTR " + markup + ".lab.", "2.2.18.198.in-addr.arpa. PTR " + long}
	l.Node("r3").Filter(lab.Reject(lab.Forward, inet.IPv4, 13))
	p, _ := openTrace(t, harness.Start(t, l), "dst")
	p.wantSentence("dst was not reached", "administratively prohibited")
	p.want(".name", text, markup+".lab|"+strings.TrimSuffix(long, ".")+"|r3.lab|r3.lab")
	p.want("img, script", "e.outerHTML", "")
}

func TestAListLeadsToEachTarget(t *testing.T) {
	const hostile = "<script>alert</script>\u202e'&lt"
	l := lab.Chain(3)
	l.Link("r2", "r3").Wire(lab.Loss(0.2, 1))
	list := topologyFile(t, "r1\n"+hostile+"\nr2\ndst.lab\n")
	p, _ := openTrace(t, harness.Start(t, l), "-I -c 60 --interval 20ms --rate 5000 --targets", list)
	p.wantSentence("Of 4 targets, 1 lost packets, 1 could not be probed")
	p.want(".overview tbody tr:nth-child(-n+2) .name", text, `dst.lab|<script>alert</script>\u202e'&lt`)
	p.want("img, script", "e.outerHTML", "")
	p.click(".overview a")
	p.want(":target .title", text, "Path to dst.lab (198.18.4.2)")
}
