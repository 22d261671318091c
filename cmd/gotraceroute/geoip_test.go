//go:build linux

package main

import (
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

func geoIPFlag(file string) string {
	return "--geoip " + filepath.Join(testenv.Root(), "testdata/geoip", file) + " "
}

func TestGeoIPInEveryOutput(t *testing.T) {
	t.Parallel()
	l := lab.Chain(4)
	l.Records = []string{`2.2.18.198.origin.asn.cymru.com. TXT "64510 | 198.18.2.0/24 | ZZ | test | "`}
	src := harness.Start(t, l).Node("src")
	run := func(args string) string {
		return harness.Run(t, src, "gotraceroute "+geoIPFlag("city.mmdb")+geoIPFlag("asn.mmdb")+args+" dst")
	}
	// The last hop's city is a formula, a comma, a quote, an escape sequence and a new line.
	for _, args := range []string{"", "-n", "--multipath", "--multipath --dot", "-c 1", "-n -c 1"} {
		output := run(args)
		wantText(t, output, "[AS64500 Example Access] [Utrecht, NL]", "[São Paulo, BR]", "[JP]", "=1+1")
		if strings.Contains(output, "\x1b") || strings.Contains(output, "\n, ZZ") {
			t.Errorf("%s: a name is not escaped in %q", args, output)
		}
	}
	wantText(t, run("-6"), "(2001:db8:1::2) [Utrecht, NL]")
	wantText(t, run("-A"), "[AS64500] [Utrecht, NL]", "[AS64510] [São Paulo, BR]") // DNS outranks the file
	for _, args := range []string{"--json", "--json -c 1"} {
		wantText(t, run(args), `"asns":[64500],"as_name":"Example Access","place":{"city":"Utrecht","region":"Utrecht",`+
			`"country":"NL","position":{"latitude":52.09,"longitude":5.12,"radius_km":20}}`)
	}
	for _, args := range []string{"--csv -q 1", "--csv -c 1"} {
		rows := csvColumns(t, run(args), "asns,city,country,latitude")
		want := []string{"64500,Utrecht,NL,52.09", "4200000000,São Paulo,BR,-23.55", "4200000000,,JP,", ",,,"}
		if !slices.Equal(rows[:4], want) || !strings.HasPrefix(rows[4], ",'=1+1,") || strings.ContainsAny(rows[4], "\x1b\n") {
			t.Errorf("%s: got %q", args, rows)
		}
	}
}

func TestNothingIsSentAfterABadDatabaseOrOption(t *testing.T) {
	t.Parallel()
	l := lab.Chain(1)
	var probes atomic.Int32
	l.Link("src", "r1").Wire(func(p lab.Packet) []lab.Packet {
		if p.IP().Dst == l.Node("dst").Addr(inet.IPv4) {
			probes.Add(1)
		}
		return []lab.Packet{p}
	})
	src := harness.Start(t, l).Node("src")
	for args, says := range map[string]string{
		geoIPFlag("missing.mmdb"):                          "missing.mmdb: cannot open the database",
		geoIPFlag("make.pl"):                               "make.pl: it is not a database",
		geoIPFlag("city.mmdb") + geoIPFlag("other.mmdb"):   "other.mmdb: this \"hopkit-other\" database holds no places",
		geoIPFlag("make.pl") + "--report":                  "it is not a database",
		geoIPFlag("make.pl") + "--multipath --csv":         "it is not a database",
		geoIPFlag("make.pl") + "--all-addresses --json -n": "it is not a database",
		"--geoip=":                "names no file",
		"--csv --json":            "only one of --json and --csv",
		"--all-addresses --watch": "only one of --all-addresses and --watch",
	} {
		p := harness.Spawn(t, src, lab.Root, "gotraceroute "+args+" dst")
		code, said := p.Wait(), p.Stderr.String()
		if code != 2 || !strings.Contains(said, says) || strings.Count(said, "\n") != 1 || p.Stdout.String() != "" {
			t.Errorf("%s: exit code %d, %q; want 2, and only one line with %q", args, code, said, says)
		}
	}
	harness.Run(t, src, "gotraceroute -q 1 -m 1 "+patient+"dst")
	if probes.Load() != 1 {
		t.Errorf("%d probes crossed the link, want only the last command's one", probes.Load())
	}
}
