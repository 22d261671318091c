//go:build linux

package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/labtest"
)

// What the page shows is tested in package html, and in a browser by tools/browser.

func TestWhereThePageGoes(t *testing.T) {
	t.Parallel()
	src := labtest.Start(t, "src r1 \n r1 dst").Node("src")
	for _, c := range []struct {
		command string
		code    int
		want    string // in standard output, or after a failure in standard error
	}{
		{"gotraceroute --json --html new dst && cat new", 0, "dst was reached in 2 hops"},
		{"gotraceroute --all-addresses --html - dst 2>/dev/null | head -1", 0, "<!doctype html>"},
		{"gotraceroute --all-addresses --html - dst", 0, "Each of the 2 targets answered."},
		{"gotraceroute -c 1 --html /dev/stdout dst | cat", 0, "The one probe to dst was answered"},
		{"echo r1 | gotraceroute --targets - --html - -T -p 443", 0, "TCP to port 443"},
		{"ln -s old link; gotraceroute --html link dst && cat old", 0, "dst was reached"},
		{"gotraceroute --fail -m 1 --html old dst; echo $?; cat old", 0, "3\n<!doctype html>"},
		{"gotraceroute --html old nosuch; gotraceroute -c 1 --html old nosuch; cat old; ls -A", 0, "dst\nold\n"},

		{"gotraceroute --watch --html missing/new dst", 1, "cannot save the page as missing/new: no such file"},
		{"gotraceroute --html . dst", 1, "is a directory"},
		{"gotraceroute --html /dev/full dst >/dev/null", 1, "no space left"},
		{"gotraceroute --html old --targets old", 2, "old is both read and written"},
		{"gotraceroute --html - --pcap - dst", 2, "give each its own file"},
		{"gotraceroute --html= dst", 2, "needs the name of a file"},
	} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "old"), []byte("dst\n"), 0o644); err != nil {
			t.Fatal(err)
		}
		p := src.Start("sh", "-c", `cd "$0"; `+c.command, dir)
		code := p.Wait()
		output, errors := p.Stdout(), p.Stderr()
		if c.code != 0 {
			if output != "" || strings.Count(errors, "\n") != 1 {
				t.Errorf("%s: want one line of error and no trace, got:\n%s%s", c.command, output, errors)
			}
			output = errors
		}
		if code != c.code || !strings.Contains(output, c.want) {
			t.Errorf("%s: want %q and exit code %d, got %d and:\n%s", c.command, c.want, c.code, code, output)
		}
	}
}
