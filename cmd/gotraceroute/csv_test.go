//go:build linux

package main

import (
	"encoding/csv"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
)

// csvColumns reads CSV, whose rows must all be as long as its header. It returns a line for each
// row, with the cells of some columns.
func csvColumns(t *testing.T, text, names string) []string {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	harness.Must(t, err)
	var lines []string
	for _, record := range records[1:] {
		var cells []string
		for name := range strings.SplitSeq(names, ",") {
			column := slices.Index(records[0], name)
			if column < 0 {
				t.Fatalf("there is no column %s in %v", name, records[0])
			}
			cells = append(cells, record[column])
		}
		lines = append(lines, strings.Join(cells, ","))
	}
	return lines
}

func TestCSV(t *testing.T) {
	t.Parallel()
	l := new(lab.Lab).Path("src", "fork", "a", "join", "dst").Path("fork", "b", "join").Path("fork", "mute", "far")
	l.Node("mute").Filter(append(lab.Silent(), lab.Reject(lab.Forward, inet.IPv6, 1))...)
	l.Link("mute", "far").MTU = 1400
	src := harness.Start(t, l).Node("src")
	list := filepath.Join(t.TempDir(), "hosts.txt")
	harness.Must(t, os.WriteFile(list, []byte("fork\nnobody\n"), 0o644))

	for _, c := range []struct{ args, columns, want string }{
		{"-q 2 far", "target,ttl,probe,name,reached,stop", "far,1,1,fork.lab,true,arrived far,1,2,fork.lab,true,arrived " +
			"far,2,1,,true,arrived far,2,2,,true,arrived far,3,1,far.lab,true,arrived far,3,2,far.lab,true,arrived"},
		{"-6 -q 1 -f 3 far", "from,mark,reached,stop", "2001:db8:7::2,!X,false,unreachable"},
		{"--mtu -q 1 far", "ttl,mtu", "1,1500 2, 3,1400"},
		{"--all-addresses -q 1 fork", "address,ttl", "198.18.1.2,1 2001:db8:1::2,1"},
		{"--multipath --confidence 99.999 -m 3 dst", "ttl,name,after",
			"1,fork.lab, 2,a.lab,198.18.1.2 2,b.lab,198.18.1.2 3,join.lab,198.18.2.2 3,join.lab,198.18.5.2"},
		{"-q 1 --targets " + list, "target,ttl,stop", "fork,1,arrived nobody,,error"},
		{"-c 3 --interval 10ms a", "ttl,name,sent,received,loss_percent", "1,fork.lab,3,3,0.0 2,a.lab,3,3,0.0"},
	} {
		p := harness.Spawn(t, src, lab.Root, "gotraceroute --csv "+c.args)
		p.Wait()
		rows := csvColumns(t, p.Stdout.String(), c.columns)
		slices.Sort(rows)
		if got := strings.Join(rows, " "); got != c.want {
			t.Errorf("%s: got  %s\nwant %s", c.args, got, c.want)
		}
	}
}
