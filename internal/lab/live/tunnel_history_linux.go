package live

// This file keeps what each end of a tunnel has logged, for "hoplab log".

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"text/tabwriter"
	"time"

	"github.com/hopkit/hopkit/internal/routing/topology"
)

const (
	// maxHistory is how many of an end's latest lines are kept.
	maxHistory = 1000
	// countersTimeout is how long a tunnel may take to report. A stopped process never does.
	countersTimeout = 5 * time.Second
)

// countersLine matches the line that tunnel6in4 logs on SIGUSR1.
var countersLine = regexp.MustCompile(`^sent \d+ packets `)

// A tunnelEnd is the tunnel6in4 at one end of a tunnel.
type tunnelEnd struct {
	remote netip.Addr // the far end, or the NAT that it is behind

	// These are set when the process starts.
	process *os.Process
	started time.Time
	stopped chan struct{} // is closed when the process has ended

	asking sync.Mutex // lets one caller at a time wait for the counters

	mu       sync.Mutex
	history  []logLine
	counters chan string // if not nil, takes the next line of counters
}

type logLine struct {
	at   time.Time
	text string
	end  string // the host name of the router that logged it
}

// record keeps a line. It reports false for a line of counters that readCounters has asked for.
func (e *tunnelEnd) record(line logLine) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.counters != nil && countersLine.MatchString(line.text) {
		e.counters <- line.text
		e.counters = nil
		return false
	}
	if len(e.history) == maxHistory {
		e.history = e.history[1:]
	}
	e.history = append(e.history, line)
	return true
}

// readCounters returns the present counters, or else why there are none.
func (e *tunnelEnd) readCounters(ctx context.Context) string {
	e.asking.Lock()
	defer e.asking.Unlock()
	counters := make(chan string, 1)
	e.mu.Lock()
	e.counters = counters
	e.mu.Unlock()

	_ = e.process.Signal(syscall.SIGUSR1) // if that fails, the process has ended
	ctx, cancel := context.WithTimeout(ctx, countersTimeout)
	defer cancel()
	select {
	case line := <-counters:
		return line
	case <-e.stopped:
		return "no counters, as it has stopped"
	case <-ctx.Done():
		return "no counters, as it does not answer"
	}
}

// tunnelReport returns the logs of a tunnel's two ends in the order of time, and then their
// counters. Each line has the seconds since the tunnel started, and the end's name.
func (n *Network) tunnelReport(ctx context.Context, tunnel *topology.Link) (string, error) {
	if !tunnel.Tunnel {
		return "", badRequestError{errors.New("that link is no tunnel, and only tunnels have a log; " +
			"hoplab status shows a tunnel as sixN")}
	}
	var history, counters []logLine
	for _, r := range tunnel.Ends {
		end := n.routerOf(r).ports[tunnel].tunnel
		text := end.readCounters(ctx)
		counters = append(counters, logLine{at: time.Now(), text: text, end: n.Node(r).Name})
		end.mu.Lock()
		history = append(history, end.history...)
		end.mu.Unlock()
	}
	slices.SortStableFunc(history, func(a, b logLine) int { return a.at.Compare(b.at) })

	started := n.routerOf(tunnel.Ends[0]).ports[tunnel].tunnel.started
	var report strings.Builder
	table := tabwriter.NewWriter(&report, 0, 0, 2, ' ', 0)
	for _, line := range slices.Concat(history, counters) {
		fmt.Fprintf(table, "%7.2f\t%s\t%s\n", line.at.Sub(started).Seconds(), line.end, line.text)
	}
	table.Flush()
	return report.String(), nil
}

// Log has the lab write the log and the counters of the tunnel between two routers to a file.
func (c *Client) Log(routers []string, out *os.File) error {
	_, _, err := c.call(request{Verb: verbLog, Routers: routers}, out)
	return err
}
