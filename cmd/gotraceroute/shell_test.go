//go:build linux

package main

// These tests are about what a user types, and need no more than a plain path.

import (
	"regexp"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/labtest"
)

func TestClosedPipeEndsQuietly(t *testing.T) {
	t.Parallel()
	src := labtest.Start(t, "src r1 \n r1 r2 \n r2 r3 \n r3 r4 \n r4 r5 \n r5 dst").Node("src")
	p := src.Start("sh", "-c", "gotraceroute -z 0.01 dst | head -n 1")
	if p.Wait() != 0 || p.Stderr() != "" {
		t.Error("want success, and nothing on standard error")
	}
	wantText(t, p.Stdout(), "traceroute to dst")
}

func TestTheHostInAURLIsOffered(t *testing.T) {
	t.Parallel()
	src := labtest.Start(t, "src r1 \n r1 dst").Node("src")
	for given, want := range map[string]string{
		"https://web.lab/x": "web.lab", "web.lab:443": "web.lab", "web.lab/x": "web.lab", "me@web.lab": "web.lab",
		"https://Bücher.lab:8443/?q": "Bücher.lab", "192.0.2.1:80": "192.0.2.1", "[2001:db8::1]:443": "2001:db8::1", "192.0.2.1/24": "192.0.2.1",
	} {
		p := src.Start("gotraceroute", given)
		if p.Wait() != 2 || !strings.HasSuffix(p.Stderr(), "try "+want+"\n") {
			t.Errorf("%s: got %q, want an offer of %s", given, p.Stderr(), want)
		}
	}
}

var optionInHelp = regexp.MustCompile(`(?m)^  (\w+)`)

func TestEveryOptionOfTracerouteIsListed(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "traceroute")
	src := labtest.Start(t, "src dst").Node("src")
	for _, m := range modules {
		ours := src.Output("gotraceroute", "-O", "help", "-M", m.name)
		theirs := src.Output("sh", "-c", "traceroute -M "+m.name+" -O help 2>&1")
		for _, match := range optionInHelp.FindAllStringSubmatch(theirs, -1) {
			wantText(t, ours, "  "+match[1])
		}
		if got, want := len(m.options), len(optionInHelp.FindAllString(theirs, -1)); got != want {
			t.Errorf("%s has %d options, and in traceroute %d", m.name, got, want)
		}
	}
}
