package live

import (
	"bufio"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestTunnelLog(t *testing.T) {
	const (
		noRoute   = "there is no IPv4 route to 198.19.255.3; waiting for one"
		routeBack = "there is a route to 198.19.255.3 again"
		answers   = "the peer 198.19.255.3 answers"
		unheard   = "sending to 198.19.255.3, but never receiving: is protocol 41 filtered on the way?"
		setDown   = "six2 has been set down; run ip link set six2 up"
		stopped   = "it has stopped (exit status 1); start the lab again to have it back"
	)
	for _, test := range []struct {
		name          string
		starting, cut bool
		lines         []string
		gap           time.Duration // after each line
		want          []string
	}{
		{name: "a recovery alone", lines: []string{routeBack}, gap: time.Minute},
		{name: "a brief fault", lines: []string{noRoute, routeBack}, gap: 1900 * time.Millisecond},
		{
			name:  "a longer fault",
			lines: []string{noRoute, routeBack},
			gap:   2100 * time.Millisecond,
			want:  []string{noRoute, routeBack},
		},
		{name: "a fault while routing starts", starting: true, lines: []string{noRoute, routeBack}, gap: 9 * time.Second},
		{name: "a peer that answers once routing is up", starting: true, lines: []string{unheard, routeBack, answers}, gap: 9 * time.Second},
		{name: "a peer that never answers", starting: true, lines: []string{unheard, routeBack}, want: []string{unheard}},
		{name: "routing that never starts", starting: true, lines: []string{noRoute}, want: []string{noRoute}},
		{name: "a recovery from something else", lines: []string{noRoute, answers}, want: []string{noRoute}},
		{name: "a fault that another follows", lines: []string{setDown, noRoute}, want: []string{noRoute}},
		{name: "a device that the lab set down", cut: true, lines: []string{setDown}},
		{name: "a device that the user set down", lines: []string{setDown}, want: []string{setDown}},
		{name: `"again" inside a line`, lines: []string{stopped, routeBack}, want: []string{stopped, routeBack}},
	} {
		t.Run(test.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var got []string
				log := &tunnelLog{
					warn:         func(line string) { got = append(got, line) },
					hasConverged: func() bool { return !test.starting },
					isCut:        func() bool { return test.cut },
				}
				for _, line := range test.lines {
					log.handle(line)
					time.Sleep(test.gap)
				}
				time.Sleep(time.Hour)
				synctest.Wait()
				if !slices.Equal(got, test.want) {
					t.Errorf("got %q, want %q", got, test.want)
				}
			})
		})
	}
}

func TestReadUntilUp(t *testing.T) {
	lines := bufio.NewScanner(strings.NewReader("tunnel6in4: early\ntunnel6in4: six2 is up (MTU 1280)\nlater\n"))
	startup, isUp := readUntilUp(lines)
	if !isUp || !slices.Equal(startup, []string{"early", "six2 is up (MTU 1280)"}) {
		t.Errorf("got %q, %v", startup, isUp)
	}
	startup, isUp = readUntilUp(lines)
	if isUp || !slices.Equal(startup, []string{"later"}) {
		t.Errorf("from a log that ends: got %q, %v", startup, isUp)
	}
}
