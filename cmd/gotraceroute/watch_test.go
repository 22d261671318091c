//go:build linux

package main

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/internal/trace"
)

// watchColumns returns some columns of a watch's CSV, with the cells of a row joined by spaces.
func watchColumns(t *testing.T, text string, names ...string) []string {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	harness.Must(t, err)
	var rows []string
	for _, record := range records[1:] {
		var cells []string
		for _, name := range names {
			cells = append(cells, record[slices.Index(records[0], name)])
		}
		rows = append(rows, strings.Join(cells, " "))
	}
	return rows
}

func TestAWatchAsCSVHasARowForEachHop(t *testing.T) {
	t.Parallel()
	m := mode{t, inet.IPv4, lab.Unprivileged, ""}
	l := harness.Start(t, lab.Chain(1))
	output := m.spawn(l, "--report --interval 20ms --csv dst").Output()
	got := watchColumns(t, output, "target", "ttl", "name", "sent", "received")
	if want := []string{"dst 1 r1.lab 10 10", "dst 2 dst.lab 10 10"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// With few open files the paths take turns with the sockets, and with many they keep them.
func TestWatchingAList(t *testing.T) {
	inEveryMode(t, []string{"", "-I", "-T"}, func(m mode) {
		l := lab.Chain(2)
		l.Node("r1").LimitICMP = true
		const targets = 12
		list := manyTargets(m, l, targets, "nosuch\r\n")
		harness.Start(m, l)
		openFiles := pick(m, 200, 1024)
		if m.method == "-T" { // each probe may take a socket
			openFiles += 200
		}
		script := fmt.Sprintf("ulimit -n %d; exec gotraceroute %s %s -n --json -w 0.5 --rate 2000 -c 4 --interval 50ms --targets %s",
			openFiles, pick(m, "-4", "-6"), m.method, list)
		p := harness.Spawn(m, l.Node("src"), m.priv, "sh -c", script)
		code := p.Wait()
		reports := decodeLines[watched](m, p.Stdout.String())
		if code != 2 || len(reports) != 1+targets || !strings.Contains(reports[0].Error, "targets.csv:2: unknown host") {
			m.Fatalf("exit code %d, and:\n%s%s", code, p.Stdout.String(), p.Stderr.String())
		}
		for i, report := range reports[1:] {
			target := report.last()
			if !report.Reached || len(report.Hops) != 3 || target.From != l.Node("dst").Addresses[i] || target.Sent != 4 {
				m.Errorf("target %d: %+v", i, report)
			}
			if report.Hops[0].Verdict == trace.VerdictLoss {
				m.Errorf("target %d: the limit that all paths share is called loss", i)
			}
		}
	})
}

func TestPrometheusAcceptsTheMetrics(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "curl")
	m, l := mode{t, inet.IPv4, lab.Unprivileged, ""}, lab.Chain(2)
	list := manyTargets(m, l, 2, "no\"such\\\r\n")
	src := harness.Start(t, l).Node("src")
	const address = "127.0.0.1:9641"
	p := m.spawn(l, "-n --interval 100ms --metrics "+address+" --targets "+list)
	var text string
	shows := func(line string) {
		t.Helper()
		harness.Await(t, line, func() bool {
			curl := harness.Spawn(t, src, lab.Root, "curl -s --compressed http://"+address+"/metrics")
			curl.Wait()
			text = curl.Stdout.String()
			return strings.Contains(text, line+"\n")
		})
	}
	const second = `{target="198.19.250.2",address="198.19.250.2"`
	shows("gotraceroute_target_up" + second + "} 1")
	shows("gotraceroute_hop_info" + second + `,hop="2",router="198.18.2.2"} 1`)

	if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("%v, %v in:\n%s", err, problems, text)
	}
	rival := m.spawn(l, "--metrics "+address+" dst")
	if rival.Wait() != 1 || !strings.Contains(rival.Stderr.String(), "choose another --metrics address") {
		t.Errorf("with the port taken: %s", rival.Stderr.String())
	}

	harness.Must(t, l.Link("r2", "dst").SetUp(false))
	shows("gotraceroute_target_up" + second + "} 0")
	harness.Must(t, p.Signal(os.Interrupt))
	p.Await("path to 198.19.250.2")
}

func TestAListOnATerminal(t *testing.T) {
	t.Parallel()
	m, l := mode{t, inet.IPv4, lab.Unprivileged, ""}, lab.Chain(2)
	list := manyTargets(m, l, 3, "")
	l.Node("dst").Filter(lab.Drop(lab.Input, lab.To(l.Node("dst").Addresses[2])))
	page := filepath.Join(t.TempDir(), "page.html")
	term := startTerminal(t, harness.Start(t, l), "gotraceroute --watch -w 0.5 --interval 200ms --html "+page+" --targets "+list)
	term.shows("target 1 of 3", "198.19.250.1", "100.0%")
	term.tmux("send-keys", "s", "Enter")
	term.shows("path to 198.19.250.3", "r2.lab")
	term.tmux("send-keys", "Left", "Down")
	term.shows("target 2 of 3")
	term.tmux("send-keys", "q")
	term.shows("restored")
	text, err := os.ReadFile(page)
	harness.Must(t, err)
	wantText(t, string(text), "Of 3 targets, 1 did not answer")
}
