package live

import (
	"slices"
	"strings"
	"sync"
	"time"
)

// These phrases must match the wording of tunnel6in4's log. A phrase that ends in a newline
// matches only at the end of a line.
var (
	// recoveryPhrases say that all is well.
	recoveryPhrases = []string{answersPhrase, " again\n", "the local address is now "}
	// reroutingPhrases report faults that come whenever routes change under a tunnel.
	reroutingPhrases = []string{noRoutePhrase, "cannot reach", " expire at ", setDownPhrase}
	// routeIsBackPhrases are the only recoveries that end the fault of noRoutePhrase. A tunnel
	// may log that its peer answers up to a second after the route has gone.
	routeIsBackPhrases = []string{"there is a route to ", "the local address is now "}
)

const (
	noRoutePhrase = "there is no IPv4 route"
	// neverHeardPhrase is in the line about a peer that has not answered yet. While routing
	// starts, that is to be expected.
	neverHeardPhrase = "but never receiving"
	answersPhrase    = " answers\n"
	// dataPathPhrase starts the line that names the data path, which the lab has chosen itself.
	dataPathPhrase = "datapath "
	// setDownPhrase is in the line that tunnel6in4 logs when its device is set down.
	setDownPhrase = "has been set down"
	// reroutingGrace is how long a fault is held back in case the tunnel recovers. It
	// covers the second that a tunnel may take to notice a recovery.
	reroutingGrace = 2 * time.Second
	// startupGrace is the longest that a fault is held back because routing has yet to converge.
	// Tunnels start before routing does, and BIRD and FRR take several seconds.
	startupGrace = 30 * time.Second
)

// A tunnelLog passes the log of one end of a tunnel on to the user, and keeps quiet while
// the tunnel is healthy:
//
//   - A fault that rerouting or the start of routing can cause is shown only if no recovery follows in time.
//   - A recovery is shown only if a fault was shown before it.
//   - Any other line is shown at once, but for those that every start has.
type tunnelLog struct {
	warn         func(line string)
	hasConverged func() bool // the lab's routing has converged at least once
	isCut        func() bool // the user has cut or muted the tunnel

	mu         sync.Mutex
	hasWarned  bool
	rerouting  heldLine // the latest line about rerouting
	neverHeard heldLine
}

// A heldLine is a fault that will be shown unless it is cancelled.
type heldLine struct {
	text  string
	timer *time.Timer
}

func (h *heldLine) cancel() {
	if h.timer != nil {
		h.timer.Stop()
	}
	*h = heldLine{}
}

func (l *tunnelLog) handle(line string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case strings.HasPrefix(line, dataPathPhrase), upLine.MatchString(line):
	case containsAny(line, reroutingPhrases):
		l.hold(&l.rerouting, line, startupGrace)
	case strings.Contains(line, neverHeardPhrase) && !l.hasConverged():
		l.hold(&l.neverHeard, line, startupGrace)
	case containsAny(line, recoveryPhrases):
		if !strings.Contains(l.rerouting.text, noRoutePhrase) || containsAny(line, routeIsBackPhrases) {
			l.rerouting.cancel()
		}
		if containsAny(line, []string{answersPhrase}) {
			l.neverHeard.cancel()
		}
		if l.hasWarned {
			l.warn(line)
		}
	default:
		l.hasWarned = true
		l.warn(line)
	}
}

func containsAny(line string, phrases []string) bool {
	line += "\n"
	return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(line, phrase) })
}

// hold shows a line after reroutingGrace. Until routing has converged it holds the line
// again, for as long as patience lasts. The caller holds l.mu.
func (l *tunnelLog) hold(held *heldLine, line string, patience time.Duration) {
	isStarting := !l.hasConverged() && patience > reroutingGrace
	held.cancel()
	held.text = line
	held.timer = time.AfterFunc(reroutingGrace, func() {
		if strings.Contains(line, setDownPhrase) && l.isCut() {
			return // setting the device down is how the lab cuts a tunnel
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		switch {
		case held.text != line: // it was cancelled while this waited for the lock
		case isStarting:
			l.hold(held, line, patience-reroutingGrace)
		default:
			l.hasWarned = true
			l.warn(line)
		}
	})
}
